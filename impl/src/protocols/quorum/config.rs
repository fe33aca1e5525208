//! The settings that every node of a cluster shares.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::Deserialize;

use super::{Group, KeyRange};
use crate::{DocId, Key, NodeId, Ring};

/// A repair to the textbook design.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fix {
    /// A read answers only once W replicas have what it found.
    WriteBack,
    /// A stand-in keeps hints, but counts towards no quorum.
    StrictQuorum,
    /// A write first reads a quorum, and is ordered after what it finds.
    ReadFirst,
    /// A node that lacks a range copies it from every member.
    CopyFromAll,
    /// Before that, it has every member give up the operations that are under way.
    Fence,
    /// A replica answers only a coordinator that has its own view of the ring.
    SameView,
    /// A hint is dropped long before a tombstone could be.
    ExpireHints,
}

/// How two writes to a key are ordered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum Versioning {
    /// By the coordinators' clocks. The last writer wins.
    #[default]
    Stamps,
    /// By version vectors. Concurrent writes are kept side by side.
    Vectors,
}

/// The lengths of the timers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timing {
    /// How long a coordinator waits for replicas, and then for stand-ins.
    pub timeout: Duration,
    /// Between rounds of maintenance.
    pub interval: Duration,
    /// How long a tombstone is kept, unless for ever.
    pub grace: Option<Duration>,
    /// How long a hint is kept, with [`Fix::ExpireHints`] and a grace period.
    pub hint_life: Duration,
}

/// The actor.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Quorum {
    /// N.
    pub replicas: usize,
    /// R.
    pub read_quorum: usize,
    /// W.
    pub write_quorum: usize,
    /// How writes are ordered.
    pub versioning: Versioning,
    /// Whether the next nodes on the ring stand in for replicas that are silent.
    pub has_stand_ins: bool,
    /// Whether a read sends what it found to the replicas that answered with less.
    pub repairs_on_read: bool,
    /// Whether owners compare their keys with the other replicas in each round.
    pub has_anti_entropy: bool,
    /// Whether a node knows only its neighbours, and so asks a key's owner who the replicas are.
    pub is_routed: bool,
    /// Moves the keys on the ring.
    pub salt: u64,
    /// If there are only so many keys, a range with none of them need not be compared.
    pub known_keys: Option<u32>,
    /// The lengths of the timers.
    pub timing: Timing,
    /// The repairs that are on.
    pub fixes: BTreeSet<Fix>,
}

impl Quorum {
    pub(super) fn has(&self, fix: Fix) -> bool {
        self.fixes.contains(&fix)
    }

    /// Where `key` falls on the ring.
    pub fn address(&self, key: DocId) -> Key {
        key.key(self.salt)
    }

    pub(super) fn group(&self, address: Key, view: &Ring) -> Group {
        let mut nodes = view.successors(address).map(|member| member.node);
        let replicas = nodes.by_ref().take(self.replicas).collect();
        let stand_ins = nodes.take(if self.has_stand_ins { self.replicas } else { 0 }).collect();
        Group { replicas, stand_ins }
    }

    /// The addresses of which `node` is a replica, unless it is no member. A node that knows only its
    /// neighbours cannot tell where they begin, and takes them to be all.
    pub fn range_of(&self, node: NodeId, view: &Ring) -> Option<KeyRange> {
        let up_to = view.member(node)?.position;
        let steps =
            if self.is_routed || view.members().len() <= self.replicas { 0 } else { self.replicas };
        let after = (0..steps).fold(up_to, |position, _| view.predecessor(position).position);
        Some(KeyRange { after, up_to })
    }
}
