//! Groups of slices that share entries.
//!
//! An old rule goes only with the last of its slices, so moving any one of them gains nothing, and
//! a search that moves one at a time is blind. It is first run on whole groups, then on smaller ones.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use petgraph::unionfind::UnionFind;

use super::model::{Model, precedence};

/// How many times larger a group may be than those of the next finer grouping.
const GROWTH: usize = 8;

/// Ways to group the slices, coarsest first, each a refinement of the one before. A grouping gives
/// each slice's group, numbered from 0.
pub(super) fn groupings(model: &Model) -> Vec<Vec<usize>> {
    let slices = model.slices();
    let mut shared: Vec<_> = model.shared.iter().collect();
    // The fewer slices an entry has, the more it says about which belong together.
    shared.sort_by_key(|entry| entry.from.len() + entry.until.len());
    let (mut groups, mut sizes) = (UnionFind::<usize>::new(slices), vec![1; slices]);
    let (mut groupings, mut count, mut last_kept) = (Vec::new(), slices, slices);
    let mut limit = 1;
    while limit < slices / 2 {
        limit = (limit * GROWTH).min(slices / 2);
        for entry in &shared {
            let members = entry.from.iter().chain(&entry.until);
            let mut roots: Vec<_> = members.map(|&slice| groups.find_mut(slice)).collect();
            roots.sort_unstable();
            roots.dedup();
            let size = roots.iter().map(|&root| sizes[root]).sum();
            if size <= limit {
                count -= roots.iter().filter(|&&root| groups.union(roots[0], root)).count();
                sizes[groups.find_mut(roots[0])] = size;
            }
        }
        if count * 3 <= last_kept * 2 {
            groupings.push(numbered(model, &groups.clone().into_labeling()));
            last_kept = count;
        }
    }
    groupings.reverse();
    groupings
}

/// Numbers the groups with leaders first. Groups that lead each other must be one.
fn numbered(model: &Model, roots: &[usize]) -> Vec<usize> {
    let mut graph = DiGraph::<(), (), usize>::default();
    let nodes: Vec<_> = roots.iter().map(|_| graph.add_node(())).collect();
    for (leader, follower) in precedence(&model.leaders, roots) {
        graph.add_edge(nodes[follower], nodes[leader], ());
    }
    let mut cycles = kosaraju_scc(&graph);
    cycles.retain(|cycle| roots[cycle[0].index()] == cycle[0].index());
    let mut numbers = vec![0; roots.len()];
    for (number, cycle) in cycles.iter().enumerate() {
        cycle.iter().for_each(|root| numbers[root.index()] = number);
    }
    roots.iter().map(|&root| numbers[root]).collect()
}
