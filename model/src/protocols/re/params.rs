//! A scenario's `[params]` and `[fixes]` for RE.

use replicheck_impl::NodeId;
use replicheck_impl::re::{
    Algorithm, Fix, Index, LoadPolicy, Locking, LookupPolicy, Overload, Re, Timing,
};
use serde::Deserialize;

use crate::params::{check_clients, timer};
use crate::{Engine, FixInfo, Invalid, Plan};

const MOST_REPLICAS: u16 = 1_000;
const MOST_DOCUMENTS: u32 = 100_000;
/// The checker tries every ranking and every choice of probes, which is up to R! of each.
const MOST_REPLICAS_CHECKED: u16 = 6;
const MOST_DOCUMENTS_CHECKED: u32 = 8;

pub(super) const FIXES: [(Fix, FixInfo); 16] = [
    (Fix::BoundCount, FixInfo { name: "bound-count", summary: "An addition stops at R replicas." }),
    (Fix::KeepFirst, FixInfo { name: "keep-first", summary: "Replica 1 is never deleted." }),
    (Fix::Leases, FixInfo { name: "leases", summary: "Locks expire." }),
    (
        Fix::Fencing,
        FixInfo {
            name: "fencing",
            summary: "A deletion fences off creations begun under older locks.",
        },
    ),
    (
        Fix::SyncFences,
        FixInfo { name: "sync-fences", summary: "Fences and lock numbers are synced." },
    ),
    (
        Fix::FenceUpdates,
        FixInfo {
            name: "fence-updates",
            summary: "An update fences off creations with older content.",
        },
    ),
    (
        Fix::ConfirmBelow,
        FixInfo {
            name: "confirm-below",
            summary: "A replica goes only once the one below confirms.",
        },
    ),
    (Fix::GiveUp, FixInfo { name: "give-up", summary: "A lookup with nobody left to ask ends." }),
    (
        Fix::BlacklistSilent,
        FixInfo { name: "blacklist-silent", summary: "A timeout blacklists only the silent." },
    ),
    (
        Fix::SkipFailed,
        FixInfo {
            name: "skip-failed",
            summary: "A holder whose retrieval failed is not asked again.",
        },
    ),
    (
        Fix::ScanPastGaps,
        FixInfo { name: "scan-past-gaps", summary: "A lookup asks every index before it fails." },
    ),
    (
        Fix::CheckOwner,
        FixInfo { name: "check-owner", summary: "A node acts only on addresses that it owns." },
    ),
    (
        Fix::ConfirmHandoff,
        FixInfo { name: "confirm-handoff", summary: "A slot is kept until its new owner has it." },
    ),
    (
        Fix::AwaitHandoff,
        FixInfo {
            name: "await-handoff",
            summary: "A newcomer says \"unknown\" until its hand-off ends.",
        },
    ),
    (
        Fix::Repair,
        FixInfo {
            name: "repair",
            summary: "Replicas regularly fill gaps and spread the newest version.",
        },
    ),
    (
        Fix::KeepHolders,
        FixInfo {
            name: "keep-holders",
            summary: "Replicas are added, and kept, until `min_holders` nodes have one.",
        },
    ),
];

/// What the locality service tells a lookup.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Costs {
    /// The checker tries every ranking; the simulator ranks by latency.
    Any,
    /// The higher the index the nearer: the ranking that takes the most rounds.
    HighestNearest,
    /// Nothing, so probes are chosen at random.
    Unknown,
}

/// RE's `[params]`, as listed in docs/re.md.
#[derive(Clone, Debug, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Params {
    /// R, the most replicas of a document.
    pub(super) max_replicas: u16,
    /// The copies of each document at the start.
    pub(super) replicas: u16,
    /// How many different nodes should hold a document.
    min_holders: u16,
    /// How many documents there are.
    pub(super) documents: u32,
    /// The only nodes that get requests in the checker. By default, all.
    pub(super) clients: Option<Vec<NodeId>>,
    pub(super) costs: Costs,
    /// Whether a wipe or a departure suspends the properties that assume none.
    pub(super) excuse_faults: bool,
    locking: Locking,
    lookup: Algorithm,
    /// k, the probes of one round.
    probes: usize,
    /// q, the answers that a round waits for. By default, k.
    quorum: Option<usize>,
    /// After this many rounds, a ceiling on the range halves each round.
    sweep_after: Option<u32>,
    /// A holder adds a replica on serving this many retrievals in a window.
    add_at: Option<u32>,
    /// A holder counts as overloaded after this many.
    overload_at: Option<u32>,
    /// Whether a holder tries to delete a replica that served none in a window.
    delete_idle: bool,
    overload: Overload,
    /// The wait for an answer, and the pause between attempts at a hand-off.
    timeout_ms: u64,
    /// How long a lock lasts.
    lease_ms: u64,
    /// How long an addition waits for its lock. By default, for ever.
    lock_wait_ms: Option<u64>,
    /// The pause between repairs.
    repair_period_ms: u64,
    /// The window in which demand is counted.
    load_window_ms: u64,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            max_replicas: 3,
            replicas: 1,
            min_holders: 1,
            documents: 1,
            clients: None,
            costs: Costs::Any,
            excuse_faults: true,
            locking: Locking::Locks,
            lookup: Algorithm::Full,
            probes: 1,
            quorum: None,
            sweep_after: None,
            add_at: None,
            overload_at: None,
            delete_idle: false,
            overload: Overload::Redirect,
            timeout_ms: 500,
            lease_ms: 1_000,
            lock_wait_ms: None,
            repair_period_ms: 4_000,
            load_window_ms: 4_000,
        }
    }
}

impl Params {
    pub(super) fn actor(&self, plan: &Plan) -> Result<Re, Invalid> {
        let (most_replicas, most_documents) = match plan.engine {
            Engine::Checker => (MOST_REPLICAS_CHECKED, MOST_DOCUMENTS_CHECKED),
            Engine::Simulator | Engine::Churn => (MOST_REPLICAS, MOST_DOCUMENTS),
        };
        let quorum = self.quorum.unwrap_or(self.probes);
        Invalid::unless_within("params.max_replicas", self.max_replicas, 1, most_replicas)?;
        Invalid::unless_within("params.replicas", self.replicas, 0, self.max_replicas)?;
        Invalid::unless_within("params.min_holders", self.min_holders, 1, self.max_replicas)?;
        Invalid::unless_within("params.documents", self.documents, 1, most_documents)?;
        Invalid::unless_within("params.probes", self.probes, 1, MOST_REPLICAS.into())?;
        Invalid::unless_within("params.quorum", quorum, 1, self.probes)?;
        Invalid::unless_within("params.add_at", self.add_at.unwrap_or(1), 1, u32::MAX)?;
        check_clients(self.clients.as_deref(), plan)?;
        Ok(Re {
            max_replicas: Index(self.max_replicas),
            min_holders: self.min_holders.into(),
            salt: 0,
            locking: self.locking,
            lookup: LookupPolicy {
                algorithm: self.lookup,
                probes: self.probes,
                quorum,
                sweep_after: self.sweep_after,
            },
            load: LoadPolicy {
                add_at: self.add_at,
                overload_at: self.overload_at,
                delete_idle: self.delete_idle,
                overload: self.overload,
            },
            timing: Timing {
                timeout: timer("params.timeout_ms", self.timeout_ms)?,
                lease: timer("params.lease_ms", self.lease_ms)?,
                lock_wait: self
                    .lock_wait_ms
                    .map(|ms| timer("params.lock_wait_ms", ms))
                    .transpose()?,
                repair_period: timer("params.repair_period_ms", self.repair_period_ms)?,
                load_window: timer("params.load_window_ms", self.load_window_ms)?,
            },
            fixes: plan.switched_on(&FIXES),
        })
    }
}
