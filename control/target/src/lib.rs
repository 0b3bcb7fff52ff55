//! The data planes that an agent can drive.
