//! Keeps other sites from reading the page, and the page from running anything but its own files.

use std::net::IpAddr;

use axum::extract::Request;
use axum::http::uri::Authority;
use axum::http::{HeaderName, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'";

const HEADERS: [(&str, &str); 5] = [
    ("content-security-policy", POLICY),
    ("x-content-type-options", "nosniff"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "no-referrer"),
    ("cache-control", "no-store"),
];

const FOREIGN: &str = "This page answers only to its IP address, or to localhost.\n";

/// The hosts that a request may name. Any site can point a name of its own at this address, and
/// would then count as the page's origin. The port may be any, as it is through a tunnel.
#[derive(Clone, Copy)]
pub(super) enum Guard {
    /// `localhost`, and the loopback addresses.
    Loopback,
    /// `localhost`, and any IP address.
    Address,
    /// Under TLS, the browser has checked the name against the certificate.
    AnyName,
}

impl Guard {
    pub(super) async fn admit(self, request: Request, next: Next) -> Response {
        let mut response = if !authority(&request).is_some_and(|it| self.knows(it.host())) {
            (StatusCode::FORBIDDEN, FOREIGN).into_response()
        } else if matches!(*request.method(), Method::GET | Method::HEAD) {
            next.run(request).await
        } else {
            let allowed = [(header::ALLOW, "GET, HEAD")];
            (StatusCode::METHOD_NOT_ALLOWED, allowed, "This page is read-only.\n").into_response()
        };
        let fixed =
            |(name, value)| (HeaderName::from_static(name), HeaderValue::from_static(value));
        response.headers_mut().extend(HEADERS.map(fixed));
        response
    }

    fn knows(self, host: &str) -> bool {
        match (self, host.trim_matches(['[', ']']).parse::<IpAddr>()) {
            (Self::AnyName, _) | (Self::Address, Ok(_)) => true,
            (Self::Loopback, Ok(address)) => address.to_canonical().is_loopback(),
            (_, Err(_)) => host.eq_ignore_ascii_case("localhost"),
        }
    }
}

/// HTTP/2 has it in the URI, and HTTP/1.1 in a header.
fn authority(request: &Request) -> Option<Authority> {
    let header = || request.headers().get(header::HOST)?.to_str().ok()?.parse().ok();
    request.uri().authority().cloned().or_else(header)
}
