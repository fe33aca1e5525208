//! Decides, an event at a time, whether one register's operations are linearizable.
//!
//! It keeps no history, only the set of [`Explanation`]s. An operation takes effect as late as it
//! can: when it ends, or when another that ends has need of it. A write that nobody has seen is not
//! ordered until then, even among writes that have ended, so writes that overlap or time out do not
//! multiply the explanations.

use rustc_hash::FxHashSet;

use super::explanation::{Explanation, Open, Slot};
use super::limits::Meter;
use super::{Access, GaveUp, Outcome, Value};
use crate::property::Operation;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Register {
    /// In the order of their ids, so that the order in which they began is forgotten.
    open: Vec<Open>,
    /// None covers another.
    explanations: Vec<Explanation>,
}

/// What the end of an operation requires of an explanation.
#[derive(Clone, Copy)]
struct Goal {
    slot: Slot,
    access: Access,
    outcome: Outcome,
}

/// Where in the order the next operation is put.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place {
    /// At the end. One blind write is enough there, since others can be put before it later.
    Last { may_write: bool },
    /// Just before the latest blind write, where the register has this value.
    Overwritten(Option<Value>),
}

impl Goal {
    fn is_met(self, by: &Explanation) -> bool {
        match self.outcome {
            Outcome::Read(value) => by.has_seen(self.slot, value),
            Outcome::Mismatch => by.has_seen(self.slot, None),
            _ => by.has_applied(self.slot),
        }
    }

    fn is_met_at(self, value: Option<Value>) -> bool {
        match (self.access, self.outcome) {
            (Access::CompareAndSet { expected, .. }, Outcome::Mismatch) => expected != value,
            (access, outcome) => access.observed(outcome) == Some(value),
        }
    }
}

impl Register {
    pub(super) fn new(value: Option<Value>) -> Self {
        Self { open: Vec::new(), explanations: vec![Explanation::new(value)] }
    }

    pub(super) fn is_linearizable(&self) -> bool {
        !self.explanations.is_empty()
    }

    pub(super) fn begin(&mut self, id: Operation, access: Access) {
        let place = self.open.partition_point(|it| it.id <= id);
        self.open.insert(place, Open { id, access, is_abandoned: false });
        self.explanations.iter_mut().for_each(|it| it.open(place as Slot, access));
    }

    /// If the outcome `is_optional`, the operation may instead have had no effect.
    pub(super) fn end(
        &mut self,
        id: Operation,
        outcome: Outcome,
        is_optional: bool,
        meter: &mut Meter,
    ) -> Result<(), GaveUp> {
        let awaited = self.slots().find(|(_, it)| it.id == id && !it.is_abandoned);
        let Some((slot, &Open { access, .. })) = awaited else { return Ok(()) };
        meter.release_all();
        match outcome {
            Outcome::Unknown if access != Access::Read => {
                self.open[slot as usize].is_abandoned = true;
                self.explanations.iter_mut().for_each(|it| it.forget_what_was_seen(slot));
            }
            Outcome::Unknown | Outcome::Failed => {
                self.explanations.retain(|it| !it.has_applied(slot));
                self.close(slot);
            }
            _ => {
                let mut extended = self.extend(Goal { slot, access, outcome }, meter)?;
                extended.extend(self.explanations.drain(..).filter(|_| is_optional));
                self.explanations = extended;
                self.close(slot);
            }
        }
        self.simplify(meter)
    }

    fn slots(&self) -> impl DoubleEndedIterator<Item = (Slot, &Open)> {
        (0..self.open.len() as Slot).zip(&self.open)
    }

    fn close(&mut self, slot: Slot) {
        self.open.remove(slot as usize);
        self.explanations.iter_mut().for_each(|it| it.close(slot));
    }

    /// Every way to go on from an explanation until `goal` is met.
    fn extend(&self, goal: Goal, meter: &mut Meter) -> Result<Vec<Explanation>, GaveUp> {
        let (mut met, mut stack, mut tried) = (Vec::new(), Vec::new(), FxHashSet::default());
        let writes = self.writes_that_lead_to(goal);
        let mut take = |from: &Explanation, effect, place, stack: &mut Vec<_>| {
            let next = from.after(effect, matches!(place, Place::Overwritten(_)), &self.open);
            // It is in the set, and on the stack or in the result. Each of those grows by doubling.
            meter.hold(4 * next.bytes())?;
            stack.extend(tried.insert((next.clone(), place)).then_some((next, place)));
            Ok(())
        };
        for start in &self.explanations {
            if goal.is_met(start) {
                met.push(start.clone());
                continue;
            }
            if start.has_applied(goal.slot) {
                continue;
            }
            stack.push((start.clone(), Place::Last { may_write: true }));
            if !start.is_recent(goal.slot) {
                for effect in self.distinct(start, writes.iter().copied(), true) {
                    take(start, effect, Place::Overwritten(effect.1), &mut stack)?;
                }
            }
            while let Some((from, place)) = stack.pop() {
                let (value, is_overwritten) = match place {
                    Place::Last { .. } => (from.value, false),
                    Place::Overwritten(value) => (value, true),
                };
                if goal.is_met(&from) {
                    met.push(from.clone());
                    // What comes last can wait. An overwritten value is gone unless it is used now.
                    if !is_overwritten {
                        continue;
                    }
                }
                for effect in self.distinct(&from, self.swaps_of(value, goal), is_overwritten) {
                    let next = if is_overwritten { Place::Overwritten(effect.1) } else { place };
                    take(&from, effect, next, &mut stack)?;
                }
                if place == (Place::Last { may_write: true }) {
                    for effect in self.distinct(&from, writes.iter().copied(), false) {
                        take(&from, effect, Place::Last { may_write: false }, &mut stack)?;
                    }
                }
            }
        }
        Ok(met)
    }

    /// The blind writes that meet `goal`, or that a compare-and-set could carry on from.
    fn writes_that_lead_to(&self, goal: Goal) -> Vec<Slot> {
        if goal.access.is_blind() {
            return vec![goal.slot];
        }
        let expected = self.open.iter().filter_map(|it| it.access.observed(Outcome::Done));
        let expected: FxHashSet<_> = expected.collect();
        let leads = |value| goal.is_met_at(value) || expected.contains(&value);
        let writes = self.slots().filter(|(_, it)| it.access.is_blind());
        writes.filter(|(_, it)| it.access.written().is_some_and(leads)).map(|it| it.0).collect()
    }

    /// The compare-and-sets that would succeed on `value`.
    fn swaps_of(&self, value: Option<Value>, goal: Goal) -> impl Iterator<Item = Slot> {
        let has_failed = move |slot| slot == goal.slot && goal.outcome == Outcome::Mismatch;
        let matching =
            self.slots().filter(move |(_, it)| it.access.observed(Outcome::Done) == Some(value));
        matching.map(|(slot, _)| slot).filter(move |slot| !has_failed(*slot))
    }

    /// Those of `slots` that can take effect, each with what it writes. Of abandoned operations
    /// that are alike, only the first is worth trying.
    fn distinct(
        &self,
        from: &Explanation,
        slots: impl Iterator<Item = Slot>,
        is_overwritten: bool,
    ) -> Vec<(Slot, Option<Value>)> {
        let mut abandoned = FxHashSet::default();
        let effect = |slot: Slot| {
            let (it, is_recent) = (self.open[slot as usize], from.is_recent(slot));
            let is_possible = !(from.has_applied(slot) || (is_overwritten && is_recent));
            (is_possible && (!it.is_abandoned || abandoned.insert((it.access, is_recent))))
                .then_some((slot, it.access.written()?))
        };
        slots.filter_map(effect).collect()
    }

    /// Drops the explanations that others cover, and the abandoned operations that are used up.
    fn simplify(&mut self, meter: &mut Meter) -> Result<(), GaveUp> {
        let mut all = std::mem::take(&mut self.explanations);
        all.iter_mut().for_each(|it| it.forget_needless_order(&self.open));
        all.sort_unstable_by(|a, b| a.rank().cmp(&b.rank()).then_with(|| a.cmp(b)));
        'candidates: for candidate in all {
            meter.work()?;
            let rivals = self.explanations.iter().rev();
            for rival in rivals.take_while(|it| it.value == candidate.value) {
                meter.work()?;
                if rival.covers(&candidate, &self.open) {
                    continue 'candidates;
                }
            }
            self.explanations.push(candidate);
        }
        let is_used_up = |(slot, it): &(Slot, &Open)| {
            it.is_abandoned && self.explanations.iter().all(|way| way.has_applied(*slot))
        };
        let used_up: Vec<_> = self.slots().rev().filter(is_used_up).map(|(slot, _)| slot).collect();
        used_up.into_iter().for_each(|slot| self.close(slot));
        Ok(())
    }
}
