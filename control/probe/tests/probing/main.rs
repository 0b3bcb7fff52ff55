//! Probes of model switches in virtual time, and the files that go with them.

mod accuracy;
mod conduct;
mod files;
mod rig;
