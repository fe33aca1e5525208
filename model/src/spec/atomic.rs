//! An atomic specification's own graph, which is faster to search than a cluster that runs it.

use replicheck_impl::Actor;

use crate::property::{Findings, Property};
use crate::step::Action;

/// States are bytes, which are equal exactly when the states are.
pub trait AtomicGraph: Sync {
    /// The first state.
    fn initial(&self) -> Vec<u8>;

    /// Gives `visit` each enabled action's number, a code for its findings, and the next state.
    fn successors(&self, state: &[u8], visit: &mut dyn FnMut(usize, u32, &[u8]));

    /// What a code stands for.
    fn findings(&self, code: u32) -> Findings;

    /// Those of `goals` that `state` falls short of.
    fn unmet(&self, goals: &[Property], state: &[u8]) -> Vec<Property>;
}

/// A graph, and what its actions are in a trace.
pub struct AtomicSpec<A: Actor> {
    pub(crate) graph: Box<dyn AtomicGraph>,
    /// By number. A fair run does not put off those that fire a timer.
    pub(crate) actions: Vec<Action<A>>,
}
