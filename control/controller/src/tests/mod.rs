//! Tests of the parts that need no switch.
