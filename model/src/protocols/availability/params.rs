//! A scenario's `[params]` and `[fixes]` for `availability`.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use itertools::Itertools;
use replicheck_impl::availability::{
    Availability, Fix, Gossip, Hour, Pairing, Prediction, Profile, Strategy, Timing,
};
use replicheck_impl::{Index, NodeId};
use serde::Deserialize;

use crate::params::{check_clients, check_nodes, timer};
use crate::{Engine, FixInfo, Invalid, Plan};

const MOST_OBJECTS: u32 = 100_000;
/// On all disks together.
const MOST_CHUNKS: u32 = 10_000_000;
const MOST_OBJECTS_CHECKED: u32 = 4;
/// A table of every node on every node grows with the square of their number.
const MOST_NODES_PRESET: usize = 256;

pub(super) const FIXES: [(Fix, FixInfo); 4] = [
    (
        Fix::OneRepairer,
        FixInfo {
            name: "one-repairer",
            summary: "Only the first successor revises a replica set, and it repeats itself.",
        },
    ),
    (
        Fix::CopyFirst,
        FixInfo {
            name: "copy-first",
            summary: "Metadata names the former holders until the new ones have the object.",
        },
    ),
    (
        Fix::Announce,
        FixInfo {
            name: "announce",
            summary: "A node with a cached copy keeps telling the first successor.",
        },
    ),
    (
        Fix::ConfirmRelease,
        FixInfo {
            name: "confirm-release",
            summary: "Without a cache, a copy goes only once a replica confirms its own.",
        },
    ),
];

/// The `[params]` of `availability`, as listed in docs/availability.md.
#[derive(Clone, Debug, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Params {
    strategy: Strategy,
    /// k, the replicas to keep online.
    replicas: u16,
    /// S, the successors to choose among. By default, 2k.
    window: Option<u16>,
    prediction: Prediction,
    /// Whether a node waits for the scores of new neighbours before it revises a replica set.
    await_scores: bool,
    pairing: Pairing,
    /// Whether an anti-correlated pair stays on the list while both its nodes are offline.
    keep_pairs: bool,
    /// R, the regularity that a candidate needs, in percent.
    threshold: u8,
    /// How many candidates are to be regular in each hour. By default, k.
    per_slot: Option<u16>,
    /// How many objects there are at the start.
    pub(super) objects: u32,
    /// The nodes that hold them. By default, the k successors.
    pub(super) start_on: Option<BTreeSet<NodeId>>,
    /// The chunks of an object.
    chunks: u16,
    /// The size of a chunk.
    chunk_kb: u32,
    /// A node's upload limit.
    upload_kbit_s: u32,
    /// Whether a former replica keeps its copy for later.
    cache: bool,
    /// Whether profiles spread.
    gossip: bool,
    /// The peers that a node knows.
    gossip_peers: u16,
    /// The profiles that it passes on at a time.
    gossip_news: u16,
    /// The profiles that it keeps.
    table: u16,
    /// Whether nodes start with their own profiles and each other's.
    preset: bool,
    /// Each node's score at the start.
    scores: BTreeMap<NodeId, u32>,
    /// The hours from and until which each node is online.
    hours: BTreeMap<NodeId, [u8; 2]>,
    /// Whether a node reads only its neighbours from its view, as it must on an overlay.
    routed: bool,
    /// The only nodes that get requests. By default, all.
    pub(super) clients: Option<Vec<NodeId>>,
    /// The length of a round.
    interval_ms: u64,
    /// The wait for pings.
    timeout_ms: u64,
    /// A newcomer's wait before it acts.
    settle_ms: u64,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            strategy: Strategy::Regular,
            replicas: 2,
            window: None,
            prediction: Prediction::Oracle,
            await_scores: false,
            pairing: Pairing::Differences,
            keep_pairs: false,
            threshold: 80,
            per_slot: None,
            objects: 1,
            start_on: None,
            chunks: 1,
            chunk_kb: 10,
            upload_kbit_s: 1_000,
            cache: true,
            gossip: false,
            gossip_peers: 8,
            gossip_news: 16,
            table: 256,
            preset: true,
            scores: BTreeMap::new(),
            hours: BTreeMap::new(),
            routed: false,
            clients: None,
            interval_ms: 2_000,
            timeout_ms: 500,
            settle_ms: 500,
        }
    }
}

impl Params {
    pub(super) fn actor(&self, created: u32, plan: &Plan) -> Result<Availability, Invalid> {
        let most = if plan.engine == Engine::Checker { MOST_OBJECTS_CHECKED } else { MOST_OBJECTS };
        Invalid::unless_within("params.objects", self.objects, 0, most)?;
        Invalid::unless_within(
            "workload.create",
            created,
            u32::from(self.objects == 0),
            most - self.objects,
        )?;
        Invalid::unless_within("params.replicas", self.replicas, 1, 64)?;
        let (window, per_slot) =
            (self.window.unwrap_or(2 * self.replicas), self.per_slot.unwrap_or(self.replicas));
        Invalid::unless_within("params.window", window, self.replicas, 1_024)?;
        Invalid::unless_within("params.per_slot", per_slot, 1, 1_024)?;
        Invalid::unless_within("params.threshold", self.threshold, 1, 100)?;
        let most_chunks = MOST_CHUNKS / ((self.objects + created) * u32::from(self.replicas));
        Invalid::unless_within(
            "params.chunks",
            self.chunks.into(),
            1,
            most_chunks.clamp(1, 1_024),
        )?;
        Invalid::unless_within(
            "params.timeout_ms",
            self.timeout_ms,
            1,
            self.interval_ms.saturating_sub(1),
        )?;
        Invalid::unless_within("params.chunk_kb", self.chunk_kb, 1, 1_000_000)?;
        Invalid::unless_within("params.upload_kbit_s", self.upload_kbit_s, 1, u32::MAX)?;
        self.check_nodes(plan)?;
        let fixes = plan.switched_on(&FIXES);
        if self.routed && !fixes.contains(&Fix::OneRepairer) {
            let problem =
                "needs the fix `one-repairer`, since only the first successor knows the others";
            return Err(Invalid::new("params.routed", problem));
        }
        Ok(Availability {
            strategy: self.strategy,
            replicas: self.replicas.into(),
            window: window.into(),
            prediction: self.prediction,
            awaits_scores: self.await_scores,
            pairing: self.pairing,
            keeps_pairs: self.keep_pairs,
            threshold: self.threshold,
            per_slot: per_slot.into(),
            gossip: self.gossip()?,
            chunks: Index(self.chunks),
            cache: self.cache,
            timing: Timing {
                interval: timer("params.interval_ms", self.interval_ms)?,
                timeout: timer("params.timeout_ms", self.timeout_ms)?,
                settle: timer("params.settle_ms", self.settle_ms)?,
                upload: Duration::from_secs(8 * u64::from(self.chunk_kb)) / self.upload_kbit_s,
            },
            is_routed: self.routed,
            salt: 0,
            fixes,
        })
    }

    fn gossip(&self) -> Result<Option<Gossip>, Invalid> {
        Invalid::unless_within("params.gossip_peers", self.gossip_peers, 1, 1_024)?;
        let (peers, news, table) =
            (self.gossip_peers.into(), self.gossip_news.into(), self.table.into());
        Ok(self.gossip.then_some(Gossip { peers, swapped: usize::div_ceil(peers, 2), news, table }))
    }

    fn check_nodes(&self, plan: &Plan) -> Result<(), Invalid> {
        check_clients(self.clients.as_deref(), plan)?;
        check_nodes("params.start_on", self.start_on.iter().flatten(), plan)?;
        check_nodes("params.scores", self.scores.keys(), plan)?;
        check_nodes("params.hours", self.hours.keys(), plan)?;
        self.hours
            .values()
            .flatten()
            .try_for_each(|&hour| Invalid::unless_within("params.hours", hour, 0, 24))?;
        let starters = self.start_on.as_ref().map_or(1, BTreeSet::len);
        if !(1..=self.replicas.into()).contains(&starters) {
            return Err(Invalid::new(
                "params.start_on",
                format!("must name from 1 to {} nodes", self.replicas),
            ));
        }
        let needs_table = matches!(self.strategy, Strategy::AntiCorrelated | Strategy::Regular);
        if needs_table && !self.knows_everybody(plan.nodes) && (self.objects > 0 || !self.gossip) {
            let why = format!(
                "without preset profiles or among over {MOST_NODES_PRESET} nodes, since the tables start empty"
            );
            return Err(match self.gossip {
                true => Invalid::new("params.objects", format!("must be 0 {why}")),
                false => Invalid::new("params.gossip", format!("must be on {why}")),
            });
        }
        Ok(())
    }

    /// Whether each node starts with every other's profile.
    pub(super) fn knows_everybody(&self, nodes: usize) -> bool {
        self.preset
            && nodes <= MOST_NODES_PRESET
            && !matches!(self.strategy, Strategy::Standard | Strategy::Sticky)
    }

    /// By default a later name scores higher, and nodes take turns at the two halves of the day.
    pub(super) fn profile(&self, node: NodeId) -> Option<Profile> {
        let half = 12 * (node.0 % 2);
        let [from, to] =
            self.hours.get(&node).map_or([half, half + 12], |hours| hours.map(u32::from));
        let regular = (from..if to < from { to + 24 } else { to }).collect();
        let score = self.scores.get(&node).copied().unwrap_or(node.0 + 1);
        self.preset.then_some(Profile { stamp: Hour(0), regular, score })
    }

    pub(super) fn summary(&self, actor: &Availability) -> String {
        let name = match self.strategy {
            Strategy::Standard => "Standard",
            Strategy::Sticky => "Sticky",
            Strategy::MostAvailable => "Most-available",
            Strategy::StickyMostAvailable => "Sticky most-available",
            Strategy::AntiCorrelated => "Anti-correlated",
            Strategy::Regular => "Regular",
        };
        let mut parts = vec![format!("{name}, k = {}", self.replicas)];
        parts.extend(self.strategy.uses_scores().then(|| format!("S = {}", actor.window)));
        parts.extend((self.objects > 1).then(|| format!("{} objects", self.objects)));
        parts.extend((self.chunks > 1).then(|| format!("{} chunks", self.chunks)));
        parts.extend((!self.cache).then(|| "no cache".to_owned()));
        parts.extend(self.gossip.then(|| "gossip".to_owned()));
        parts.extend(self.routed.then(|| "routed".to_owned()));
        parts.extend(self.clients.iter().map(|it| format!("clients at {}", it.iter().join(" "))));
        parts.join(", ")
    }
}
