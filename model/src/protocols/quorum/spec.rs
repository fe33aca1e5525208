//! The specification: what may happen to the copies of one key, in atomic steps.
//!
//! It knows nothing of stamps or vectors. One write is older than another if it was acknowledged
//! before the other was asked for, and concurrent writes may replace each other either way.

use std::collections::{BTreeMap, BTreeSet};

use replicheck_impl::{NodeId, Version};
use stateright::{Model, Property};

/// The specification of one key. The bounds are for checking it on its own.
#[derive(Clone, Debug)]
pub struct Spec {
    /// W.
    pub write_quorum: usize,
    /// How many nodes there are.
    pub nodes: usize,
    /// How many writes and deletions clients make.
    pub writes: u64,
}

/// Where a write can be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Place {
    /// Among a node's own copies.
    Replica(NodeId),
    /// On the first node, as a hint for the second.
    Hint(NodeId, NodeId),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Write {
    is_deletion: bool,
    /// How many writes had been acknowledged when it was asked for.
    follows: u64,
    /// How many had been when it was itself.
    acknowledged_after: Option<u64>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Progress {
    /// The nodes that have had a copy of the write, or of one that is not older.
    reached: BTreeSet<NodeId>,
    has_lost_a_copy: bool,
}

/// A key, as the specification sees it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Copies {
    /// Which write is where.
    pub held: BTreeSet<(Place, Version)>,
    writes: BTreeMap<Version, Write>,
    unacknowledged: BTreeMap<Version, Progress>,
    acknowledged: u64,
    /// The last write to be asked for of those acknowledged, unless faults have destroyed it.
    promised: Option<Version>,
    /// The same of the deletions that any node has stored.
    last_deletion: Option<Version>,
}

/// One atomic step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// A client asks for a write.
    Write(Version),
    /// A client asks for a deletion.
    Delete(Version),
    /// A place gains a write.
    Store(Place, Version),
    /// A place lets go of one.
    Discard(Place, Version),
    /// A client is told that its write or deletion is made.
    Acknowledge(Version),
    /// Fault: a write is destroyed in one place.
    Lose(Place, Version),
}

impl Copies {
    /// A key that these nodes start with.
    pub fn stored_on(nodes: impl Iterator<Item = NodeId>, value: Version) -> Self {
        let mut copies = Self::default();
        copies.apply(Change::Write(value));
        nodes.for_each(|node| copies.apply(Change::Store(Place::Replica(node), value)));
        copies.apply(Change::Acknowledge(value));
        copies
    }

    fn is_older(&self, value: Version, than: Version) -> bool {
        let acknowledged = self.writes.get(&value).and_then(|write| write.acknowledged_after);
        acknowledged.zip(self.writes.get(&than)).is_some_and(|(after, it)| after < it.follows)
    }

    /// Whether `value` has been asked for as a deletion.
    pub fn is_deletion(&self, value: Version) -> bool {
        self.writes.get(&value).is_some_and(|write| write.is_deletion)
    }

    fn accounts_for(&self, value: Version) -> bool {
        let mut survivors = self.held.iter().map(|(_, value)| *value).chain(self.last_deletion);
        survivors.any(|survivor| !self.is_older(survivor, value))
    }

    /// The acknowledged write of which nothing is left, nor of any that could have replaced it.
    pub fn lost_write(&self) -> Option<Version> {
        self.promised.filter(|&value| !self.accounts_for(value))
    }

    /// Whether some acknowledged write is still promised.
    pub fn has_promise(&self) -> bool {
        self.promised.is_some()
    }

    /// A value that some place has although a later deletion is promised.
    pub fn resurrected(&self) -> Option<(Place, Version)> {
        let deletion = self.promised.filter(|&value| self.is_deletion(value))?;
        let is_deleted = |value| self.is_older(value, deletion) && !self.is_deletion(value);
        self.held.iter().copied().find(|(_, value)| is_deleted(*value))
    }

    fn later(&self, one: Option<Version>, other: Version) -> Option<Version> {
        one.into_iter()
            .chain([other])
            .max_by_key(|it| (self.writes.get(it).map(|it| it.follows), *it))
    }

    fn count_copy(&mut self, node: NodeId, value: Version) {
        let open = self.unacknowledged.keys().filter(|&&write| !self.is_older(value, write));
        for write in open.copied().collect::<Vec<_>>() {
            self.unacknowledged.entry(write).or_default().reached.insert(node);
        }
    }

    fn ask(&mut self, value: Version, is_deletion: bool) {
        if self.writes.contains_key(&value) {
            return;
        }
        let write = Write { is_deletion, follows: self.acknowledged, acknowledged_after: None };
        self.writes.insert(value, write);
        self.unacknowledged.insert(value, Progress::default());
        for (place, held) in self.held.clone() {
            if let Place::Replica(node) = place {
                self.count_copy(node, held);
            }
        }
    }

    /// Makes `change` whether or not it is allowed.
    pub(super) fn apply(&mut self, change: Change) {
        let mut is_excused = false;
        match change {
            Change::Write(value) => self.ask(value, false),
            Change::Delete(value) => self.ask(value, true),
            Change::Store(place, value) => {
                self.held.insert((place, value));
                if self.is_deletion(value) {
                    self.last_deletion = self.later(self.last_deletion, value);
                }
                if let Place::Replica(node) = place {
                    self.count_copy(node, value);
                }
            }
            Change::Discard(place, value) => drop(self.held.remove(&(place, value))),
            Change::Acknowledge(value) => {
                let Some(progress) = self.unacknowledged.remove(&value) else { return };
                let count = self.acknowledged;
                self.writes.entry(value).and_modify(|it| it.acknowledged_after = Some(count));
                self.acknowledged += 1;
                self.promised = self.later(self.promised, value);
                is_excused = progress.has_lost_a_copy;
            }
            Change::Lose(place, value) => {
                self.held.remove(&(place, value));
                self.unacknowledged.values_mut().for_each(|it| it.has_lost_a_copy = true);
                is_excused = true;
            }
        }
        if is_excused && self.lost_write().is_some() {
            self.promised = None;
        }
    }
}

impl Spec {
    /// Why `change` is no step of the specification, apart from losing an acknowledged write.
    pub(super) fn objection(&self, copies: &Copies, change: Change) -> Option<String> {
        match change {
            Change::Store(_, value) if !copies.writes.contains_key(&value) => {
                Some(format!("{} is stored, which no client wrote", value.0))
            }
            Change::Discard(place @ Place::Replica(_), value) if !copies.is_deletion(value) => {
                let mut others = copies.held.iter().filter(|it| **it != (place, value));
                let is_replaced = others.any(|&(_, other)| !copies.is_older(other, value));
                (!is_replaced)
                    .then(|| format!("{} is dropped for an older write, or none", value.0))
            }
            Change::Acknowledge(value) => {
                let reached = copies.unacknowledged.get(&value)?.reached.len();
                (reached < self.write_quorum).then(|| {
                    let quorum = self.write_quorum;
                    format!("a write is acknowledged that reached {reached} of {quorum} replicas")
                })
            }
            _ => None,
        }
    }
}

impl Model for Spec {
    type State = Copies;
    type Action = Change;

    fn init_states(&self) -> Vec<Copies> {
        vec![Copies::default()]
    }

    fn actions(&self, copies: &Copies, changes: &mut Vec<Change>) {
        let next = Some(copies.writes.len() as u64 + 1).filter(|next| *next <= self.writes);
        changes.extend(
            next.into_iter()
                .flat_map(|it| [Change::Write, Change::Delete].map(|ask| ask(Version(it)))),
        );
        let places = NodeId::first(self.nodes).map(Place::Replica);
        for place in places.chain([Place::Hint(NodeId(0), NodeId(1))]) {
            changes.extend(copies.writes.keys().map(|&value| Change::Store(place, value)));
        }
        for &(place, value) in &copies.held {
            changes.extend([Change::Discard(place, value), Change::Lose(place, value)]);
        }
        changes.extend(copies.unacknowledged.keys().map(|&value| Change::Acknowledge(value)));
    }

    fn next_state(&self, copies: &Copies, change: Change) -> Option<Copies> {
        let mut next = copies.clone();
        next.apply(change);
        (self.objection(copies, change).is_none() && next.lost_write().is_none()).then_some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::always("nothing-invented", |_, copies: &Copies| {
                copies.held.iter().all(|(_, value)| copies.writes.contains_key(value))
            }),
            Property::sometimes("replaced-everywhere", |spec: &Self, copies: &Copies| {
                copies.acknowledged == spec.writes
                    && copies.held.len() == spec.nodes
                    && copies.held.iter().all(|(_, value)| *value == Version(spec.writes))
            }),
            Property::sometimes("collected", |_, copies: &Copies| {
                copies.has_promise() && copies.held.is_empty()
            }),
        ]
    }
}
