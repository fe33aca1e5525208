//! Lets a caller narrow a search, or end it early.

use super::{Explorable, Label};

/// Names an assumption under which some of a state's actions need not be followed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Premise(pub(crate) [u32; 3]);

/// A search ends only when [`refute`](Self::refute) has nothing against any premise in use. The
/// states that rested on a refuted one are expanded again.
pub(crate) trait Guide<M: Explorable>: Sync {
    /// May remove some of a state's actions, and then says on what premise.
    fn narrow(&self, _state: &M::State, _actions: &mut Vec<M::Action>) -> Option<Premise> {
        None
    }

    /// Whether [`cover`](Self::cover) is to be asked.
    fn covers(&self) -> bool {
        false
    }

    /// Is shown each successor, packed, in the search's one order. It may give an earlier one that
    /// [includes](Explorable::includes) it, to stand in for it. A cycle may then be no real run.
    fn cover(&mut self, _state: &[u8]) -> Option<&[u8]> {
        None
    }

    /// Is told of each label when it is first met.
    fn meet(&mut self, _label: Label) {}

    /// Is told that the search begins again, and will meet the labels anew.
    fn restart(&mut self) {}

    /// Those of `premises` that the graph so far speaks against. They must not be used again.
    fn refute(&mut self, _premises: Vec<Premise>) -> Vec<Premise> {
        Vec::new()
    }

    /// Whether the rest of the graph is of no interest.
    fn has_seen_enough(&self) -> bool {
        false
    }
}

/// Follows every action, to the end.
pub(crate) struct Unguided;

impl<M: Explorable> Guide<M> for Unguided {}
