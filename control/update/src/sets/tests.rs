//! The set algebra against brute force.
