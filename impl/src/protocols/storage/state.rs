//! What a node remembers, on disk and in memory.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::{Deserialize, Serialize};

use super::Span;
use super::fetch::Fetch;
use crate::{DocId, Epoch, Key, LookupId, NodeId, Version};

/// One version of an item. The version stands for its bytes, and the greatest wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Item {
    /// Which item.
    pub id: DocId,
    /// Which write.
    pub version: Version,
    /// Whether that write was a deletion.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub deleted: bool,
}

impl fmt::Display for Item {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}{}", self.id, self.version, if self.deleted { " (deleted)" } else { "" })
    }
}

/// Names a durable record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum RecordKey {
    /// Holds a [`Record::Copy`] or a [`Record::Orphan`].
    Item(DocId),
    /// Holds a [`Record::Cleared`].
    Cleared,
    /// Holds a [`Record::RingSize`].
    RingSize,
}

/// A durable record. A node keeps one copy of an item, however many of its addresses it owns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Record {
    /// A copy in good standing.
    Copy(Item),
    /// A peripheral copy with no replica below it, which is not served.
    Orphan(Item),
    /// After its join at the given epoch, this node was given its items from after the given key.
    Cleared(Epoch, Key),
    /// The value of n that the nodes agree on, as this one last heard it.
    RingSize(u32),
}

impl Record {
    /// The item that this record holds, if any.
    pub fn item(&self) -> Option<Item> {
        match self {
            Self::Copy(item) | Self::Orphan(item) => Some(*item),
            Self::Cleared(..) | Self::RingSize(_) => None,
        }
    }

    /// The value of n that this record holds, if any.
    pub fn ring_size(&self) -> Option<u32> {
        if let Self::RingSize(size) = self { Some(*size) } else { None }
    }
}

/// What a crash loses.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Memory {
    pub(super) fetches: BTreeMap<LookupId, Fetch>,
    /// The items that have met a chosen false positive.
    pub(super) unlucky: BTreeSet<DocId>,
    /// How many times in a row this node, deciding n, has found the agreed value far out.
    pub(super) far_estimates: u8,
    /// The digest with which each successor was last found in step.
    pub(super) in_step: BTreeMap<(NodeId, Span), u64>,
}
