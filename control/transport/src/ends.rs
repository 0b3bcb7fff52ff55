//! The two ends of a connection.

use std::net::SocketAddr;
use std::time::Duration;

use tonic::transport::{Endpoint, Server};

use crate::{Credentials, Error};

/// The calls that one connection has open. Its client keeps further ones waiting.
const MAX_CALLS: u32 = 4096;

/// A client that has been quiet for this long is pinged, and given as long again to answer.
const KEEPALIVE: Duration = Duration::from_secs(15);

fn is_secured() -> bool {
    Credentials::adopted().is_some()
}

/// Refuses an address that is not on loopback, unless clients need a certificate or the user has
/// said that anyone may connect.
pub fn check_exposure(address: SocketAddr, is_insecure_allowed: bool) -> Result<(), Error> {
    let is_safe = address.ip().to_canonical().is_loopback() || is_secured();
    if is_safe || is_insecure_allowed { Ok(()) } else { Err(Error::Exposed(address)) }
}

/// The start of a server, to be handed to [`serve`](crate::serve).
pub fn server() -> Server {
    let server = Server::builder()
        .max_concurrent_streams(MAX_CALLS)
        // A client whose machine has gone would otherwise hold its calls, and its role, for ever.
        .http2_keepalive_interval(Some(KEEPALIVE))
        .http2_keepalive_timeout(Some(KEEPALIVE));
    match Credentials::adopted() {
        Some(own) => server.tls_config(own.for_server()).expect("they were checked"),
        None => server,
    }
}

/// The way to a server at `HOST:PORT`, if the address has that form.
pub fn endpoint(address: &str) -> Option<Endpoint> {
    endpoint_with(address, Credentials::adopted())
}

/// The same, for a server that is not Ringway's and has no TLS.
pub fn endpoint_in_the_clear(address: &str) -> Option<Endpoint> {
    endpoint_with(address, None)
}

fn endpoint_with(address: &str, credentials: Option<&Credentials>) -> Option<Endpoint> {
    let (host, port) = address.rsplit_once(':')?;
    let is_plain = !host.is_empty() && !host.contains(['/', '@', '?', '#']);
    let port = port.parse::<u16>().ok().filter(|_| is_plain)?;
    let scheme = if credentials.is_some() { "https" } else { "http" };
    let endpoint = Endpoint::from_shared(format!("{scheme}://{host}:{port}")).ok()?;
    match credentials {
        Some(own) => endpoint.tls_config(own.for_client(host.trim_matches(['[', ']']))).ok(),
        None => Some(endpoint),
    }
}

/// Why a connection failed: the innermost cause and, where that is about TLS, the way out.
pub fn explain(error: &(dyn std::error::Error + 'static)) -> String {
    let cause = root_cause(error);
    let way_out = if cause.contains("corrupt message") || cause.contains("handshake eof") {
        "it does not speak TLS; start it with --tls, or leave --tls out here"
    } else if cause.contains("fatal alert") {
        "it does not accept the certificate of --tls; use a client's or controller's, of its CA"
    } else if cause.contains("invalid peer certificate") {
        "its certificate must be of the same CA as yours, and name the host that you gave"
    } else {
        return cause;
    };
    format!("{cause}; {way_out}")
}

/// What to add to the news that a server took a connection, and then hung up on the first call.
pub fn hung_up() -> &'static str {
    match is_secured() {
        true => "; or it does not accept the certificate of --tls",
        false => "; if it wants a certificate, give --tls",
    }
}

pub(crate) fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    std::iter::successors(Some(error), |it| it.source()).last().unwrap_or(error).to_string()
}
