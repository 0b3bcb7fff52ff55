//! Spreads an update over the network.
