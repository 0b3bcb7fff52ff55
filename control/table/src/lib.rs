//! One logical table over a shadow and a main table, after Hermes.
