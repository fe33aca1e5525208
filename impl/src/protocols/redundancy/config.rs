//! What all nodes agree on in advance.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;

use super::Code;
use crate::{DocId, Index, Key};

/// The actor for all three schemes.
#[derive(Clone, Debug)]
pub struct Redundancy {
    /// What is shared, and what repair makes.
    pub scheme: Scheme,
    /// The paper's M.
    pub indexers: Index,
    /// The erasure code.
    pub code: Code,
    /// How many pieces give the target availability.
    pub target: Target,
    /// A record that has gone unrenewed for more than this many rounds is overdue. With `None`,
    /// records stay for ever.
    pub lifetime: Option<u16>,
    /// Whether the holder of an overdue record gets a chance to renew it.
    pub reminds: bool,
    /// Hybrid: for how many rounds an indexer waits for a download, when no whole copy is listed.
    pub patience: u16,
    /// How many times a fetch tries all the indexers. With `None` it never gives up.
    pub attempts: Option<u16>,
    /// Timer lengths.
    pub timing: Timing,
    /// Whether a node reads only its neighbours from its view, and reaches the rest by routing.
    pub is_routed: bool,
    /// Mixed into keys.
    pub salt: u64,
    /// The departures from the paper that are switched on.
    pub fixes: BTreeSet<Fix>,
}

impl Redundancy {
    /// The paper's d. Under coding, its owner is the home peer.
    pub fn key(&self, file: DocId) -> Key {
        file.key(self.salt)
    }

    /// h(d, n).
    pub fn address(&self, file: DocId, indexer: Index) -> Key {
        indexer.scatter(self.key(file))
    }

    /// h(d, n) for each n.
    pub fn addresses(&self, file: DocId) -> impl Iterator<Item = Key> {
        self.indexers.up_to().map(move |indexer| self.address(file, indexer))
    }
}

/// What is shared, and what repair makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum Scheme {
    /// Whole copies.
    Replication,
    /// Fragments. A home peer keeps a whole copy to make them from.
    Coding,
    /// Downloads are shared whole, and repair makes fragments.
    Hybrid,
}

/// For each number of whole copies from none, the fragments that must go with them. The length is
/// the number of copies that is enough alone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Target(pub Arc<[usize]>);

/// One repair to the published schemes. docs/findings.md has the trace that each one prevents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fix {
    /// Only the first indexer orders repairs.
    OneRepairer,
    /// Two fragments with one number count as one.
    CountDistinct,
    /// When a file is short and no member is free, the holder of such a duplicate gives it up, and so can take another.
    ShedDuplicates,
    /// It first asks the other holder whether the fragment is really there.
    ConfirmDuplicate,
    /// A fetch tries every holder that it has been told of.
    TryAllHolders,
    /// A holder takes a piece that fails its checksum for missing, and erases it.
    VerifyPieces,
}

/// Timer lengths.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    /// Between a holder's registrations.
    pub register: Duration,
    /// An indexer's round.
    pub interval: Duration,
    /// How long a node waits for an answer. It is shorter than a round.
    pub timeout: Duration,
    /// The pause between the attempts of a fetch.
    pub back_off: Duration,
}
