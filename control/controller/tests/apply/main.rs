//! Updates through a real controller, of switches that are mocks and fail as they are told.

mod failures;
mod rig;
mod switches;
mod updates;
