//! The `--page` flag, and the socket that it comes to.

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::str::FromStr;

use anyhow::{Context, Result};

use crate::security::Exposure;

/// Below the controller's own port, since those above it go to standbys and agents.
const USUAL_PORT: u16 = 9549;

/// Where the web page was asked for.
#[derive(Clone, Copy)]
pub(super) enum Place {
    At(SocketAddr),
    Off,
}

impl FromStr for Place {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.eq_ignore_ascii_case("off") {
            return Ok(Self::Off);
        }
        text.parse().map(Self::At).map_err(|_| "write an address, as in 127.0.0.1:8080, or off")
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::At(address) => address.fmt(f),
            Self::Off => f.write_str("off"),
        }
    }
}

/// A page that nobody asked for takes any free port, or is left out, and never stops a controller.
pub(super) fn bind(place: Option<Place>, exposure: Exposure) -> Result<Option<TcpListener>> {
    match place {
        Some(Place::At(address)) => {
            exposure.check(address)?;
            let refusal = || format!("cannot serve the page on {address}; choose another --page");
            TcpListener::bind(address).map(Some).with_context(refusal)
        }
        Some(Place::Off) => Ok(None),
        None => {
            let addresses = [USUAL_PORT, 0].map(|port| (Ipv4Addr::LOCALHOST, port).into());
            let bound = TcpListener::bind::<&[SocketAddr]>(&addresses);
            Ok(bound.inspect_err(|error| tracing::warn!("there is no page: {error}")).ok())
        }
    }
}
