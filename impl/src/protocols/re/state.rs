//! What a node remembers, on disk and in memory.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::lock::{Lock, Purpose};
use super::lookup::Lookup;
use super::{LookupId, SlotId, Token, Version};
use crate::Epoch;

/// One version of a document. The version stands for its bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Content {
    /// Which write this is.
    pub version: Version,
}

/// What the owner of one address keeps. The counters outlive the replica.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Slot {
    /// The replica, if there is one.
    pub copy: Option<Content>,
    /// The latest lock taken here.
    pub token: Token,
    /// Creations begun under an older lock on the slot below are refused.
    pub fence: Token,
    /// Creations with older content are refused.
    pub floor: Version,
}

/// Names a durable record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum RecordKey {
    /// Holds a [`Record::Slot`].
    Slot(SlotId),
    /// Holds a [`Record::Cleared`].
    Cleared,
}

/// A durable record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Record {
    /// The state of one address.
    Slot(Slot),
    /// The hand-off that followed this node's join at the given epoch is complete.
    Cleared(Epoch),
}

impl Record {
    /// The replica that this record holds, if any.
    pub fn copy(&self) -> Option<Content> {
        match self {
            Self::Slot(slot) => slot.copy,
            Self::Cleared(_) => None,
        }
    }
}

/// What a crash loses.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Memory {
    pub(super) locks: BTreeMap<SlotId, Lock>,
    /// The locks that this node is waiting for, if it ever stops waiting.
    pub(super) awaited_locks: BTreeSet<SlotId>,
    pub(super) lookups: BTreeMap<LookupId, Lookup>,
    /// What [`Record::Cleared`] holds. No timer would notice if that record were damaged.
    pub(super) cleared: Option<Epoch>,
    /// Retrievals served in the current load window.
    pub(super) served: BTreeMap<SlotId, u32>,
    /// Whether work from outside the protocol has overloaded the node.
    pub(super) overloaded: bool,
}

impl Memory {
    /// The replicas that are locked.
    pub fn locked(&self) -> impl Iterator<Item = SlotId> {
        self.locks.keys().copied()
    }

    /// Whether the hand-off that followed the join at this epoch is complete.
    pub fn is_cleared(&self, joined: Epoch) -> bool {
        self.cleared == Some(joined)
    }

    /// Whether a deletion of this replica is under way.
    pub fn is_deleting(&self, slot: SlotId) -> bool {
        self.locks.get(&slot).is_some_and(|lock| lock.purpose != Purpose::Add)
    }
}
