//! What all nodes agree on in advance.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::Deserialize;

use super::Chunk;
use crate::{DocId, Index, Key, NodeId, Ring};

/// The actor for all six strategies.
#[derive(Clone, Debug)]
pub struct Availability {
    /// Whom to pick.
    pub strategy: Strategy,
    /// The paper's k.
    pub replicas: usize,
    /// The paper's S, at least k.
    pub window: usize,
    /// Where a node's score comes from.
    pub prediction: Prediction,
    /// Whether a node that has asked for scores waits for them, before it revises a replica set.
    pub awaits_scores: bool,
    /// Anti-correlated: how a partner is chosen.
    pub pairing: Pairing,
    /// Anti-correlated: whether a pair stays on the list while both its nodes are offline.
    pub keeps_pairs: bool,
    /// The paper's R: a node is regular in a time slot if it was online then on this percentage of the days.
    pub threshold: u8,
    /// Regular: how many candidates are to be regular in each time slot.
    pub per_slot: usize,
    /// How profiles spread. Without it a node knows only those that it starts with, or pings.
    pub gossip: Option<Gossip>,
    /// The number of an object's last chunk.
    pub chunks: Index,
    /// Whether a node keeps an object after it has left the replica set.
    pub cache: bool,
    /// Timer lengths.
    pub timing: Timing,
    /// Whether a node reads only its neighbours from its view, and reaches the rest by routing.
    pub is_routed: bool,
    /// Mixed into keys.
    pub salt: u64,
    /// The departures from the paper that are switched on.
    pub fixes: BTreeSet<Fix>,
}

impl Availability {
    /// The hash of `object`.
    pub fn key(&self, object: DocId) -> Key {
        object.key(self.salt)
    }

    /// The k successors, which keep the metadata.
    pub fn keepers(&self, object: DocId, ring: &Ring) -> Vec<NodeId> {
        ring.successors(self.key(object)).take(self.replicas).map(|member| member.node).collect()
    }

    /// How many successors a node must have in its view.
    pub fn successors_needed(&self) -> usize {
        (if self.strategy.uses_scores() { self.window } else { self.replicas }) - 1
    }

    /// The chunks of `object`.
    pub fn chunks(&self, object: DocId) -> impl Iterator<Item = Chunk> + use<> {
        self.chunks.up_to().map(move |number| Chunk(object, number))
    }
}

/// Whom to pick as replicas.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum Strategy {
    /// The k successors.
    Standard,
    /// A replica stays until it leaves, and the first free successor takes its place.
    Sticky,
    /// The k with the highest scores among the S successors.
    MostAvailable,
    /// A replica stays until it leaves, and the best of the S successors takes its place.
    StickyMostAvailable,
    /// Each replica is a random node, with a partner that tends to be online when it is not.
    AntiCorrelated,
    /// Replicas come from a fixed set of nodes that between them cover the day.
    Regular,
}

impl Strategy {
    /// Whether it goes by the scores of the S successors.
    pub fn uses_scores(self) -> bool {
        matches!(self, Self::MostAvailable | Self::StickyMostAvailable)
    }
}

/// Where a node's score comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum Prediction {
    /// The time at which it will leave, as the environment tells it.
    Oracle,
    /// The share of the hours so far in which it has been online.
    History,
}

/// What makes a node the opposite of another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum Pairing {
    /// The most time slots in which just one of the two is regular.
    Differences,
    /// The lowest covariance of their regular time slots. It is 0 for a node that is always online.
    Covariance,
}

/// The sizes of a Cyclon-style exchange.
#[derive(Clone, Copy, Debug)]
pub struct Gossip {
    /// How many peers a node knows.
    pub peers: usize,
    /// How many of them it swaps in one exchange.
    pub swapped: usize,
    /// How many profiles it passes on, besides its own.
    pub news: usize,
    /// How many profiles it keeps.
    pub table: usize,
}

/// One repair to the published strategies. docs/findings.md has the trace that each one prevents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fix {
    /// Only the first successor revises the replica set. It repeats its decision in each round, and
    /// the others report to it.
    OneRepairer,
    /// The metadata keeps naming the former holders until each new replica has the object.
    CopyFirst,
    /// A node with a cached copy tells the first successor in each round.
    Announce,
    /// Without a cache, a former replica deletes its copy only once a present one confirms its own.
    ConfirmRelease,
}

/// Timer lengths.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    /// A round of repairs, pings and gossip.
    pub interval: Duration,
    /// How long a node waits for pings to be answered.
    pub timeout: Duration,
    /// How long a node that has come online waits for newer metadata, before it revises its own.
    pub settle: Duration,
    /// How long one chunk takes of a node's upload bandwidth.
    pub upload: Duration,
}
