//! The specification: what may happen to one file's pieces, in atomic steps. All three schemes refine it.

use std::collections::BTreeSet;

use itertools::Itertools;
use replicheck_impl::redundancy::{Location, Part};
use replicheck_impl::{Index, NodeId};
use stateright::{Model, Property};

/// The specification of one file. The other bounds are for checking it on its own.
#[derive(Clone, Debug)]
pub struct Spec {
    /// The paper's m.
    pub needed: usize,
    /// How many nodes there are.
    pub nodes: usize,
    /// The highest fragment number.
    pub last: Index,
}

/// A file, as the specification sees it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Pieces {
    /// What is on the disks.
    pub held: BTreeSet<Location>,
    /// Whether the file must be decodable: it has been, and no fault has ended that.
    pub is_promised: bool,
}

/// One atomic step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// A node gains a piece.
    Store(Location),
    /// A node lets go of one.
    Discard(Location),
    /// Fault: one is destroyed.
    Lose(Location),
}

impl Spec {
    /// How many of the m fragments' worth these pieces give.
    pub fn rank<'p>(&self, pieces: impl IntoIterator<Item = &'p Location>) -> usize {
        let worth = |part| if part == Part::Whole { self.needed } else { 1 };
        self.needed.min(pieces.into_iter().map(|(_, part)| *part).unique().map(worth).sum())
    }

    /// Whether these pieces give the file.
    pub fn decodes<'p>(&self, pieces: impl IntoIterator<Item = &'p Location>) -> bool {
        self.rank(pieces) == self.needed
    }

    /// Whether `change` is a step of the specification.
    pub fn allows(&self, Pieces { held, .. }: &Pieces, change: Change) -> bool {
        match change {
            // A node has at most one whole copy, and one fragment.
            Change::Store((node, part)) => !held.iter().any(|(holder, other)| {
                *holder == node && (*other == Part::Whole) == (part == Part::Whole)
            }),
            Change::Discard(piece) => {
                held.contains(&piece)
                    && self.rank(held.iter().filter(|it| **it != piece)) == self.rank(held)
            }
            Change::Lose(piece) => held.contains(&piece),
        }
    }

    /// Makes `change` whether or not it is allowed.
    pub(super) fn apply(&self, pieces: &mut Pieces, change: Change) {
        match change {
            Change::Store(piece) => pieces.held.insert(piece),
            Change::Discard(piece) | Change::Lose(piece) => pieces.held.remove(&piece),
        };
        match change {
            Change::Store(_) => {
                pieces.is_promised = pieces.is_promised || self.decodes(&pieces.held)
            }
            Change::Lose(_) => pieces.is_promised &= self.decodes(&pieces.held),
            Change::Discard(_) => {}
        }
    }
}

impl Model for Spec {
    type State = Pieces;
    type Action = Change;

    fn init_states(&self) -> Vec<Pieces> {
        vec![Pieces::default()]
    }

    fn actions(&self, _: &Pieces, changes: &mut Vec<Change>) {
        let parts = self.last.up_to().map(Part::Fragment).chain([Part::Whole]);
        for piece in NodeId::first(self.nodes).cartesian_product(parts) {
            changes.extend([Change::Store(piece), Change::Discard(piece), Change::Lose(piece)]);
        }
    }

    fn next_state(&self, pieces: &Pieces, change: Change) -> Option<Pieces> {
        self.allows(pieces, change).then(|| {
            let mut next = pieces.clone();
            self.apply(&mut next, change);
            next
        })
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::always("durable", |spec: &Self, pieces: &Pieces| {
                !pieces.is_promised || spec.decodes(&pieces.held)
            }),
            Property::sometimes("only-fragments", |_, pieces: &Pieces| {
                pieces.is_promised && pieces.held.iter().all(|(_, part)| *part != Part::Whole)
            }),
        ]
    }
}
