//! The network graph, its readers and its generators.
