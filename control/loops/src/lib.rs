//! Plans SoftRing's waiting loops.
