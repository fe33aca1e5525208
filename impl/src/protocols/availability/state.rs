//! What a node remembers, on disk and in memory.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Log, Profile};
use crate::{DocId, Epoch, Index, LookupId, Member, NodeId};

/// One chunk of an object. An object never changes, so the name stands for the bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Chunk(pub DocId, pub Index);

impl fmt::Display for Chunk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.0, self.1)
    }
}

/// An object's location metadata.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Placement {
    /// The epoch of the view in which it was last revised. On an overlay, where a view may be old
    /// and still right, it is no earlier than that of the placement before.
    pub as_of: Epoch,
    /// The k successors in that view.
    pub keepers: Vec<NodeId>,
    /// The replica set.
    pub replicas: BTreeSet<NodeId>,
    /// Where a reader is sent.
    pub holders: BTreeSet<NodeId>,
    /// Regular: the candidate set. Anti-correlated: each replica, followed by its partner.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub candidates: Vec<NodeId>,
}

impl Placement {
    /// That of an object which has no replicas yet.
    pub(super) fn only_on(holder: NodeId, candidates: Vec<NodeId>) -> Self {
        let (keepers, replicas) = Default::default();
        Self { as_of: Epoch::FOUNDING, keepers, replicas, holders: [holder].into(), candidates }
    }
}

/// Names a durable record. Each holds the [`Record`] of the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum RecordKey {
    /// Of this chunk.
    Chunk(Chunk),
    /// Of this object.
    Placement(DocId),
    /// For this object.
    Vouched(DocId),
    /// Of this node, which may be the node itself.
    Profile(NodeId),
    /// The node's own.
    Log,
}

/// A durable record.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Record {
    /// The bytes.
    Chunk,
    /// The metadata, on each node that it names.
    Placement(Placement),
    /// The last epoch in which this node let another delete its copy.
    Vouched(Epoch),
    /// An entry of the regularity table.
    Profile(Profile),
    /// The connection log.
    Log(Log),
}

/// What a crash loses.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Memory {
    /// The join that this node last settled after, or is settling after.
    pub(super) joined: Option<Epoch>,
    pub(super) is_settling: bool,
    /// The sources of each object that it is downloading.
    pub(super) downloads: BTreeMap<DocId, Vec<NodeId>>,
    pub(super) uploads: VecDeque<(NodeId, Chunk)>,
    /// The successors whose scores it has asked for.
    pub(super) polled: BTreeSet<Member>,
    /// Those of them whose scores it is waiting for.
    pub(super) unscored: BTreeSet<NodeId>,
    pub(super) unanswered: BTreeSet<NodeId>,
    /// Members that are taken to be offline, since they missed a ping.
    pub(super) silent: BTreeSet<NodeId>,
    /// What its clients are waiting for.
    pub(super) lookups: BTreeMap<LookupId, DocId>,
    /// The gossip's partial view, oldest first.
    pub(super) peers: Vec<NodeId>,
}
