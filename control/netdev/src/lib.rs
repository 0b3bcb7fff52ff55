//! Linux network plumbing: namespaces, interfaces, queues and packet sockets.
//!
//! Every call blocks, speaks to the kernel directly, and starts no other program. A handle
//! remembers its namespace, so it can be used from any thread. What a guard changed is put back
//! when it is dropped. [`PacedQueue`] is the dedicated loop queue of the SoftRing paper.

mod attach;
mod clsact;
mod error;
mod ethtool;
mod interface;
mod ip;
mod netlink;
mod netns;
mod paced_queue;
mod packet;
mod port_mode;
mod privileges;
mod raw_socket;
mod rig;
mod survey;
mod tap;
mod watch;

pub use clsact::Clsact;
pub use error::{Error, Result};
pub use interface::{IfIndex, Interface};
pub use netns::{Netns, NetnsId, has_ipv6};
pub use paced_queue::{Paced, PacedQueue};
pub use packet::{PacketSender, PacketSocket};
pub use port_mode::{PortMode, PortSettings};
pub use privileges::{Capability, require_privileges};
#[doc(hidden)]
pub use raw_socket::RawSocket;
pub use rig::Rig;
#[doc(hidden)]
pub use rig::skip;
#[doc(hidden)]
pub use survey::Survey;
pub use tap::Tap;
pub use watch::LinkWatch;
