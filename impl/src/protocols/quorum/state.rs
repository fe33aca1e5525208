//! What a node keeps, on disk and in memory.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Attempt, Group, Item, KeyRange};
use crate::{DocId, Epoch, NodeId, Stamp, Version};

/// Names a write that a node keeps for another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct HintId {
    /// The key.
    pub key: DocId,
    /// The write.
    pub value: Version,
    /// The node that should have it.
    pub replica: NodeId,
}

/// Names a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum RecordKey {
    /// A replica's copy of one write. Concurrent writes have a record each.
    Copy(DocId, Version),
    /// A hint.
    Hint(HintId),
    /// The range that the node has caught up on.
    CaughtUp,
}

/// A record.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Record {
    /// A copy, or a hint.
    Item(Item),
    /// The node may answer reads in this range, in the view of this epoch.
    CaughtUp(KeyRange, Epoch),
}

impl Record {
    /// The write that it holds.
    pub fn item(&self) -> Option<&Item> {
        if let Self::Item(item) = self { Some(item) } else { None }
    }
}

/// An operation that this node coordinates.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Operation {
    pub(super) key: DocId,
    pub(super) group: Group,
    /// Of the view in which it began. A later phase must not pass for one of a later view, since it
    /// goes to the same replicas and counts their earlier answers.
    pub(super) epoch: Epoch,
    pub(super) phase: Phase,
    pub(super) has_asked_stand_ins: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Phase {
    Locating,
    /// What each node has answered.
    Reading(BTreeMap<NodeId, Vec<Item>>),
    /// The items, and the nodes that have them. It goes on past its quorum, to leave hints.
    Storing(Vec<Item>, BTreeSet<NodeId>),
}

/// An attempt to get the items of a range that the node is a replica of.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct CatchUp {
    /// A wiped node remembers no counter, so only a stamp tells this attempt from earlier ones.
    pub(super) id: Stamp,
    pub(super) is_fencing: bool,
    pub(super) waiting_for: BTreeSet<NodeId>,
}

/// What a crash loses.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Memory {
    pub(super) operations: BTreeMap<Attempt, Operation>,
    pub(super) catch_up: Option<CatchUp>,
}

impl Memory {
    /// The writes whose values the operations under way will need.
    pub fn values_in_use(&self) -> Vec<(DocId, Version)> {
        let mut values = Vec::new();
        for (Attempt(task, _), operation) in &self.operations {
            let items: Vec<_> = match &operation.phase {
                Phase::Locating => Vec::new(),
                Phase::Reading(answers) => answers.values().flatten().collect(),
                Phase::Storing(items, _) => items.iter().collect(),
            };
            values.extend(items.into_iter().map(|item| (item.key, item.value)));
            values.extend(task.value().map(|value| (operation.key, value)));
        }
        values
    }
}

/// What a node did that its messages and writes do not show.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Note {
    /// It would not answer, since it is catching up or has another view.
    Declined,
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("declines")
    }
}
