//! Orders requests to suit each switch.
