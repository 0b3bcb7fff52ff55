//! The per-switch agent.
