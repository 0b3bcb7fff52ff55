//! The controller's own gRPC services, all on one port.

use std::sync::Arc;

use tokio::net::TcpListener;
use tonic::transport::server::TcpIncoming;

use crate::{Shared, policy, status};

/// Serves for as long as the listener works. The fabric does not depend on it.
pub(crate) async fn serve(shared: Arc<Shared>, listener: TcpListener) {
    let services = ringway_transport::server().add_service(status::service(shared.clone()));
    let services = services.add_service(policy::server(shared));
    let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
    if let Err(error) = services.serve_with_incoming(incoming).await {
        tracing::warn!("the controller takes no more requests: {error}");
    }
}
