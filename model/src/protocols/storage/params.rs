//! A scenario's `[params]` and `[fixes]` for `dynamic` and `dhash`.

use replicheck_impl::storage::{self, Allocation, FalsePositives, Fix, Scheme, Storage, Timing};
use replicheck_impl::{Index, NodeId};
use serde::Deserialize;

use crate::params::{check_clients, timer};
use crate::{Engine, Invalid, Plan};

const MOST_ITEMS: u32 = 100_000;
const MOST_ITEMS_CHECKED: u32 = 8;
const MOST_REPLICAS: u16 = 64;
/// Block allocation cuts a range into about this many pieces, all within one step.
const MOST_RING_SIZE: u32 = 1 << 19;
const MOST_ATTEMPTS: u32 = 16;

/// Each fix, with the one scheme that has it, if the other has not.
pub(super) const FIXES: [(Fix, Option<&str>, &str, &str); 11] = [
    (Fix::ConfirmOffer, None, "confirm-offer", "A surplus copy goes only once the owner confirms."),
    (
        Fix::CheckOwner,
        Some("dynamic"),
        "check-owner",
        "Only a node that owns an item takes an offer of it.",
    ),
    (
        Fix::RecheckRelease,
        None,
        "recheck-release",
        "A confirmation counts only in the view of its offer.",
    ),
    (
        Fix::GuardWrites,
        None,
        "guard-writes",
        "Only the owner takes a write; a newer copy is not released.",
    ),
    (Fix::Tombstones, None, "tombstones", "A deletion is a version like any other."),
    (
        Fix::AwaitHandoff,
        None,
        "await-handoff",
        "A newcomer says \"unknown\" until it has its items.",
    ),
    (Fix::GiveUp, None, "give-up", "A fetch ends after a few searches."),
    (Fix::Reseed, Some("dynamic"), "reseed", "Each Bloom filter has a fresh seed."),
    (
        Fix::RefreshSpares,
        Some("dynamic"),
        "refresh-spares",
        "A peripheral holder compares its copies with the owner's.",
    ),
    (
        Fix::ExpireMemory,
        Some("dhash"),
        "expire-memory",
        "Finding a successor in step spares only one comparison.",
    ),
    (
        Fix::AgreeOnSize,
        Some("dynamic"),
        "agree-on-size",
        "Where n is estimated, one node's estimate counts for all.",
    ),
];

/// The `[params]` of both schemes, as listed in docs/storage.md. A key of the other scheme is an error.
#[derive(Clone, Debug, Default, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Params {
    /// How many items there are.
    items: Option<u32>,
    /// Whether they exist at the start.
    stored: Option<bool>,
    /// The only nodes that get requests in the checker. By default, all.
    pub(super) clients: Option<Vec<NodeId>>,
    /// Whether to say nothing of a key range in which no item of the scenario lies.
    skip_empty_ranges: Option<bool>,
    /// Whether a copy with no address on its node is given up.
    global_maintenance: Option<bool>,
    /// How many searches a fetch makes, with `give-up`.
    attempts: Option<u32>,
    /// A fetch's wait for one holder, and the pause between passes and between claims.
    timeout_ms: Option<u64>,
    /// The first pause between a fetch's attempts. It doubles.
    back_off_ms: Option<u64>,
    /// The maintenance interval.
    interval_ms: Option<u64>,
    /// How long a node keeps a tombstone. By default, for ever.
    grace_ms: Option<u64>,

    /// `dhash`: r, the copies besides the owner's.
    successors: Option<u16>,
    /// `dhash`: whether a successor that was in step is skipped until the owner's items change.
    remember_syncs: Option<bool>,

    /// `dynamic`: where the replicas of an item go.
    allocation: Option<Allocation>,
    /// `dynamic`: n, the number of nodes that allocation assumes.
    ring_size: Option<u32>,
    /// `dynamic`: whether each node estimates n.
    estimate_size: Option<bool>,
    /// `dynamic`: R_MIN.
    min_replicas: Option<u16>,
    /// `dynamic`: R_MAX.
    max_replicas: Option<u16>,
    /// `dynamic`: whether a fetch searches the core before the periphery.
    core_first: Option<bool>,
    /// `dynamic`: whether a holder answers a fetch that is routed through it.
    preemptive_return: Option<bool>,
    /// `dynamic`: whether a node answers a fetch from an orphan, which the paper forbids.
    serve_orphans: Option<bool>,
    /// `dynamic`: the size of Bloom filters.
    bloom_bits_per_item: Option<u8>,
    /// `dynamic`: where their false positives come from.
    false_positives: Option<FalsePositives>,
}

fn refuse(scheme: &str, keys: &[(&str, bool)]) -> Result<(), Invalid> {
    match keys.iter().find(|(_, given)| *given) {
        Some((key, _)) => {
            Err(Invalid::new(format!("params.{key}"), format!("belongs to `{scheme}`")))
        }
        None => Ok(()),
    }
}

impl Params {
    pub(super) fn items(&self) -> u32 {
        self.items.unwrap_or(1)
    }

    pub(super) fn stored(&self) -> bool {
        self.stored.unwrap_or(true)
    }

    pub(super) fn dhash(&self) -> Result<Scheme, Invalid> {
        refuse(
            "dynamic",
            &[
                ("allocation", self.allocation.is_some()),
                ("ring_size", self.ring_size.is_some()),
                ("estimate_size", self.estimate_size.is_some()),
                ("min_replicas", self.min_replicas.is_some()),
                ("max_replicas", self.max_replicas.is_some()),
                ("core_first", self.core_first.is_some()),
                ("preemptive_return", self.preemptive_return.is_some()),
                ("serve_orphans", self.serve_orphans.is_some()),
                ("bloom_bits_per_item", self.bloom_bits_per_item.is_some()),
                ("false_positives", self.false_positives.is_some()),
            ],
        )?;
        let successors = self.successors.unwrap_or(1);
        Invalid::unless_within("params.successors", successors, 0, MOST_REPLICAS)?;
        Ok(Scheme::Dhash(storage::Dhash {
            successors: successors.into(),
            remember_syncs: self.remember_syncs.unwrap_or(false),
        }))
    }

    pub(super) fn dynamic(&self, plan: &Plan) -> Result<Scheme, Invalid> {
        refuse(
            "dhash",
            &[
                ("successors", self.successors.is_some()),
                ("remember_syncs", self.remember_syncs.is_some()),
            ],
        )?;
        let min_replicas = self.min_replicas.unwrap_or(2);
        Invalid::unless_within("params.min_replicas", min_replicas, 1, MOST_REPLICAS)?;
        let max_replicas = self.max_replicas.unwrap_or(min_replicas + 1);
        let (ring_size, bits) =
            (self.ring_size.unwrap_or(16), self.bloom_bits_per_item.unwrap_or(10));
        let false_positives = self.false_positives.unwrap_or(FalsePositives::Choice);
        Invalid::unless_within("params.max_replicas", max_replicas, min_replicas, MOST_REPLICAS)?;
        Invalid::unless_within("params.ring_size", ring_size, 1, MOST_RING_SIZE)?;
        Invalid::unless_within("params.bloom_bits_per_item", bits, 1, 64)?;
        if plan.engine == Engine::Checker && false_positives == FalsePositives::Real {
            return Err(Invalid::new(
                "params.false_positives",
                "must be `choice` in the checker, which cannot try every seed",
            ));
        }
        Ok(Scheme::Dynamic(storage::Dynamic {
            allocation: self.allocation.unwrap_or(Allocation::Successor),
            ring_size: (self.estimate_size != Some(true)).then_some(ring_size),
            min_replicas: Index(min_replicas),
            max_replicas: Index(max_replicas),
            core_first: self.core_first.unwrap_or(true),
            preemptive_return: self.preemptive_return.unwrap_or(true),
            serves_orphans: self.serve_orphans.unwrap_or(false),
            bloom_bits_per_item: bits,
            false_positives,
        }))
    }

    pub(super) fn actor(&self, scheme: Scheme, plan: &Plan) -> Result<Storage, Invalid> {
        let attempts = self.attempts.unwrap_or(2);
        let most_items =
            if plan.engine == Engine::Checker { MOST_ITEMS_CHECKED } else { MOST_ITEMS };
        Invalid::unless_within("params.items", self.items(), 1, most_items)?;
        Invalid::unless_within("params.attempts", attempts, 1, MOST_ATTEMPTS)?;
        check_clients(self.clients.as_deref(), plan)?;
        let skips = self.skip_empty_ranges.unwrap_or(self.items() <= MOST_ITEMS_CHECKED);
        Ok(Storage {
            scheme,
            salt: 0,
            known_items: skips.then(|| self.items()),
            global_maintenance: self.global_maintenance.unwrap_or(true),
            attempts,
            timing: Timing {
                timeout: timer("params.timeout_ms", self.timeout_ms.unwrap_or(500))?,
                back_off: timer("params.back_off_ms", self.back_off_ms.unwrap_or(500))?,
                interval: timer("params.interval_ms", self.interval_ms.unwrap_or(2_000))?,
                grace: self.grace_ms.map(|ms| timer("params.grace_ms", ms)).transpose()?,
            },
            fixes: FIXES
                .iter()
                .filter(|(_, _, name, _)| plan.fixes.contains(name))
                .map(|(fix, ..)| *fix)
                .collect(),
        })
    }
}
