//! Tells which layouts have the same runs, up to the names of their nodes and documents.

use itertools::Itertools;
use replicheck_impl::{Key, NodeId};
use rustc_hash::FxHashSet;

use crate::cluster::Instance;
use crate::search::{Reduction, Reductions};
use crate::spec::Symmetry;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Seat {
    is_founder: bool,
    is_client: bool,
}

/// A layout as seen from one of its nodes.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Shape {
    clockwise: Vec<Seat>,
    /// For each address of each document, the place in `clockwise` of the first node after it.
    documents: Vec<Vec<usize>>,
}

fn shape(instance: &Instance, reductions: Reductions) -> Option<Shape> {
    let Symmetry { documents, clients } = instance.protocol.symmetry()?;
    let position = |node: NodeId| instance.positions[node.index()];
    let nodes = || NodeId::first(instance.positions.len());
    let seen_from = |origin: NodeId| {
        let clockwise = nodes()
            .sorted_by_key(|&node| position(origin).distance_to(position(node)))
            .collect_vec();
        let follower = |key: &Key| {
            clockwise.iter().position_min_by_key(|&&node| key.distance_to(position(node)))
        };
        let mut documents =
            documents.iter().map(|keys| keys.iter().filter_map(follower).collect()).collect_vec();
        if reductions.has(Reduction::Documents) {
            documents.sort();
        }
        let seat = |node: &NodeId| Seat {
            is_founder: instance.ring.member(*node).is_some(),
            is_client: clients.contains(node),
        };
        Shape { clockwise: clockwise.iter().map(seat).collect(), documents }
    };
    if reductions.has(Reduction::Rotation) {
        nodes().map(seen_from).min()
    } else {
        reductions.has(Reduction::Documents).then(|| seen_from(NodeId(0)))
    }
}

/// The instances that are not like an earlier one, each with its place among them all.
pub(crate) fn distinct(
    instances: &[Instance],
    reductions: Reductions,
) -> impl Iterator<Item = (usize, &Instance)> {
    let mut shapes = FxHashSet::default();
    instances.iter().enumerate().filter(move |(_, instance)| {
        instances.len() == 1 || shape(instance, reductions).is_none_or(|shape| shapes.insert(shape))
    })
}
