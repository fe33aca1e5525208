//! The specification: what may happen to one object's chunks, in atomic steps. Every strategy
//! refines it. Where each must leave the replicas in the end is in `goals.rs`.

use std::collections::BTreeSet;

use itertools::Itertools;
use replicheck_impl::{Index, NodeId};
use stateright::{Model, Property};

/// The specification of one object. The nodes are for checking it on its own.
#[derive(Clone, Debug)]
pub struct Spec {
    /// The number of its last chunk.
    pub chunks: Index,
    /// How many nodes there are.
    pub nodes: usize,
}

/// An object, as the specification sees it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Chunks {
    /// What is on the disks.
    pub held: BTreeSet<(Index, NodeId)>,
    /// Whether a client has asked for it to be made.
    pub is_issued: bool,
    /// Whether every chunk must be somewhere: they all have been, and no fault has ended that.
    pub is_promised: bool,
}

/// One atomic step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// A client asks for the object to be made.
    Issue,
    /// A node gains a chunk.
    Store(Index, NodeId),
    /// A node lets go of one.
    Discard(Index, NodeId),
    /// Fault: one is destroyed.
    Lose(Index, NodeId),
}

impl Chunks {
    fn copies(&self, chunk: Index) -> usize {
        self.held.range((chunk, NodeId(0))..=(chunk, NodeId(u32::MAX))).count()
    }
}

impl Spec {
    /// Whether `node` has every chunk.
    pub fn is_whole_on(&self, object: &Chunks, node: NodeId) -> bool {
        self.chunks.up_to().all(|chunk| object.held.contains(&(chunk, node)))
    }

    fn exists(&self, object: &Chunks) -> bool {
        self.chunks.up_to().all(|chunk| object.copies(chunk) > 0)
    }

    /// Whether `change` is a step of the specification.
    pub fn allows(&self, object: &Chunks, change: Change) -> bool {
        match change {
            Change::Issue => true,
            Change::Store(chunk, _) => object.is_issued && chunk <= self.chunks,
            Change::Discard(chunk, node) => {
                object.held.contains(&(chunk, node)) && object.copies(chunk) > 1
            }
            Change::Lose(chunk, node) => object.held.contains(&(chunk, node)),
        }
    }

    /// Makes `change` whether or not it is allowed.
    pub(super) fn apply(&self, object: &mut Chunks, change: Change) {
        match change {
            Change::Issue => object.is_issued = true,
            Change::Store(chunk, node) => {
                object.held.insert((chunk, node));
                object.is_promised = object.is_promised || self.exists(object);
            }
            Change::Discard(chunk, node) => drop(object.held.remove(&(chunk, node))),
            Change::Lose(chunk, node) => {
                object.held.remove(&(chunk, node));
                object.is_promised &= self.exists(object);
            }
        }
    }
}

impl Model for Spec {
    type State = Chunks;
    type Action = Change;

    fn init_states(&self) -> Vec<Chunks> {
        vec![Chunks::default()]
    }

    fn actions(&self, _: &Chunks, changes: &mut Vec<Change>) {
        changes.push(Change::Issue);
        for (chunk, node) in self.chunks.up_to().cartesian_product(NodeId::first(self.nodes)) {
            changes.extend(
                [Change::Store, Change::Discard, Change::Lose].map(|kind| kind(chunk, node)),
            );
        }
    }

    fn next_state(&self, object: &Chunks, change: Change) -> Option<Chunks> {
        self.allows(object, change).then(|| {
            let mut next = object.clone();
            self.apply(&mut next, change);
            next
        })
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::always("durable", |spec: &Self, object: &Chunks| {
                !object.is_promised || spec.exists(object)
            }),
            Property::always("nothing-invented", |_, object: &Chunks| {
                object.is_issued || object.held.is_empty()
            }),
            Property::sometimes("everywhere", |spec: &Self, object: &Chunks| {
                NodeId::first(spec.nodes).all(|node| spec.is_whole_on(object, node))
            }),
        ]
    }
}
