//! Why a search was as large as it was, and what it never ran.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::erased::EventKind;

/// What the states of a search are made of. Over several layouts, a count of distinct values is that
/// of the layout with most.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Profile {
    /// By node, its distinct states.
    pub nodes: BTreeMap<String, usize>,
    /// The distinct states of the specification.
    pub specification: usize,
    /// By kind, the distinct messages. Equal messages on different links are distinct.
    pub messages: BTreeMap<String, usize>,
    /// By path, the distinct values of each field of the nodes and the messages that has several.
    pub fields: BTreeMap<String, usize>,
    /// By the key of each budget, an estimate of how many states are reached by a run that uses all
    /// of it. Most of those would go if it were one less.
    pub budgets: BTreeMap<String, usize>,
    /// The names of the messages, timers and requests that no node handled, in any layout.
    pub never_handled: BTreeSet<(EventKind, String)>,
}

impl Profile {
    /// The key of the budget that most states need the whole of.
    pub fn costliest_budget(&self) -> Option<(&str, usize)> {
        let costly = self.budgets.iter().filter(|(_, states)| **states > 0);
        costly.rev().max_by_key(|(_, states)| **states).map(|(key, states)| (key.as_str(), *states))
    }

    /// Takes in the profile of another layout.
    pub(super) fn merged(mut self, other: Self) -> Self {
        let counts = [
            (&mut self.nodes, other.nodes),
            (&mut self.messages, other.messages),
            (&mut self.fields, other.fields),
        ];
        for (ours, theirs) in counts {
            for (name, count) in theirs {
                let most = ours.entry(name).or_default();
                *most = count.max(*most);
            }
        }
        for (key, states) in other.budgets {
            *self.budgets.entry(key).or_default() += states;
        }
        self.specification = self.specification.max(other.specification);
        self.never_handled.retain(|kind| other.never_handled.contains(kind));
        self
    }
}
