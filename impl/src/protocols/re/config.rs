//! What all nodes agree on in advance.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::Deserialize;

use super::{DocId, Index, SlotId};
use crate::Key;

/// The replica enumeration actor.
#[derive(Clone, Debug, PartialEq)]
pub struct Re {
    /// The paper's R.
    pub max_replicas: Index,
    /// How many different nodes should hold a document.
    pub min_holders: usize,
    /// Mixed into document ids. Another salt puts the same documents elsewhere on the ring.
    pub salt: u64,
    /// Whether addition and deletion take locks.
    pub locking: Locking,
    /// How a lookup searches.
    pub lookup: LookupPolicy,
    /// What a holder does about too much or too little demand.
    pub load: LoadPolicy,
    /// Timer lengths.
    pub timing: Timing,
    /// The departures from the paper that are switched on.
    pub fixes: BTreeSet<Fix>,
}

impl Re {
    /// Whether nodes see to it that a document has more than one holder.
    pub fn keeps_holders(&self) -> bool {
        self.min_holders > 1 && self.fixes.contains(&Fix::KeepHolders)
    }

    /// The document's id d, which is also where its original lives.
    pub fn document_key(&self, doc: DocId) -> Key {
        doc.key(self.salt)
    }

    /// The allocation function: h(1, d) = d, and h(m, d) = H(m ‖ d) above that.
    pub fn address(&self, slot: SlotId) -> Key {
        let document = self.document_key(slot.doc);
        if slot.index == Index::FIRST { document } else { slot.index.scatter(document) }
    }
}

/// One repair to the published protocol. docs/findings.md has the trace that each one prevents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fix {
    /// An addition stops at R replicas.
    BoundCount,
    /// Replica 1 is never deleted.
    KeepFirst,
    /// Locks expire.
    Leases,
    /// A deletion makes the slot above refuse creations begun under older locks.
    Fencing,
    /// Fences and lock numbers are synced before they are relied on.
    SyncFences,
    /// The empty slot at which an update stops refuses older content from then on.
    FenceUpdates,
    /// A replica goes only once the one below has confirmed that it has the content.
    ConfirmBelow,
    /// A lookup with nobody left to ask ends.
    GiveUp,
    /// A timeout blacklists only the holders that did not answer.
    BlacklistSilent,
    /// A holder whose retrieval failed is not asked again.
    SkipFailed,
    /// Before it fails, a lookup asks the indices that it ruled out unasked.
    ScanPastGaps,
    /// A node acts only on the addresses that it owns in its own view.
    CheckOwner,
    /// The former owner keeps a slot until the new one has stored it.
    ConfirmHandoff,
    /// A newcomer answers "unknown" until its successors have handed everything over.
    AwaitHandoff,
    /// Each replica regularly compares itself with the one below.
    Repair,
    /// Replicas are added until [`Re::min_holders`] nodes have one, and none that is needed for that is deleted.
    KeepHolders,
}

/// How additions and deletions keep out of each other's way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum Locking {
    /// Listings 1 and 2.
    Locks,
    /// They do not; rule 3 is verified afterwards.
    LockFree,
}

/// The paper's lookups. Only the full one has a timeout; the others assume a reliable network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum Algorithm {
    /// Listing 3: request the nearest index in range.
    Aware,
    /// Section III-E: request any index in range.
    Random,
    /// Listing 4: probe k random indices, and wait for all of them.
    KProbes,
    /// Listing 5: probe k indices, nearest first if costs are known, and wait for q or a timeout.
    Full,
}

/// How a lookup searches.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LookupPolicy {
    /// Which listing to follow.
    pub algorithm: Algorithm,
    /// The paper's k.
    pub probes: usize,
    /// The paper's q.
    pub quorum: usize,
    /// Footnote 5: after this many rounds, a ceiling on the range halves every round.
    pub sweep_after: Option<u32>,
}

/// What a holder does about demand, measured in retrievals per [`Timing::load_window`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LoadPolicy {
    /// Add a replica on serving this many.
    pub add_at: Option<u32>,
    /// Count as overloaded after serving this many.
    pub overload_at: Option<u32>,
    /// Try to delete a replica that served none.
    pub delete_idle: bool,
    /// How an overloaded holder answers a retrieval.
    pub overload: Overload,
}

/// How an overloaded holder answers a retrieval.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum Overload {
    /// It points to the replicas below its own. Replica 1 has none, so it serves.
    Redirect,
    /// The retrieval fails.
    Refuse,
}

/// Timer lengths. No safety property depends on them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Timing {
    /// The paper's τ, and the pause between hand-off attempts.
    pub timeout: Duration,
    /// How long a lock lasts.
    pub lease: Duration,
    /// How long an addition waits for its lock before it gives up, if it ever does.
    pub lock_wait: Option<Duration>,
    /// The pause between rounds of repair.
    pub repair_period: Duration,
    /// The span over which demand is counted.
    pub load_window: Duration,
}
