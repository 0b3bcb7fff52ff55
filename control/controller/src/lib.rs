//! The fabric controller.
