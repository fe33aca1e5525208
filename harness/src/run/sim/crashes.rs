//! Lets a crash cut a node's output short: its messages in flight, and the replies of its last step.

use std::collections::BTreeMap;
use std::sync::Arc;

use replicheck_impl::NodeId;
use replicheck_model::engine::Action;

use super::random::{Random, Stream};
use super::record::NEVER_LEFT;
use super::simulation::{Simulation, State};

/// In the other seeds, crashes are brief and leave messages in flight, which some bugs need.
const SHARE_OF_SEEDS_THAT_CUT_SHORT: f64 = 0.5;
/// A crash that is waiting for a step takes each with this chance. A request is the likeliest step
/// to have a write, a message and a reply at stake.
const CHANCE_AT_A_REQUEST: f64 = 0.75;
const CHANCE_AT_ANOTHER_STEP: f64 = 0.4;
const CHANCE_OF_LOSING_REPLIES: f64 = 0.6;

/// Draws, for one crash, the chance that each of its node's messages never left.
pub(super) fn chance_of_losing_a_message(random: &mut Random) -> f64 {
    random.pick(&[0.0, 0.5, 1.0]).unwrap_or(0.0)
}

/// The crashes and wipes of a seed that are waiting for a step of their node.
pub(super) struct Crashes {
    waiting: BTreeMap<NodeId, Action>,
    random: Random,
    /// Whether this seed's crashes may cut output short.
    pub(super) cut_short: bool,
}

impl Crashes {
    pub(super) fn new(seed: u64) -> Self {
        let mut random = Random::new(seed, Stream::CrashLosses);
        let cut_short = random.chance(SHARE_OF_SEEDS_THAT_CUT_SHORT);
        Self { waiting: BTreeMap::new(), random, cut_short }
    }

    /// Makes `crash` wait for a step of `node`. Returns whether no other was waiting.
    pub(super) fn add(&mut self, node: NodeId, crash: Action) -> bool {
        let is_free = !self.waiting.contains_key(&node);
        self.waiting.entry(node).or_insert(crash);
        is_free
    }

    /// The crash that is still waiting for `node`, which waits no more.
    pub(super) fn take(&mut self, node: NodeId) -> Option<Action> {
        self.waiting.remove(&node)
    }

    pub(super) fn clear(&mut self) {
        self.waiting.clear();
    }

    /// The crash that follows `action` at once, if one does, and the stall that comes before both.
    pub(super) fn around(&mut self, action: &Action) -> Option<(Option<Action>, Action)> {
        let node = action.node().filter(|node| self.waiting.contains_key(node))?;
        let chance = match action {
            Action::Request(..) => CHANCE_AT_A_REQUEST,
            Action::Deliver(_) | Action::Fire(..) => CHANCE_AT_ANOTHER_STEP,
            _ => return None,
        };
        let crash = self.random.chance(chance).then(|| self.take(node))??;
        Some((self.random.chance(CHANCE_OF_LOSING_REPLIES).then_some(Action::Stall(node)), crash))
    }
}

impl Simulation {
    /// Loses some of the messages of `node`, which has just crashed.
    pub(super) fn cut_messages_short(self: &Arc<Self>, state: &mut State, node: NodeId) {
        if !state.crashes.cut_short {
            return;
        }
        let chance = chance_of_losing_a_message(&mut state.crashes.random);
        for id in state.flights.sent_by(node) {
            if state.crashes.random.chance(chance)
                && let Some(envelope) = state.flights.withdraw(id)
            {
                self.lose_behind(state, id, NEVER_LEFT);
                self.lose(state, envelope, NEVER_LEFT);
            }
        }
    }
}
