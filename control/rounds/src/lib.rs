//! Divides an update's slices into rounds.
