//! The controller's own gRPC services, all on one port.

use std::sync::Arc;

use tokio::net::TcpListener;
use tonic::service::Routes;

use crate::{Shared, policy, status};

/// Serves for as long as the listener works. The fabric does not depend on it.
pub(crate) async fn serve(shared: Arc<Shared>, listener: TcpListener) {
    let services = Routes::new(status::service(shared.clone()));
    let services = services.add_service(policy::server(shared));
    if let Err(error) =
        ringway_transport::serve(ringway_transport::server(), services, listener).await
    {
        tracing::warn!("the controller takes no more requests: {error}");
    }
}
