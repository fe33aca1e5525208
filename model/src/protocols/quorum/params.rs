//! A scenario's `[params]` and `[fixes]` for `quorum`.

use replicheck_impl::NodeId;
use replicheck_impl::quorum::{Fix, Quorum, Timing, Versioning};
use serde::Deserialize;

use crate::params::{check_nodes, timer};
use crate::{Engine, FixInfo, Invalid, Plan};

const MOST_KEYS: u32 = 100_000;
const MOST_KEYS_CHECKED: u32 = 8;
const MOST_CLIENTS: u32 = 1_000;
const MOST_REPLICAS: usize = 16;

const fn fix(fix: Fix, name: &'static str, summary: &'static str) -> (Fix, FixInfo) {
    (fix, FixInfo { name, summary })
}

pub(super) const FIXES: [(Fix, FixInfo); 7] = [
    fix(Fix::WriteBack, "write-back", "A read answers only once W replicas have what it found."),
    fix(
        Fix::StrictQuorum,
        "strict-quorum",
        "A stand-in keeps hints, but counts towards no quorum.",
    ),
    fix(
        Fix::ReadFirst,
        "read-first",
        "A write reads a quorum, and is ordered after what it finds.",
    ),
    fix(
        Fix::CopyFromAll,
        "copy-from-all",
        "A node that lacks a range copies it from every member.",
    ),
    fix(Fix::Fence, "fence", "Before a node catches up, every member gives up its operations."),
    fix(Fix::SameView, "same-view", "A replica answers only a coordinator that has its own view."),
    fix(Fix::ExpireHints, "expire-hints", "A hint is dropped long before a tombstone could be."),
];

/// The `[params]` of `quorum`, as listed in docs/quorum.md.
#[derive(Clone, Debug, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Params {
    /// N, the number of replicas of a key.
    replicas: usize,
    /// R, how many answers a read waits for. By default, a majority of N.
    read_quorum: Option<usize>,
    /// W, how many a write waits for. By default, a majority of N.
    write_quorum: Option<usize>,
    /// How writes are ordered.
    versions: Versioning,
    /// Whether the next nodes on the ring stand in for silent replicas, and keep hints for them.
    stand_ins: bool,
    /// Whether a read sends what it found to the replicas that answered with less.
    read_repair: bool,
    /// Whether a key's owner compares it with the other replicas in each round.
    anti_entropy: bool,
    /// Whether a node asks a key's owner who the replicas are, as it must on an overlay.
    routed: bool,
    /// How many keys there are.
    pub(super) keys: u32,
    /// Whether they have the value 1 at the start.
    pub(super) stored: bool,
    /// Whether the founders' disks are blank, as a real cluster's are, so that each must catch up.
    pub(super) blank_disks: bool,
    /// How many clients there are. Each has one operation in hand at a time.
    pub(super) clients: u32,
    /// The only nodes that get requests in the checker. By default, all.
    pub(super) coordinators: Option<Vec<NodeId>>,
    /// How long a coordinator waits for replicas, and then for stand-ins.
    timeout_ms: u64,
    /// The time between rounds of maintenance.
    interval_ms: u64,
    /// How long a node keeps a tombstone. By default, for ever.
    grace_ms: Option<u64>,
    /// How long a hint is kept, with `expire-hints`. By default, a quarter of the grace period.
    hint_ms: Option<u64>,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            replicas: 3,
            read_quorum: None,
            write_quorum: None,
            versions: Versioning::Stamps,
            stand_ins: true,
            read_repair: true,
            anti_entropy: true,
            routed: false,
            keys: 1,
            stored: true,
            blank_disks: false,
            clients: 2,
            coordinators: None,
            timeout_ms: 500,
            interval_ms: 2_000,
            grace_ms: None,
            hint_ms: None,
        }
    }
}

impl Params {
    pub(super) fn actor(&self, plan: &Plan) -> Result<Quorum, Invalid> {
        let is_checked = plan.engine == Engine::Checker;
        Invalid::unless_within("params.replicas", self.replicas, 1, MOST_REPLICAS)?;
        let quorum = |key, given: Option<usize>| {
            let quorum = given.unwrap_or(self.replicas / 2 + 1);
            Invalid::unless_within(key, quorum, 1, self.replicas).map(|()| quorum)
        };
        let most_keys = if is_checked { MOST_KEYS_CHECKED } else { MOST_KEYS };
        Invalid::unless_within("params.keys", self.keys, 1, most_keys)?;
        Invalid::unless_within("params.clients", self.clients, 1, MOST_CLIENTS)?;
        check_nodes("params.coordinators", self.coordinators.iter().flatten(), plan)?;
        if self.coordinators.as_ref().is_some_and(Vec::is_empty) {
            let problem = "names no node, so no request could be made";
            return Err(Invalid::new("params.coordinators", problem));
        }
        if self.blank_disks && self.stored {
            return Err(Invalid::new("params.blank_disks", "needs `stored = false`"));
        }
        let hint_ms = self.hint_ms.unwrap_or(self.grace_ms.map_or(1, |grace| grace.div_ceil(4)));
        Ok(Quorum {
            replicas: self.replicas,
            read_quorum: quorum("params.read_quorum", self.read_quorum)?,
            write_quorum: quorum("params.write_quorum", self.write_quorum)?,
            versioning: self.versions,
            has_stand_ins: self.stand_ins,
            repairs_on_read: self.read_repair,
            has_anti_entropy: self.anti_entropy,
            is_routed: self.routed,
            salt: 0,
            known_keys: (!self.blank_disks && self.keys <= MOST_KEYS_CHECKED).then_some(self.keys),
            timing: Timing {
                timeout: timer("params.timeout_ms", self.timeout_ms)?,
                interval: timer("params.interval_ms", self.interval_ms)?,
                grace: self.grace_ms.map(|ms| timer("params.grace_ms", ms)).transpose()?,
                hint_life: timer("params.hint_ms", hint_ms)?,
            },
            fixes: plan.switched_on(&FIXES),
        })
    }
}
