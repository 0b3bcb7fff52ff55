//! The experiments of the Hermes paper's section 8.

pub(crate) mod bgp;
pub(crate) mod install;
pub(crate) mod jobs;
pub(crate) mod predictors;
mod replay;
