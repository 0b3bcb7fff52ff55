//! Learns a switch's tables and costs by probing it.
