//! The experiments of the Tango paper's section 7.

pub(crate) mod acl;
pub(crate) mod network;
#[cfg(test)]
mod tests;
