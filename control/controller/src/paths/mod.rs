//! Reactive paths: finding, installing and moving them.
//!
//! A flow has at most one rule in a switch, and its rules never form a loop. A path is written from
//! its last hop to its first, and only one of a flow's paths at a time. So each rule, as it goes
//! in, leads along rules that are already there to the destination, whatever others are left from
//! earlier paths. Removing a rule cannot close a loop either.

pub(crate) mod claims;
pub(crate) mod engineering;
pub(crate) mod install;
pub(crate) mod release;
pub(crate) mod reroute;
pub(crate) mod routes;
pub(crate) mod survey;
