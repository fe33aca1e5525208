//! The steps that are to come in a timed run, each at its time.

use std::collections::BTreeMap;
use std::time::Duration;

use replicheck_model::engine::Action;
use rustc_hash::FxHashMap;

use crate::run::sim::random::Random;

/// The time of a step that waits for a pause or a partition to end.
const BLOCKED: Duration = Duration::MAX;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Slot {
    time: Duration,
    /// Steps of one instant come in any order.
    lot: usize,
    serial: u64,
}

pub(super) struct Agenda {
    steps: BTreeMap<Slot, Action>,
    /// Where each firing and each recovery is. Unlike a delivery, it can be there only once.
    slots: FxHashMap<Action, Slot>,
    added: u64,
    lots: Random,
}

impl Agenda {
    pub(super) fn new(lots: Random) -> Self {
        Self { steps: BTreeMap::new(), slots: FxHashMap::default(), added: 0, lots }
    }

    pub(super) fn add(&mut self, time: Duration, action: Action) {
        self.added += 1;
        let slot = Slot { time, lot: self.lots.below(1 << 16), serial: self.added };
        if !matches!(action, Action::Deliver(_)) {
            self.cancel(&action);
            self.slots.insert(action.clone(), slot);
        }
        self.steps.insert(slot, action);
    }

    /// Keeps `action` until [`unblock`](Self::unblock) is called.
    pub(super) fn block(&mut self, action: Action) {
        self.add(BLOCKED, action);
    }

    pub(super) fn unblock(&mut self, now: Duration) {
        self.bring_forward(now, |time, _| time == BLOCKED);
    }

    /// Moves to `time` the later steps that `is_wanted` picks.
    pub(super) fn bring_forward(
        &mut self,
        time: Duration,
        is_wanted: impl Fn(Duration, &Action) -> bool,
    ) {
        for action in self.remove(|due, action| due > time && is_wanted(due, action)) {
            self.add(time, action);
        }
    }

    /// Whether a firing or a recovery is to come.
    pub(super) fn has(&self, action: &Action) -> bool {
        self.slots.contains_key(action)
    }

    /// Takes back a firing or a recovery.
    pub(super) fn cancel(&mut self, action: &Action) {
        if let Some(slot) = self.slots.remove(action) {
            self.steps.remove(&slot);
        }
    }

    pub(super) fn remove(
        &mut self,
        mut is_gone: impl FnMut(Duration, &Action) -> bool,
    ) -> Vec<Action> {
        let gone = self.steps.extract_if(.., |slot, action| is_gone(slot.time, action));
        gone.map(|(_, action)| action).inspect(|action| _ = self.slots.remove(action)).collect()
    }

    /// The steps that are not blocked, in order.
    pub(super) fn upcoming(&self) -> impl Iterator<Item = (Duration, &Action)> {
        self.steps.iter().map(|(slot, action)| (slot.time, action)).filter(|it| it.0 != BLOCKED)
    }

    /// Takes out the next step, if it comes before `limit`. One that comes just then may go either way.
    pub(super) fn pop_before(&mut self, limit: Duration) -> Option<(Duration, Action)> {
        let next = self.steps.first_entry().filter(|it| it.key().time <= limit)?;
        if next.key().time == limit && self.lots.chance(0.5) {
            return None;
        }
        let (slot, action) = next.remove_entry();
        self.slots.remove(&action);
        Some((slot.time, action))
    }
}
