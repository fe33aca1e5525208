//! Partial-order reduction: a message whose time of arrival makes no difference arrives first.
//!
//! A delivery is *quiet* if it changes neither its node nor the specification's state. Delivering
//! such a message before anything else loses no run, provided that it would be just as quiet, and
//! would send the same, at any later time. That is the premise, and [`Evidence`] checks it against
//! everything that the search finds. docs/reductions.md has the argument.

use std::cell::RefCell;

use rustc_hash::FxHashSet;
use thread_local::ThreadLocal;

use super::evidence::{Claim, Evidence, Pair};
use super::external::{Role, Setting};
use super::state::State;
use super::{Move, NetworkChange, Space};
use crate::search::Reduction;
use crate::search::graph::{Guide, Label, Premise};
use crate::search::intern::Id;
use crate::step::Fault;
use crate::step::Link;

/// These can keep a message from arriving, or lose it for free. Its answer would not share that fate.
const OUTAGES: [Fault; 4] = [Fault::Crash, Fault::Wipe, Fault::Partition, Fault::Pause];

pub(super) struct PartialOrder<'s> {
    space: &'s Space,
    evidence: Evidence<'s>,
    /// What each thread has seen since the premises were last checked.
    pairs: ThreadLocal<RefCell<FxHashSet<Pair>>>,
}

impl<'s> PartialOrder<'s> {
    pub(super) fn new(space: &'s Space) -> Self {
        Self { space, evidence: Evidence::new(space), pairs: ThreadLocal::new() }
    }

    /// The place of the message that `taken` delivers quietly, and the claim that it always would.
    fn claim(&self, state: &State, taken: &Move) -> Option<(u8, Claim)> {
        let (Some(NetworkChange::Takes(place)), Role::Obligation) =
            (taken.message, taken.enabled.role)
        else {
            return None;
        };
        let (node, result) = (taken.enabled.node?, self.space.transition(taken.transition));
        if taken.watch != state.watch || !result.is_quiet() {
            return None;
        }
        let claim = Claim {
            future: self.space.future(state.setting, node),
            message: state.network[usize::from(place)],
            host: state.hosts[node.index()],
        };
        (!self.evidence.refutes(claim)).then_some((place, claim))
    }
}

impl Guide<Space> for PartialOrder<'_> {
    fn narrow(&self, state: &State, moves: &mut Vec<Move>) -> Option<Premise> {
        let pairs = state.hosts.iter().map(|&host| (host, state.watch));
        self.pairs.get_or_default().borrow_mut().extend(pairs);

        let Space { settings, reductions, envelopes, .. } = self.space;
        let Setting { environment, left, stalled, .. } = &settings[state.setting];
        let may = |fault| left.faults.of(fault) > 0;
        if may(Fault::Detour) || stalled.is_some() {
            return None;
        }
        let is_dead = |taken: &Move| self.space.transition(taken.transition).sent.is_empty();
        let is_calm = !OUTAGES.into_iter().any(may);
        // Such an answer would have to be lost to let a timer fire, where a later one might arrive.
        let answers_a_stopped_node = |taken: &Move| {
            let mut answers = self.space.transition(taken.transition).sent.iter();
            answers.any(|&it| {
                let link = environment.link(envelopes[it].from, envelopes[it].to);
                matches!(link, Link::Stopped | Link::Cut)
            })
        };
        let is_wanted = |taken: &Move| match is_dead(taken) {
            true => reductions.has(Reduction::DeadMessages),
            false => {
                is_calm && reductions.has(Reduction::PartialOrder) && !answers_a_stopped_node(taken)
            }
        };
        let deliveries = moves.iter().take_while(|taken| taken.message.is_some());
        let claims = deliveries.filter_map(|taken| Some((*taken, self.claim(state, taken)?)));
        let (first, (place, claim)) = claims
            .filter(|(taken, _)| is_wanted(taken))
            .min_by_key(|(taken, _)| !is_dead(taken))?;
        // To drop or duplicate a dead message would only waste the budget.
        moves.retain(|other| match other.message {
            _ if is_dead(&first) => *other == first,
            Some(
                NetworkChange::Takes(at) | NetworkChange::Copies(at) | NetworkChange::Draws(at),
            ) => at == place,
            None => false,
        });
        Some(claim.into())
    }

    fn meet(&mut self, label: Label) {
        self.evidence.add_findings(&self.space.findings[Id::new(label.0)]);
    }

    fn refute(&mut self, premises: Vec<Premise>) -> Vec<Premise> {
        for pairs in &mut self.pairs {
            self.evidence.add_pairs(pairs.get_mut().drain());
        }
        let claims: Vec<_> = premises.iter().copied().map(Claim::from).collect();
        self.evidence.examine(&claims);
        premises.into_iter().filter(|&premise| self.evidence.refutes(premise.into())).collect()
    }
}
