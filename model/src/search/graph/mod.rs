//! Breadth-first search and fair-cycle detection over a [`stateright::Model`].
//!
//! stateright's own checkers keep neither the shortest counterexample nor the edges, and their
//! `eventually` misses cycles. This search numbers the states in one canonical order whatever the
//! thread count, and compares whole states, so no hash collision can hide one.

mod batch;
mod explore;
mod fairness;
mod guide;
mod lineage;
mod rows;
mod table;

use rustc_hash::FxHashSet;
use stateright::Model;

pub use explore::{Aim, Cutoff, Exploration, Supervisor, explore};
pub(crate) use explore::{CANDIDATES_PER_BATCH, explore_with};
pub use fairness::{FairStates, Lasso};
pub(crate) use guide::{Guide, Premise, Unguided};

/// A state's number. Unless the search was reduced, a lower one is never further from the start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StateIndex(u32);

impl StateIndex {
    fn at(self) -> usize {
        self.0 as usize
    }
}

/// Something that a fair run does infinitely often if it is possible infinitely often.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Task(pub u32);

/// Stands for whatever is worth knowing about an action. The search finds each label's first use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Label(pub u32);

/// A model that `explore` can search.
///
/// `actions` must list only enabled actions, in an order that depends on the state alone. Where
/// `next_state` gives `None`, the model declines to go on, and the search is incomplete.
pub trait Explorable: Model<State: PartialEq> + Sync {
    /// Appends bytes that are equal exactly when the states are.
    fn pack(&self, state: &Self::State, bytes: &mut Vec<u8>);

    /// The inverse of [`pack`](Self::pack).
    fn unpack(&self, bytes: &[u8]) -> Self::State;

    /// Whether the first packed state can do all that the second can, so that it may stand in for it.
    fn includes(&self, state: &[u8], other: &[u8]) -> bool {
        state == other
    }

    /// The task that `action` performs. An action with none is optional, and must not be needed
    /// by any fair cycle: a fault or a request that uses up a budget, say.
    fn task(&self, action: &Self::Action) -> Option<Task>;

    /// The label of `action`.
    fn label(&self, action: &Self::Action) -> Label;

    /// Whether a cycle that performs these tasks does justice to one that is `due` on it. More
    /// tasks must never serve less.
    fn is_served(&self, due: Task, performed: &FxHashSet<Task>) -> bool {
        performed.contains(&due)
    }

    /// Whether the steps taken so far show that some states may have other actions than were listed.
    fn needs_revision(&self) -> bool {
        false
    }

    /// Takes that in. Returns whether the actions of any of the `expanded` states have changed, in
    /// which case the search begins again.
    fn revise(&self, _expanded: &mut dyn Iterator<Item = Self::State>) -> bool {
        false
    }
}
