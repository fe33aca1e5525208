//! What all nodes agree on in advance.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;

use super::Piece;
use crate::{DocId, Index, Key, NodeId, Ring};

/// The actor for all four policies.
#[derive(Clone, Debug)]
pub struct TopK {
    /// Who is asked, and what is kept.
    pub policy: Policy,
    /// The paper's K.
    pub winners: usize,
    /// A node's shared storage, in the unit of `sizes`.
    pub capacity: u32,
    /// The sizes of the first files. The list repeats for the rest.
    pub sizes: Arc<[u32]>,
    /// How many pieces each file is cut into.
    pub fragments: u16,
    /// MFR: the most pieces whose requests a node counts.
    pub table: u32,
    /// MFR: a node halves its counts after this many requests.
    pub half_life: Option<u32>,
    /// MFR: who refuses requests.
    pub overflow: Option<Overflow>,
    /// How long a node waits for an answer, with [`Fix::Retry`].
    pub timeout: Duration,
    /// How long a download from outside takes.
    pub download: Duration,
    /// Whether a node reads only its neighbours from its view, and reaches the rest by routing.
    pub is_routed: bool,
    /// Mixed into keys.
    pub salt: u64,
    /// The departures from the paper that are switched on.
    pub fixes: BTreeSet<Fix>,
}

impl TopK {
    /// The pieces of `file`.
    pub fn pieces(&self, file: DocId) -> impl Iterator<Item = Piece> + use<> {
        let is_cut = self.fragments > 1;
        Index(self.fragments).up_to().map(move |it| Piece { file, fragment: is_cut.then_some(it) })
    }

    /// Where `piece` falls on the ring.
    pub fn key(&self, piece: Piece) -> Key {
        let key = piece.file.key(self.salt);
        piece.fragment.map_or(key, |fragment| fragment.scatter(key))
    }

    /// The K winners of `piece`, in order.
    pub fn winners<'r>(&self, piece: Piece, ring: &'r Ring) -> impl Iterator<Item = NodeId> + 'r {
        ring.successors(self.key(piece)).take(self.winners).map(|member| member.node)
    }

    /// What `piece` takes of a node's [`room`](Self::room).
    pub fn size(&self, piece: Piece) -> u64 {
        self.sizes[(piece.file.0 % self.sizes.len() as u64) as usize].into()
    }

    /// The capacity, in a unit that is smaller by the number of fragments.
    pub fn room(&self) -> u64 {
        u64::from(self.capacity) * u64::from(self.fragments)
    }
}

/// Who is asked, and what is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum Policy {
    /// Each node has an LRU cache of its own.
    NonCooperative,
    /// The first winner serves from its LRU cache, or downloads.
    Basic,
    /// As `Basic`, but the first winner asks the others before it downloads.
    Lru,
    /// The winners are asked in turn, and each keeps what it is asked for most often.
    Mfr,
}

/// Nodes that turn down some of their requests.
#[derive(Clone, Debug)]
pub struct Overflow {
    /// Which nodes.
    pub nodes: BTreeSet<NodeId>,
    /// They refuse so many requests...
    pub refused: usize,
    /// ...out of so many.
    pub out_of: usize,
}

/// One repair to the published policies. docs/findings.md has the trace that each one prevents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fix {
    /// MFR makes room before it stores.
    EvictFirst,
    /// A request or a ping that gets no answer is repeated, or under MFR goes to the next winner.
    Retry,
    /// If the holder that the first winner picked has since evicted the piece, it tries the others.
    AskAll,
}
