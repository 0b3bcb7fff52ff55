//! A whole fabric in network namespaces on one machine.
