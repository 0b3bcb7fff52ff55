//! A whole fabric in network namespaces on one machine.
//!
//! [`up`] starts a supervisor, which makes a namespace for each host and switch, joins them by veth
//! pairs, and runs an agent for each switch and a controller. Any process can then [`open`] the lab
//! by name, enter its hosts, and take it [`down`].
//!
//! The namespaces have no names: they live only as long as the supervisor and the processes in
//! them. No interface is ever made in the machine's own namespace, and none of its settings change.
//!
//! Model switches have no interfaces, so a lab of those alone also starts without privileges. It
//! then has no namespaces to enter.

mod children;
mod directory;
mod error;
mod fabric;
mod lab;
mod name;
mod namespaces;
mod network;
mod options;
mod protocol;
mod spawn;
mod start;
mod state;
mod supervisor;
mod wait;

pub use directory::directory;
pub use error::Error;
pub use lab::{Lab, down, list, open};
pub use name::Name;
pub use options::Options;
pub use start::{Running, Starting, start, start_watched, up};
pub use state::{Host, Process, Switch};
pub use supervisor::supervise;
