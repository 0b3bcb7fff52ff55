//! A bench for one switch: its ports in one namespace, and their far ends in another.

use std::io::Write;

use crate::error::{Error, Result};
use crate::{Capability, Interface, Netns, PacketSocket, require_privileges};

/// A namespace with ports `p1`, `p2` and so on, each cabled to `w1`, `w2` and so on outside.
///
/// The links are up and carry [plain frames](Interface::use_plain_frames). Nothing travels on
/// them but what the switch and the test send. Ports are numbered from 1, and a method that is
/// given any other number panics.
#[derive(Debug)]
pub struct Rig {
    switch: Netns,
    cables: Vec<Cable>,
}

#[derive(Debug)]
struct Cable {
    port: Interface,
    far_end: Interface,
    wire: PacketSocket,
}

impl Rig {
    /// The MTU of every link: enough for a full frame with a fabric's tags.
    pub const MTU: u32 = 1600;

    /// Builds a rig with this many ports.
    pub fn new(ports: u16) -> Result<Self> {
        require_privileges("a test on real interfaces", Capability::NAMESPACES)?;
        let (switch, outside) = (Netns::silent()?, Netns::silent()?);
        let cable = |number| {
            let (near, far) = (format!("p{number}"), format!("w{number}"));
            let (port, far_end) = switch.add_veth(&near, &outside, &far, Self::MTU)?;
            port.bring_up_with(&far_end)?;
            Ok(Cable { wire: PacketSocket::open(&far_end)?, port, far_end })
        };
        let cables = (1..=ports).map(cable).collect::<Result<_>>()?;
        Ok(Self { switch, cables })
    }

    /// Like [`Rig::new`], but without privileges it prints that the test is skipped.
    ///
    /// # Panics
    /// On any other failure.
    pub fn or_skip(ports: u16) -> Option<Self> {
        match Self::new(ports) {
            Ok(rig) => Some(rig),
            Err(error @ Error::Privileges { .. }) => {
                skip(&error.to_string());
                None
            }
            Err(error) => panic!("{error}"),
        }
    }

    /// The namespace for the switch. Its `lo` is up.
    pub fn switch(&self) -> &Netns {
        &self.switch
    }

    /// The switch's end of a link.
    pub fn port(&self, number: u16) -> &Interface {
        &self.cable(number).port
    }

    /// The other end of a link.
    pub fn far_end(&self, number: u16) -> &Interface {
        &self.cable(number).far_end
    }

    /// A socket on the far end: it sends into the port, and receives what the port sends.
    pub fn wire(&self, number: u16) -> &PacketSocket {
        &self.cable(number).wire
    }

    fn cable(&self, number: u16) -> &Cable {
        &self.cables[usize::from(number) - 1]
    }
}

/// Prints that the running test is skipped, and why.
pub fn skip(reason: &str) {
    let line = format!("skipped {}: {reason}\n", std::thread::current().name().unwrap_or("a test"));
    // The test harness captures `eprintln!`, but not the stream itself.
    let _ = std::io::stderr().write_all(line.as_bytes());
}
