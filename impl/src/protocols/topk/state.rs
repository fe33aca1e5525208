//! What a node remembers, on disk and in memory.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::{Deserialize, Serialize};

use super::get::{Get, Want};
use super::search::Search;
use crate::{DocId, Index, LookupId, NodeId};

/// A file or one of its fragments: what is placed, counted and evicted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Piece {
    /// Which file.
    pub file: DocId,
    /// Which fragment, if files are cut.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fragment: Option<Index>,
}

impl Piece {
    pub(super) const LEAST: Self = Self { file: DocId(0), fragment: None };
}

impl fmt::Display for Piece {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.file.fmt(f)?;
        self.fragment.map_or(Ok(()), |fragment| fragment.fmt(f))
    }
}

/// Names a durable record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum RecordKey {
    /// Holds a [`Record::Copy`].
    Copy(Piece),
    /// Holds a [`Record::Requests`].
    Requests(Piece),
    /// Holds a [`Record::Table`].
    Table,
    /// Holds a [`Record::Recency`].
    Recency,
}

/// A durable record. What a policy has learnt outlasts the time that its node is down.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Record {
    /// The piece itself.
    Copy,
    /// MFR: how often the piece was asked for. A node's counts share one uptime, so they rank as rates do.
    Requests(u32),
    /// MFR: about the counts.
    Table {
        /// How many pieces have one.
        entries: u32,
        /// The requests since they were last halved, if they ever are.
        since_ageing: u32,
    },
    /// LRU: the pieces, least recently used first.
    Recency(Vec<Piece>),
}

/// A download from outside.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Download {
    pub(super) waiting: BTreeSet<NodeId>,
    /// Whether the node downloads as a winner, and not only for itself.
    pub(super) is_shared: bool,
}

/// What a crash loses.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Memory {
    /// How much of its room the node's pieces take.
    pub(super) used: u64,
    pub(super) gets: BTreeMap<LookupId, Get>,
    pub(super) wants: BTreeMap<Piece, Want>,
    pub(super) searches: BTreeMap<Piece, Search>,
    pub(super) downloads: BTreeMap<Piece, Download>,
}
