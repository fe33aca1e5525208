//! A scenario's `[params]` and `[fixes]` for `redundancy`.

use std::collections::BTreeMap;

use itertools::Itertools;
use replicheck_impl::redundancy::{Code, Fix, Part, Redundancy, Scheme, Timing};
use replicheck_impl::{Index, NodeId};
use serde::Deserialize;

use super::theory::{Demand, Formula};
use crate::params::{check_clients, check_nodes, timer};
use crate::{Engine, FixInfo, Invalid, Plan};

const MOST_FILES: u32 = 100_000;
const MOST_FILES_CHECKED: u32 = 4;
const MOST_NUMBERS: usize = 32_768;
const MOST_BYTES: usize = 1 << 20;
const MOST_BYTES_IN_ALL: usize = 1 << 30;
const MOST_ROUNDS: u16 = 1_000;

pub(super) const FIXES: [(Fix, FixInfo); 6] = [
    (
        Fix::OneRepairer,
        FixInfo { name: "one-repairer", summary: "Only the first indexer orders repairs." },
    ),
    (
        Fix::CountDistinct,
        FixInfo { name: "count-distinct", summary: "Two fragments with one number count as one." },
    ),
    (
        Fix::ShedDuplicates,
        FixInfo {
            name: "shed-duplicates",
            summary: "A duplicate fragment makes way for a new one.",
        },
    ),
    (
        Fix::ConfirmDuplicate,
        FixInfo {
            name: "confirm-duplicate",
            summary: "It goes only once the other holder confirms.",
        },
    ),
    (
        Fix::TryAllHolders,
        FixInfo {
            name: "try-all-holders",
            summary: "A fetch tries every holder that it is told of.",
        },
    ),
    (
        Fix::VerifyPieces,
        FixInfo {
            name: "verify-pieces",
            summary: "A piece that fails its checksum is not used, and is erased.",
        },
    ),
];

/// The `[params]` of `redundancy`, as listed in docs/redundancy.md.
#[derive(Clone, Debug, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Params {
    scheme: Scheme,
    /// M, the nodes that list a file's pieces.
    indexers: u16,
    /// m, the fragments that restore a file.
    needed: u16,
    /// a, the availability wanted of a file.
    target: f64,
    /// p, the availability of a node.
    peer_availability: f64,
    formula: Formula,
    /// How many files there are.
    pub(super) files: u32,
    /// The exponent of the simulator's requests.
    pub(super) zipf: f64,
    /// The size of a file. With 0, pieces carry no bytes.
    file_bytes: usize,
    /// Each node's pieces of every file at the start.
    pub(super) holdings: Option<BTreeMap<NodeId, Vec<Part>>>,
    /// A node whose pieces start with a bit flipped.
    pub(super) corrupt: Option<NodeId>,
    /// Whether a node reads only its neighbours from its view, as it must on an overlay.
    routed: bool,
    /// The only nodes that get requests in the checker. By default, all.
    pub(super) clients: Option<Vec<NodeId>>,
    /// Whether an indexer's records expire.
    expire: bool,
    /// For how many rounds one may go unrenewed. By default 0, or 2 under `[time]`, where no holder is reminded.
    lifetime: Option<u16>,
    /// For how many rounds the hybrid waits for a download.
    patience: u16,
    /// How often a fetch tries. With 0 it never gives up.
    attempts: u16,
    /// The period of registration.
    register_ms: u64,
    /// The period of maintenance.
    interval_ms: u64,
    /// The wait for an answer.
    timeout_ms: u64,
    /// The pause between attempts.
    back_off_ms: u64,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            scheme: Scheme::Hybrid,
            indexers: 2,
            needed: 2,
            target: 0.95,
            peer_availability: 0.9,
            formula: Formula::Exact,
            files: 1,
            zipf: 0.74,
            file_bytes: 7,
            holdings: None,
            corrupt: None,
            routed: false,
            clients: None,
            expire: true,
            lifetime: None,
            patience: 1,
            attempts: 2,
            register_ms: 2_000,
            interval_ms: 2_000,
            timeout_ms: 500,
            back_off_ms: 1_000,
        }
    }
}

impl Params {
    pub(super) fn actor(&self, plan: &Plan) -> Result<Redundancy, Invalid> {
        let most = if plan.engine == Engine::Checker { MOST_FILES_CHECKED } else { MOST_FILES };
        Invalid::unless_within("params.files", self.files, 1, most)?;
        Invalid::unless_within("params.indexers", self.indexers, 1, 64)?;
        Invalid::unless_within("params.needed", self.needed, 1, 256)?;
        Invalid::unless_within("params.target", self.target, 0.01, 0.999_999)?;
        Invalid::unless_within("params.peer_availability", self.peer_availability, 0.05, 0.999)?;
        // The library makes every fragment in order to give one, and each node may come to hold every file.
        let most_bytes = MOST_BYTES_IN_ALL / plan.nodes.max(1) / self.files as usize;
        Invalid::unless_within(
            "params.file_bytes",
            self.file_bytes,
            0,
            most_bytes.min(MOST_BYTES),
        )?;
        let lifetime = self.lifetime.unwrap_or(if plan.is_timed { 2 } else { 0 });
        Invalid::unless_within("params.lifetime", lifetime, 0, MOST_ROUNDS)?;
        Invalid::unless_within("params.patience", self.patience, 0, MOST_ROUNDS)?;
        check_clients(self.clients.as_deref(), plan)?;
        check_nodes("params.corrupt", &self.corrupt, plan)?;
        let needed = usize::from(self.needed);
        // With a number for each node, there is always one for a node that has no fragment.
        let last = Index(plan.nodes.clamp(needed + 1, MOST_NUMBERS) as u16);
        self.check_holdings(last, plan)?;
        let demand = Demand {
            peer: self.peer_availability,
            target: self.target,
            needed: self.needed.into(),
        };
        Ok(Redundancy {
            scheme: self.scheme,
            indexers: Index(self.indexers),
            code: Code { needed, last, length: self.file_bytes },
            target: demand.as_target(self.formula),
            lifetime: self.expire.then_some(lifetime),
            reminds: !plan.is_timed,
            patience: self.patience,
            attempts: (self.attempts > 0).then_some(self.attempts),
            timing: self.timing()?,
            is_routed: self.routed,
            salt: 0,
            fixes: plan.switched_on(&FIXES),
        })
    }

    fn timing(&self) -> Result<Timing, Invalid> {
        if self.timeout_ms >= self.interval_ms {
            let problem = format!("must be longer than the timeout, {} ms", self.timeout_ms);
            return Err(Invalid::new("params.interval_ms", problem));
        }
        Ok(Timing {
            register: timer("params.register_ms", self.register_ms)?,
            interval: timer("params.interval_ms", self.interval_ms)?,
            timeout: timer("params.timeout_ms", self.timeout_ms)?,
            back_off: timer("params.back_off_ms", self.back_off_ms)?,
        })
    }

    fn check_holdings(&self, last: Index, plan: &Plan) -> Result<(), Invalid> {
        let Some(holdings) = &self.holdings else { return Ok(()) };
        check_nodes("params.holdings", holdings.keys(), plan)?;
        for (node, parts) in holdings {
            let numbers = parts.iter().filter_map(|part| part.number()).collect_vec();
            let problem = match (&numbers[..], self.scheme) {
                ([_, ..], Scheme::Replication) => "a fragment, and replication has none".to_owned(),
                ([_, _, ..], _) => "two fragments".to_owned(),
                ([_], Scheme::Hybrid) if parts.len() > 1 => {
                    "a fragment beside a whole copy".to_owned()
                }
                ([number], _) if *number > last => {
                    format!("{number}, but the last fragment is {last}")
                }
                _ => continue,
            };
            return Err(Invalid::new("params.holdings", format!("gives {node} {problem}")));
        }
        Ok(())
    }

    pub(super) fn summary(&self, actor: &Redundancy) -> String {
        let (target, needed) = (&actor.target.0, self.needed);
        let mut parts = vec![
            match self.scheme {
                Scheme::Replication => format!("replication to {} copies", target.len()),
                Scheme::Coding => format!("coding, {needed} of {}", target[0]),
                Scheme::Hybrid => {
                    format!("hybrid, {} copies or {needed} of {}", target.len(), target[0])
                }
            },
            format!("M = {}", self.indexers),
        ];
        parts.extend((self.files > 1).then(|| format!("{} files", self.files)));
        parts.extend(self.routed.then(|| "routed".to_owned()));
        parts.extend(self.clients.iter().map(|it| format!("clients at {}", it.iter().join(" "))));
        parts.join(", ")
    }
}
