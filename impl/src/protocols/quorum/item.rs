//! One write to a key, and which of two writes wins.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{DocId, NodeId, Stamp, Version};

/// Orders the writes to a key.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Clock {
    /// A hybrid logical clock: the latest stamp that the write is known to follow or its own, how
    /// many writes have had to be put after that stamp, and its own stamp to break ties.
    Stamp(Stamp, u32, Stamp),
    /// How many writes each coordinator has made, of this one and those that it follows.
    Vector(BTreeMap<NodeId, u32>),
}

/// One write or deletion.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Item {
    /// The key.
    pub key: DocId,
    /// Stands for the value. It says nothing of order.
    pub value: Version,
    /// Whether it is a tombstone.
    pub deleted: bool,
    /// Its place among the key's writes.
    pub clock: Clock,
}

impl Clock {
    /// The clock of a write that takes `stamp`, and must come after all of `seen`.
    pub(super) fn stamped(stamp: Stamp, seen: &[Item]) -> Self {
        match seen.iter().map(|item| &item.clock).max() {
            Some(&Self::Stamp(latest, count, _)) if latest >= stamp => {
                Self::Stamp(latest, count + 1, stamp)
            }
            _ => Self::Stamp(stamp, 0, stamp),
        }
    }

    /// The clock of a write by `coordinator` that replaces all of `seen`.
    pub(super) fn vector(coordinator: NodeId, seen: &[Item]) -> Self {
        let mut vector = BTreeMap::new();
        for (&node, &count) in seen.iter().flat_map(|item| item.clock.counts()) {
            let most = vector.entry(node).or_default();
            *most = count.max(*most);
        }
        *vector.entry(coordinator).or_default() += 1;
        Self::Vector(vector)
    }

    fn counts(&self) -> impl Iterator<Item = (&NodeId, &u32)> {
        let vector = if let Self::Vector(vector) = self { Some(vector) } else { None };
        vector.into_iter().flatten()
    }

    fn is_after(&self, other: &Self) -> bool {
        match self {
            Self::Stamp(..) => self > other,
            Self::Vector(ours) => {
                self != other && other.counts().all(|(node, count)| ours.get(node) >= Some(count))
            }
        }
    }
}

impl Item {
    /// Of concurrent writes, a client takes the one for which this is greatest. That order agrees
    /// with the vectors' own, since a vector that follows another has the greater sum.
    fn precedence(&self) -> (u64, &Clock, Version) {
        (self.clock.counts().map(|(_, &count)| u64::from(count)).sum(), &self.clock, self.value)
    }

    /// Whether a replica that has this has no use for `other`.
    pub(super) fn covers(&self, other: &Self) -> bool {
        // A retried write can reach a replica twice, with two clocks.
        let is_same_write = self.value == other.value && self.precedence() >= other.precedence();
        self.key == other.key && (is_same_write || self.clock.is_after(&other.clock))
    }
}

/// Those of one key's `items` that no other covers. The one that a client takes comes last.
pub(super) fn newest<'i>(items: impl IntoIterator<Item = &'i Item>) -> Vec<Item> {
    let mut all: Vec<_> = items.into_iter().collect();
    all.sort_by(|a, b| b.precedence().cmp(&a.precedence()));
    let mut kept: Vec<Item> = Vec::new();
    for item in all {
        if !kept.iter().any(|other| other.covers(item)) {
            kept.insert(0, item.clone());
        }
    }
    kept
}

impl fmt::Display for Item {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.deleted {
            true => write!(f, "tombstone of {}", self.key),
            false => write!(f, "{}={}", self.key, self.value.0),
        }
    }
}
