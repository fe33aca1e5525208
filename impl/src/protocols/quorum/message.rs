//! Requests, replies, messages and timers. Their serde form is part of the trace format.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{HintId, Item, KeyRange};
use crate::{DocId, Epoch, Key, Listed, LookupId, NodeId, Stamp, Version};

/// What a client wants done to a key. No two writes have the same version, which stands for the value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Task {
    /// Read it.
    Get(LookupId),
    /// Write it.
    Put(Version),
    /// Delete it.
    Delete(Version),
}

impl Task {
    /// What it writes, unless it reads.
    pub fn value(self) -> Option<Version> {
        match self {
            Self::Get(_) => None,
            Self::Put(value) | Self::Delete(value) => Some(value),
        }
    }
}

/// A task, and how often its client has retried it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Attempt(pub Task, pub u32);

/// What a client asks of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Request {
    /// The client's number, if it has one. The node makes no use of it.
    pub client: Option<u32>,
    /// The key.
    pub key: DocId,
    /// What to do.
    pub attempt: Attempt,
}

/// What a coordinator tells its client.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Reply {
    /// The newest writes, tombstones included. Of several, the client takes the last.
    Read(LookupId, Vec<Item>),
    /// W nodes have the write.
    Written(DocId, Version),
    /// There was no quorum, and the task has had no effect.
    Unavailable(DocId, Task),
    /// There was no quorum, but some nodes may have the write.
    Unknown(DocId, Version),
}

/// A key's preference list.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Group {
    /// The first N nodes, the owner first.
    pub replicas: Vec<NodeId>,
    /// The nodes after those.
    pub stand_ins: Vec<NodeId>,
}

/// As what a coordinator asks a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    /// As a replica in the view of this epoch.
    Replica(Epoch),
    /// In place of this replica.
    StandIn(NodeId),
}

/// What nodes send each other.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Message {
    /// To a key's owner: who are the replicas?
    Locate(Attempt, DocId),
    /// Answers `Locate`.
    Located(Attempt, Group),
    /// What do you have of this key?
    Query(Attempt, DocId, Role),
    /// Answers `Query`.
    Answer(Attempt, Vec<Item>),
    /// Store these, unless you have newer.
    Store(Attempt, Vec<Item>, Role),
    /// Answers `Store`.
    Stored(Attempt),

    /// Take this, which was kept for the given node.
    Hand(NodeId, Item),
    /// Answers `Hand`.
    Handed(HintId),

    /// The owner's items in this range have this digest.
    Summary(KeyRange, u64),
    /// Answers `Summary` if the digests differ. It carries no values.
    Listing(KeyRange, Vec<Item>),
    /// Send what you have of these keys.
    Want(Vec<DocId>),
    /// From read repair or anti-entropy: store these, unless you have newer.
    Repair(Vec<Item>),
    /// To the owner of this address: who are the replicas of your range?
    WhoHolds(Key),
    /// Answers `WhoHolds`.
    Holders(KeyRange, Vec<NodeId>),

    /// Give up your operations. The stamp names one attempt to catch up, in the view of that epoch.
    Fence(Stamp, Epoch),
    /// Answers `Fence`.
    Fenced(Stamp),
    /// Send all that you have in this range.
    Stream(Stamp, Epoch, KeyRange),
    /// Answers `Stream`.
    Streamed(Stamp, Vec<Item>),
}

/// The timers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Timer {
    /// A coordinator has waited long enough.
    Timeout(Attempt),
    /// A round of maintenance is due.
    Maintain,
    /// The grace period of a tombstone ends.
    Collect(DocId, Version),
    /// A hint is too old to hand over.
    Expire(HintId),
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Attempt(task, retries) = self.attempt;
        match task {
            Task::Get(_) => write!(f, "get {}", self.key)?,
            Task::Put(value) => write!(f, "put {}={}", self.key, value.0)?,
            Task::Delete(_) => write!(f, "delete {}", self.key)?,
        }
        f.write_str(if retries > 0 { " again" } else { "" })?;
        self.client.map_or(Ok(()), |client| write!(f, " for client {client}"))
    }
}

impl fmt::Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Read(_, items) if items.iter().all(|it| it.deleted) => f.write_str("not found"),
            Self::Read(_, items) => Listed::from_iter(items).fmt(f),
            Self::Written(..) => f.write_str("done"),
            Self::Unavailable(..) => f.write_str("unavailable"),
            Self::Unknown(..) => f.write_str("outcome unknown"),
        }
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Replica(_) => Ok(()),
            Self::StandIn(replica) => write!(f, " in place of {replica}"),
        }
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Locate(_, key) => write!(f, "Locate {key}"),
            Self::Located(_, Group { replicas, .. }) | Self::Holders(_, replicas) => {
                write!(f, "Replicas {}", Listed::from_iter(replicas))
            }
            Self::Query(_, key, role) => write!(f, "Query {key}{role}"),
            Self::Answer(_, items) => write!(f, "Has {}", Listed::from_iter(items)),
            Self::Store(_, items, role) => write!(f, "Store {}{role}", Listed::from_iter(items)),
            Self::Stored(_) => f.write_str("Stored"),
            Self::Hand(_, item) => write!(f, "Hint {item}"),
            Self::Handed(_) => f.write_str("Hint taken"),
            Self::Summary(..) => f.write_str("Summary"),
            Self::Listing(_, items) => write!(f, "Listing of {}", Listed::from_iter(items)),
            Self::Want(keys) => write!(f, "Want {}", Listed::from_iter(keys)),
            Self::Repair(items) => write!(f, "Repair {}", Listed::from_iter(items)),
            Self::WhoHolds(_) => f.write_str("Who holds?"),
            Self::Fence(..) => f.write_str("Fence"),
            Self::Fenced(_) => f.write_str("Fenced"),
            Self::Stream(..) => f.write_str("Stream"),
            Self::Streamed(_, items) => write!(f, "Stream of {}", Listed::from_iter(items)),
        }
    }
}

impl fmt::Display for Timer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Timeout(Attempt(Task::Get(_), _)) => f.write_str("read times out"),
            Self::Timeout(_) => f.write_str("write times out"),
            Self::Maintain => f.write_str("maintenance is due"),
            Self::Collect(key, _) => write!(f, "grace period of {key} ends"),
            Self::Expire(hint) => write!(f, "hint for {} expires", hint.replica),
        }
    }
}
