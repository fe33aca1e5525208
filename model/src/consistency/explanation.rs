//! One way to order a register's operations so far, with all that no longer matters forgotten.

use std::cmp::Reverse;

use smallvec::SmallVec;

use super::{Access, Value};
use crate::property::Operation;

/// An operation's place among the open ones.
pub(super) type Slot = u32;

/// An operation that may still take effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Open {
    pub(super) id: Operation,
    pub(super) access: Access,
    /// Whether its outcome is unknown for good, so that it need never take effect.
    pub(super) is_abandoned: bool,
}

/// Each list is sorted.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Explanation {
    pub(super) value: Option<Value>,
    /// The open operations that have taken effect.
    applied: SmallVec<[Slot; 6]>,
    /// The open operations that began after the latest blind write took effect. Any other can still
    /// be put just before that write, where it leaves no trace in `value`.
    recent: SmallVec<[Slot; 6]>,
    /// Each value that an open read could return. A compare-and-set is listed, with `None`, if it
    /// could have found a mismatch.
    seen: SmallVec<[(Slot, Option<Value>); 2]>,
}

fn insert<T: Ord, A: smallvec::Array<Item = T>>(sorted: &mut SmallVec<A>, item: T) {
    if let Err(place) = sorted.binary_search(&item) {
        sorted.insert(place, item);
    }
}

fn is_subset<T: Ord>(part: &[T], whole: &[T]) -> bool {
    let mut whole_left = whole.iter();
    part.len() <= whole.len() && part.iter().all(|item| whole_left.any(|it| it == item))
}

impl Explanation {
    pub(super) fn new(value: Option<Value>) -> Self {
        Self { value, applied: SmallVec::new(), recent: SmallVec::new(), seen: SmallVec::new() }
    }

    pub(super) fn has_applied(&self, slot: Slot) -> bool {
        self.applied.binary_search(&slot).is_ok()
    }

    pub(super) fn is_recent(&self, slot: Slot) -> bool {
        self.recent.binary_search(&slot).is_ok()
    }

    pub(super) fn has_seen(&self, slot: Slot, value: Option<Value>) -> bool {
        self.seen.binary_search(&(slot, value)).is_ok()
    }

    /// Roughly the memory that it takes.
    pub(super) fn bytes(&self) -> usize {
        let slots = self.applied.capacity() + self.recent.capacity();
        size_of::<Self>()
            + slots * size_of::<Slot>()
            + self.seen.capacity() * size_of::<(Slot, Option<Value>)>()
    }

    /// Makes room for an operation that begins now.
    pub(super) fn open(&mut self, slot: Slot, access: Access) {
        self.renumber(|it| it + Slot::from(it >= slot));
        insert(&mut self.recent, slot);
        self.show(slot, access, self.value);
    }

    pub(super) fn close(&mut self, slot: Slot) {
        self.applied.retain(|it| *it != slot);
        self.recent.retain(|it| *it != slot);
        self.forget_what_was_seen(slot);
        self.renumber(|it| it - Slot::from(it > slot));
    }

    pub(super) fn forget_what_was_seen(&mut self, slot: Slot) {
        self.seen.retain(|(it, _)| *it != slot);
    }

    fn renumber(&mut self, new: impl Fn(Slot) -> Slot) {
        let seen = self.seen.iter_mut().map(|(slot, _)| slot);
        self.applied.iter_mut().chain(&mut self.recent).chain(seen).for_each(|it| *it = new(*it));
    }

    fn show(&mut self, slot: Slot, access: Access, value: Option<Value>) {
        match access {
            Access::Read => insert(&mut self.seen, (slot, value)),
            Access::CompareAndSet { expected, .. }
                if expected != value && !self.has_applied(slot) =>
            {
                insert(&mut self.seen, (slot, None));
            }
            _ => {}
        }
    }

    /// The operation in `slot` takes effect, and writes `value`. If it is `overwritten`, it does so
    /// just before the latest blind write, and otherwise now.
    pub(super) fn after(
        &self,
        (slot, value): (Slot, Option<Value>),
        overwritten: bool,
        open: &[Open],
    ) -> Self {
        let mut next = self.clone();
        insert(&mut next.applied, slot);
        next.forget_what_was_seen(slot);
        if !overwritten {
            next.value = value;
            if open[slot as usize].access.is_blind() {
                next.recent.clear();
            }
        }
        for (watcher, it) in (0..).zip(open).filter(|(_, it)| !it.is_abandoned) {
            if !(overwritten && self.is_recent(watcher)) {
                next.show(watcher, it.access, value);
            }
        }
        next
    }

    /// When the latest write took effect matters only while another write can be put before it.
    /// Forgetting it otherwise lets the checker merge more states.
    pub(super) fn forget_needless_order(&mut self, open: &[Open]) {
        let can_go_before = |(slot, it): (Slot, &Open)| {
            it.access.is_blind() && !self.has_applied(slot) && !self.is_recent(slot)
        };
        if !(0..).zip(open).any(can_go_before) {
            self.recent = (0..).take(open.len()).collect();
        }
    }

    /// Sorts an explanation before those that it [covers](Self::covers).
    pub(super) fn rank(&self) -> impl Ord + use<> {
        (self.value, self.applied.len(), Reverse(self.seen.len()), self.recent.len())
    }

    /// Whether this explains every future that `other` does.
    pub(super) fn covers(&self, other: &Self, open: &[Open]) -> bool {
        let costs_nothing_later = |&slot: &Slot| {
            let it = open[slot as usize];
            it.is_abandoned
                || self.has_applied(slot)
                || (it.access.is_blind() && !self.is_recent(slot))
        };
        self.value == other.value
            && is_subset(&self.applied, &other.applied)
            && is_subset(&other.seen, &self.seen)
            && is_subset(&self.recent, &other.recent)
            && other.applied.iter().all(costs_nothing_later)
    }
}
