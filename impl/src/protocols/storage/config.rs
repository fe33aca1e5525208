//! What all nodes agree on in advance.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::Deserialize;

use super::ring_size::{ESTIMATE_SAMPLE, estimate};
use super::{Allocation, Allocator};
use crate::{DocId, Index, Key, NodeId, Ring};

/// The actor for both schemes.
#[derive(Clone, Debug, PartialEq)]
pub struct Storage {
    /// Where copies go.
    pub scheme: Scheme,
    /// Mixed into item keys.
    pub salt: u64,
    /// If given, the only items are the first so many, and maintenance passes over the key ranges
    /// that have none. That changes no outcome, and spares the checker their messages.
    pub known_items: Option<u32>,
    /// Whether nodes give up the copies that they should not have. Without it they only pile up.
    pub global_maintenance: bool,
    /// How many times a fetch searches the whole group, if it ever gives up. The back-off stops
    /// growing there too.
    pub attempts: u32,
    /// Timer lengths.
    pub timing: Timing,
    /// The departures from the paper that are switched on.
    pub fixes: BTreeSet<Fix>,
}

impl Storage {
    /// The paper's d.
    pub fn key(&self, item: DocId) -> Key {
        item.key(self.salt)
    }
}

/// Where copies go.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scheme {
    /// To the addresses that an allocation function gives.
    Dynamic(Dynamic),
    /// To the owner's successors.
    Dhash(Dhash),
}

/// The settings of dynamic replication.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dynamic {
    /// The allocation function.
    pub allocation: Allocation,
    /// The paper's n. Without it, each node estimates it.
    pub ring_size: Option<u32>,
    /// The paper's R_MIN: indices 1 to this are the core.
    pub min_replicas: Index,
    /// The paper's R_MAX.
    pub max_replicas: Index,
    /// Whether a fetch searches the core before the periphery.
    pub core_first: bool,
    /// Whether a holder answers a fetch that is routed through it.
    pub preemptive_return: bool,
    /// Whether a node answers a fetch from an orphan, which the paper forbids.
    pub serves_orphans: bool,
    /// The size of Bloom filters.
    pub bloom_bits_per_item: u8,
    /// Where their false positives come from.
    pub false_positives: FalsePositives,
}

impl Dynamic {
    /// How many successors a node must have in its view.
    pub fn successors_needed(&self) -> usize {
        if self.ring_size.is_some() { 0 } else { ESTIMATE_SAMPLE }
    }

    /// The allocation function, if n is given.
    pub fn fixed_allocator(&self) -> Option<Allocator> {
        self.ring_size.map(|nodes| self.allocator_for(nodes))
    }

    pub(super) fn allocator_for(&self, nodes: u32) -> Allocator {
        Allocator {
            allocation: self.allocation,
            nodes: nodes.max(1),
            max_replicas: self.max_replicas,
        }
    }

    /// The allocation function as `node` evaluates it: with the n that is given, or else the one
    /// that it has `agreed` on, or else its own estimate.
    pub fn allocator(&self, node: NodeId, view: &Ring, agreed: Option<u32>) -> Allocator {
        self.allocator_for(self.ring_size.or(agreed).unwrap_or_else(|| estimate(node, view)))
    }
}

/// Where the false positives of a Bloom filter come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum FalsePositives {
    /// From its hashes alone.
    Real,
    /// Also from a choice, which lasts for as long as the filter's seed does. A few items in a
    /// small search would otherwise never meet one.
    Choice,
}

/// The settings of DHash.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dhash {
    /// The paper's r: an item is on its owner and this many successors.
    pub successors: usize,
    /// Whether an owner leaves alone a successor that it has found in step, until its own items
    /// change. The paper has no such shortcut; deployed systems do.
    pub remember_syncs: bool,
}

/// One repair to the published protocols. docs/findings.md has the trace that each one prevents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fix {
    /// A surplus copy is deleted only once the owner has confirmed the offer.
    ConfirmOffer,
    /// Dynamic: only a node that owns the item in its own view takes an offer. Under DHash that is
    /// part of `ConfirmOffer`.
    CheckOwner,
    /// A confirmation counts only in the view in which the offer was made.
    RecheckRelease,
    /// Only the owner takes a write, and a confirmation releases only the version offered.
    GuardWrites,
    /// A deletion leaves a record that maintenance spreads like any other version.
    Tombstones,
    /// A newcomer answers "unknown" until its successor has given it its items.
    AwaitHandoff,
    /// A fetch ends after [`Storage::attempts`] searches.
    GiveUp,
    /// Dynamic: each Bloom filter has a fresh seed.
    Reseed,
    /// Dynamic: a peripheral holder compares its copies with the owner's.
    RefreshSpares,
    /// DHash: having found a successor in step spares one comparison, and no more.
    ExpireMemory,
    /// Dynamic: one node estimates n for all, and keeps to its value until that is far out.
    AgreeOnSize,
}

/// Timer lengths. No property depends on them, unless there is a grace period.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Timing {
    /// How long a fetch waits for one holder; also the pause between passes, and between claims.
    pub timeout: Duration,
    /// The first pause between the attempts of a fetch. Each later one is twice as long.
    pub back_off: Duration,
    /// The maintenance interval.
    pub interval: Duration,
    /// How long a node keeps a tombstone, unless that is for ever.
    pub grace: Option<Duration>,
}
