//! The experiments of the Tango paper's section 7, and the testbed that runs request DAGs.

pub(crate) mod acl;
mod costs;
pub(crate) mod network;
pub(crate) mod testbed;
#[cfg(test)]
mod tests;

pub(crate) use costs::costs_of;
