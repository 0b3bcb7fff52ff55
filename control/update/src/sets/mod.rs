//! Exact sets of packets, and functions from packets to labels.
//!
//! Both are decision diagrams that test a byte of the packet at each level. A binary diagram
//! would need 80 nodes for a flow between two addresses, and a list of wildcards can grow
//! exponentially under subtraction. Here that flow has 10 nodes, a prefix or range a few, and an
//! arbitrary mask at most one for each byte. The crates for decision diagrams test single bits.

mod algebra;
mod cubes;
mod diagram;
mod layout;
mod split;
#[cfg(test)]
mod tests;

pub(crate) use diagram::{Label, Node, Operation, Space};
pub(crate) use layout::{LAYERS, Point, Shape, Var, View};
