//! Finds the states whose network never rests, without looking ahead from every state.
//!
//! On a cycle of deliveries, each message that arrives is sent again and each node returns to its
//! state. Few of the deliveries in the memo can do that, and in most protocols none can. A search
//! looks ahead only where every message in flight has such a delivery. It learns of them as it
//! goes, and begins again if that changes a state which it has already expanded.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use dashmap::DashMap;
use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::external::{EnabledAction, Role};
use super::memo::{Recent, Transition};
use super::state::State;
use super::{MOST_IN_FLIGHT, Space};
use crate::cluster::quiescence;
use crate::erased::{Action, Envelope};
use crate::search::intern::Id;
use crate::step::Link;

/// After beginning again this often, a search looks ahead from every state.
const MOST_RESTARTS: u32 = 4;
/// Deliveries that lead to more states than this are taken never to end. That can only let more
/// timers fire.
const MOST_STATES_LOOKED_AHEAD: usize = 20_000;

#[derive(Default)]
pub(super) struct Recurrence {
    restarts: AtomicU32,
    /// By state, less the specification's part and the messages that cannot arrive.
    never_rests: DashMap<State, bool, FxBuildHasher>,
}

impl Recurrence {
    /// For a caller that will not revise.
    pub(super) fn looking_ahead_everywhere() -> Self {
        Self { restarts: MOST_RESTARTS.into(), ..Self::default() }
    }

    fn looks_ahead_everywhere(&self) -> bool {
        self.restarts.load(Relaxed) >= MOST_RESTARTS
    }
}

/// Something that a delivery on a cycle needs of some other delivery on it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Need {
    /// That it sends the message with this action of delivery.
    Sends(u32),
    /// That it brings a node into this state, from another.
    Enters(u32),
    /// That it takes a node out of this state.
    Leaves(u32),
}

/// The places of the largest set of deliveries that meet each other's needs. Each is given as what
/// it needs and what it supplies.
fn self_sufficient(deliveries: &[[Vec<Need>; 2]]) -> impl Iterator<Item = usize> + use<> {
    let mut suppliers = FxHashMap::<Need, usize>::default();
    let mut dependents = FxHashMap::<Need, Vec<usize>>::default();
    for (place, [needs, supplies]) in deliveries.iter().enumerate() {
        needs.iter().for_each(|&need| dependents.entry(need).or_default().push(place));
        supplies.iter().for_each(|&need| *suppliers.entry(need).or_default() += 1);
    }
    let mut unmet =
        dependents.keys().copied().filter(|it| !suppliers.contains_key(it)).collect_vec();
    let mut is_kept = vec![true; deliveries.len()];
    while let Some(need) = unmet.pop() {
        for place in dependents.remove(&need).into_iter().flatten() {
            if std::mem::take(&mut is_kept[place]) {
                for &supplied in &deliveries[place][1] {
                    let left = suppliers.entry(supplied).and_modify(|it| *it -= 1).or_default();
                    unmet.extend((*left == 0).then_some(supplied));
                }
            }
        }
    }
    is_kept.into_iter().positions(|is_kept| is_kept)
}

impl Space {
    fn needs_and_supplies(&self, delivery: &Transition) -> [Vec<Need>; 2] {
        let mut needs = vec![Need::Sends(delivery.action.0)];
        let sent = delivery
            .sent
            .iter()
            .map(|&message| Need::Sends(self.message_actions(message).deliver.0));
        let mut supplies = sent.collect_vec();
        if let Some((from, to)) = delivery.before.zip(delivery.host).filter(|(from, to)| from != to)
        {
            needs.extend([Need::Enters(from.0), Need::Leaves(to.0)]);
            supplies.extend([Need::Enters(to.0), Need::Leaves(from.0)]);
        }
        [needs, supplies]
    }

    fn delivered(&self, transition: &Transition) -> Option<&Envelope> {
        match &self.actions[transition.action] {
            Action::Deliver(envelope) if transition.panic.is_none() => Some(envelope),
            _ => None,
        }
    }

    /// The deliveries that may be on a cycle, and have not been marked so yet.
    pub(super) fn newly_recurrent(&self) -> Vec<&Transition> {
        let deliveries =
            self.transitions_from(0).filter(|it| self.delivered(it).is_some()).collect_vec();
        let terms = deliveries.iter().map(|it| self.needs_and_supplies(it)).collect_vec();
        let recurrent = self_sufficient(&terms).map(|place| deliveries[place]);
        recurrent.filter(|delivery| !delivery.may_recur.load(Relaxed)).collect()
    }

    /// Marks those deliveries. Returns whether that puts a timer on time in an `expanded` state.
    pub(super) fn mark_recurrent(&self, expanded: &mut dyn Iterator<Item = State>) -> bool {
        for delivery in self.newly_recurrent() {
            delivery.may_recur.store(true, Relaxed);
            for envelope in self.delivered(delivery).into_iter().cloned() {
                self.message_actions(self.envelopes.intern(envelope))
                    .may_recur
                    .store(true, Relaxed);
            }
        }
        let Recurrence { restarts, never_rests } = &self.recurrence;
        if self.recurrence.looks_ahead_everywhere() {
            return false;
        }
        never_rests.retain(|_, never_rests| *never_rests);
        let recent = &mut *self.recent();
        let mut candidates = expanded.filter(|state| self.may_never_rest(state));
        let has_changed = candidates.any(|state| {
            !never_rests.contains_key(&self.deliverable_part(state.clone()))
                && self.never_rests(&state, recent)
        });
        if has_changed {
            restarts.fetch_add(1, Relaxed);
            never_rests.retain(|_, never_rests| *never_rests);
        }
        has_changed
    }

    fn is_deliverable(&self, state: &State, message: Id<Envelope>) -> bool {
        let Envelope { from, to, .. } = self.envelopes[message];
        self.settings[state.setting].environment.link(from, to) == Link::Open
    }

    fn may_never_rest(&self, state: &State) -> bool {
        let mut deliverable = state.network.iter().filter(|&&it| self.is_deliverable(state, it));
        deliverable.clone().next().is_some()
            && (self.recurrence.looks_ahead_everywhere()
                || deliverable
                    .all(|&message| self.message_actions(message).may_recur.load(Relaxed)))
            && self.firings(state).next().is_some()
    }

    fn deliverable_part(&self, state: State) -> State {
        let network = state.network.iter().copied().filter(|&it| self.is_deliverable(&state, it));
        State { watch: self.initial.watch, network: network.collect(), ..state }
    }

    /// Whether there is a timer to fire, and deliveries alone can lead back to `state` fairly.
    pub(super) fn never_rests(&self, state: &State, recent: &mut Recent) -> bool {
        if !self.may_never_rest(state) {
            return false;
        }
        let (start, known) = (self.deliverable_part(state.clone()), &self.recurrence.never_rests);
        if let Some(never_rests) = known.get(&start) {
            return *never_rests;
        }
        let deliveries = |state: &State| self.deliveries(state, recent);
        let quiescence::Component { states, never_rests } =
            quiescence::component(start, MOST_STATES_LOOKED_AHEAD, deliveries);
        let never_rests = never_rests.unwrap_or(true);
        for state in states {
            known.insert(state, never_rests);
        }
        never_rests
    }

    fn deliveries(&self, state: &State, recent: &mut Recent) -> Vec<Delivery> {
        let mut deliveries = Vec::new();
        for (place, &message) in state.network.iter().enumerate().dedup_by(|a, b| a.1 == b.1) {
            if !self.is_clear(state, place, 0..place) {
                continue;
            }
            let node = self.envelopes[message].to;
            let enabled = EnabledAction {
                action: self.message_actions(message).deliver,
                setting: state.setting,
                role: Role::Obligation,
                node: Some(node),
                ring: None,
                wall_clocks: self.external(state.setting).wall_clocks,
                is_stalled: self.settings[state.setting].environment.is_stalled(node),
            };
            for transition in self.transitions(Some(state.hosts[node.index()]), enabled, recent) {
                let transition = self.transition(transition);
                // That is a timer's firing, which this is to decide on.
                if transition.effects.run_out().next().is_some() {
                    continue;
                }
                let may_recur = transition.may_recur.load(Relaxed)
                    || (self.recurrence.looks_ahead_everywhere() && transition.panic.is_none());
                let next = may_recur.then(|| {
                    let mut next = state.clone();
                    next.network.remove(place);
                    self.carry_out(&mut next, enabled.node, transition);
                    self.deliverable_part(next)
                });
                deliveries.push((message, next.filter(|it| it.network.len() <= MOST_IN_FLIGHT)));
            }
        }
        deliveries
    }
}

/// A message, and the state that its arrival leads to if that may be on a cycle.
type Delivery = (Id<Envelope>, Option<State>);
