//! A scenario's `[params]` and `[fixes]` for `top-k`.

use std::collections::BTreeMap;

use itertools::Itertools;
use replicheck_impl::topk::{Fix, Overflow, Policy, TopK};
use replicheck_impl::{DocId, NodeId};
use serde::Deserialize;

use crate::params::{check_clients, check_nodes, timer};
use crate::{Engine, FixInfo, Invalid, Plan};

const MOST_PIECES: u32 = 1_000_000;
const MOST_PIECES_CHECKED: u32 = 8;
const MOST_SIZE: u32 = 1_000_000;

pub(super) const FIXES: [(Fix, FixInfo); 3] = [
    (Fix::EvictFirst, FixInfo { name: "evict-first", summary: "MFR makes room before it stores." }),
    (
        Fix::Retry,
        FixInfo {
            name: "retry",
            summary: "A request or a ping that gets no answer is made again.",
        },
    ),
    (
        Fix::AskAll,
        FixInfo {
            name: "ask-all",
            summary: "If one holder has evicted a file, the others are tried.",
        },
    ),
];

/// The `[params]` of `top-k`, as listed in docs/top-k.md.
#[derive(Clone, Debug, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Params {
    policy: Policy,
    /// K, the nodes that may keep a file.
    winners: u16,
    /// How many files there are.
    pub(super) files: u32,
    /// The sizes of the first files, repeated for the rest.
    pub(super) sizes: Vec<u32>,
    /// The exponent of the simulator's requests.
    pub(super) zipf: f64,
    /// Each node's storage.
    capacity: u32,
    /// The pieces that a file is cut into.
    fragments: u16,
    /// How many pieces a node counts requests for.
    table: u32,
    /// After how many requests it halves the counts.
    half_life: Option<u32>,
    /// So many nodes, from `a`, refuse some requests.
    refusing_nodes: u32,
    /// The share that they refuse.
    refused_percent: u8,
    /// The files on each node at the start.
    pub(super) cached: BTreeMap<NodeId, Vec<DocId>>,
    /// Whether a node reads only its neighbours from its view, as it must on an overlay.
    routed: bool,
    /// The only nodes that get requests in the checker. By default, all.
    pub(super) clients: Option<Vec<NodeId>>,
    /// Whether `no-needless-miss` is checked. By default, for `lru`.
    pub(super) judge_misses: Option<bool>,
    /// The wait for an answer.
    timeout_ms: u64,
    /// The length of a download from outside.
    download_ms: u64,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            policy: Policy::Mfr,
            winners: 2,
            files: 2,
            sizes: vec![1],
            zipf: 0.8,
            capacity: 1,
            fragments: 1,
            table: 10_000,
            half_life: None,
            refusing_nodes: 0,
            refused_percent: 50,
            cached: BTreeMap::new(),
            routed: false,
            clients: None,
            judge_misses: None,
            timeout_ms: 1_000,
            download_ms: 200,
        }
    }
}

impl Params {
    pub(super) fn actor(&self, plan: &Plan) -> Result<TopK, Invalid> {
        let most = if plan.engine == Engine::Checker { MOST_PIECES_CHECKED } else { MOST_PIECES };
        Invalid::unless_within("params.files", self.files, 1, most)?;
        Invalid::unless_within("params.fragments", self.fragments.into(), 1, most / self.files)?;
        Invalid::unless_within("params.winners", self.winners, 1, u16::MAX)?;
        Invalid::unless_within("params.capacity", self.capacity, 1, u32::MAX)?;
        Invalid::unless_within("params.table", self.table, 1, MOST_PIECES)?;
        Invalid::unless_within("params.half_life", self.half_life.unwrap_or(2), 2, u32::MAX)?;
        if self.sizes.is_empty() || self.sizes.iter().any(|size| !(1..=MOST_SIZE).contains(size)) {
            return Err(Invalid::new(
                "params.sizes",
                format!("must list sizes from 1 to {MOST_SIZE}"),
            ));
        }
        if self.policy == Policy::Mfr && self.download_ms >= self.timeout_ms {
            let problem = "must be shorter than the timeout, or every winner is asked at once";
            return Err(Invalid::new("params.download_ms", problem));
        }
        check_clients(self.clients.as_deref(), plan)?;
        let actor = TopK {
            policy: self.policy,
            winners: self.winners.into(),
            capacity: self.capacity,
            sizes: self.sizes.clone().into(),
            fragments: self.fragments,
            table: self.table,
            half_life: self.half_life,
            overflow: self.overflow(plan)?,
            timeout: timer("params.timeout_ms", self.timeout_ms)?,
            download: timer("params.download_ms", self.download_ms)?,
            is_routed: self.routed,
            salt: 0,
            fixes: plan.switched_on(&FIXES),
        };
        self.check_cached(&actor, plan).map(|()| actor)
    }

    fn overflow(&self, plan: &Plan) -> Result<Option<Overflow>, Invalid> {
        let (nodes, percent) = (self.refusing_nodes as usize, usize::from(self.refused_percent));
        Invalid::unless_within("params.refusing_nodes", nodes, 0, plan.nodes)?;
        Invalid::unless_within("params.refused_percent", percent, 0, 100)?;
        if nodes > 0 && self.policy != Policy::Mfr {
            return Err(Invalid::new("params.refusing_nodes", "needs the policy `mfr`"));
        }
        // The checker tries each of the `out_of` cases, so the fraction is put in its lowest terms.
        let out_of = (1..100).find(|parts| (parts * percent).is_multiple_of(100)).unwrap_or(100);
        let refused = out_of * percent / 100;
        Ok((nodes > 0).then(|| Overflow { nodes: NodeId::first(nodes).collect(), refused, out_of }))
    }

    fn check_cached(&self, actor: &TopK, plan: &Plan) -> Result<(), Invalid> {
        check_nodes("params.cached", self.cached.keys(), plan)?;
        for (node, files) in &self.cached {
            let pieces = files.iter().unique().flat_map(|&file| actor.pieces(file));
            let problem = match files.iter().find(|file| file.0 >= self.files.into()) {
                Some(file) => format!("names {file}, which is not one of the {} files", self.files),
                None if pieces.map(|piece| actor.size(piece)).sum::<u64>() > actor.room() => {
                    format!("gives {node} more than its capacity")
                }
                None => continue,
            };
            return Err(Invalid::new("params.cached", problem));
        }
        Ok(())
    }

    pub(super) fn summary(&self) -> String {
        let Self { winners, files, capacity, fragments, refusing_nodes, .. } = self;
        let mut parts = vec![
            match self.policy {
                Policy::NonCooperative => "non-cooperative".to_owned(),
                Policy::Basic => "basic".to_owned(),
                Policy::Lru => format!("LRU, K = {winners}"),
                Policy::Mfr => format!("MFR, K = {winners}"),
            },
            format!("{files} file{}, room for {capacity}", if *files == 1 { "" } else { "s" }),
        ];
        parts.extend((self.sizes != [1]).then(|| format!("sizes {}", self.sizes.iter().join(" "))));
        parts.extend((*fragments > 1).then(|| format!("{fragments} fragments each")));
        parts.extend((*refusing_nodes > 0).then(|| format!("{refusing_nodes} refusing")));
        parts.extend(self.routed.then(|| "routed".to_owned()));
        parts.extend(self.clients.iter().map(|it| format!("clients at {}", it.iter().join(" "))));
        parts.join(", ")
    }
}
