//! The hook that a tc program needs on kernels before 6.6.

use std::io::ErrorKind;

use netlink_packet_route::RouteNetlinkMessage as Request;
use netlink_packet_route::tc::{TcAttribute, TcHandle, TcMessage};

use crate::Interface;
use crate::error::{Error, Result};
use crate::netlink::CREATE;

/// Keeps a `clsact` qdisc on an interface. Dropping it removes the qdisc, with its filters, unless
/// it was there before.
#[derive(Debug)]
pub struct Clsact {
    added_to: Option<Interface>,
}

impl Clsact {
    /// Adds the qdisc, unless there is one, or an `ingress` qdisc in its place.
    pub fn install(interface: &Interface) -> Result<Self> {
        let add = Request::NewQueueDiscipline(message(interface));
        match interface.change("clsact qdisc", add, CREATE) {
            Ok(()) => Ok(Self { added_to: Some(interface.clone()) }),
            Err(Error::System { cause, .. }) if cause.kind() == ErrorKind::AlreadyExists => {
                Ok(Self { added_to: None })
            }
            Err(error) => Err(error),
        }
    }

    /// Whether the qdisc was not there before.
    pub fn is_added(&self) -> bool {
        self.added_to.is_some()
    }

    /// Leaves the qdisc in place for good.
    pub fn leave(mut self) {
        self.added_to = None;
    }

    /// Removes a qdisc that was left.
    pub fn remove(interface: &Interface) {
        drop(Self { added_to: Some(interface.clone()) });
    }
}

impl Drop for Clsact {
    fn drop(&mut self) {
        if let Some(interface) = &self.added_to {
            // This fails only if the qdisc is gone already.
            let remove = Request::DelQueueDiscipline(message(interface));
            let _ = interface.change("clsact qdisc", remove, 0);
        }
    }
}

fn message(interface: &Interface) -> TcMessage {
    let mut message = TcMessage::with_index(interface.index().0 as i32);
    message.header.parent = TcHandle::INGRESS;
    message.header.handle = TcHandle { minor: 0, ..TcHandle::INGRESS };
    message.attributes = vec![TcAttribute::Kind("clsact".into())];
    message
}
