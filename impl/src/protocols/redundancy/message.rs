//! Requests, messages, timers and answers. The serde form of the first three is part of the trace format.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Bytes, Location, Part, Piece};
use crate::{DocId, Index, Listed, LookupId, NodeId};

/// What a client asks of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Request {
    /// Download a file.
    Fetch(LookupId, DocId),
}

/// Why a node is gathering a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Job {
    /// For a client.
    Fetch(LookupId),
    /// To make fragments from.
    Restore(DocId),
}

/// An indexer's search for members that could take a piece.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Search {
    /// Who asks.
    pub indexer: NodeId,
    /// For which file.
    pub file: DocId,
    /// How many members are enough.
    pub wanted: usize,
    /// Those that it has passed.
    pub found: Vec<NodeId>,
}

/// What nodes send each other.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Message {
    /// To an indexer: the sender holds these.
    Register(Vec<Piece>),
    /// From an indexer: your records are about to expire.
    Remind,

    /// To the indexer with this number: who holds the file?
    Query(LookupId, DocId, Index),
    /// Answers `Query`.
    Listing(LookupId, Index, Vec<Location>),
    /// Send this piece.
    Want(Job, Piece),
    /// Answers `Want`, with the bytes if the sender has them.
    Content(Job, Piece, Option<Bytes>),

    /// From an indexer: get a whole copy from these.
    Restore(DocId, Vec<Location>),
    /// From an indexer to a whole copy's holder: make these pieces, and send them there.
    Push(DocId, Vec<Location>),
    /// Keep this, unless you have a piece of the file.
    Store(Piece, Bytes),

    /// From an indexer: give up this fragment, which the given node has too.
    Shed(Piece, NodeId),
    /// To that node: have you?
    Confirm(Piece),
    /// Answers `Confirm`, if it has.
    Confirmed(Piece),

    /// On an overlay, from each member to the next: add yourself.
    FindPeers(Search),
    /// Ends `FindPeers`, at the indexer.
    Peers(DocId, Vec<NodeId>),
    /// On an overlay, in place of `Remind`: your records of these are about to expire.
    RemindOf(Vec<Piece>),
}

/// The timers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Timer {
    /// A holder is due to register.
    Register,
    /// An indexer's round.
    Maintain,
    /// The holders of overdue records have had their time to renew them.
    Expire,
    /// An indexer or some holders have had their time to answer.
    Wait(Job),
    /// A fetch has paused for long enough.
    BackOff(LookupId),
}

/// What a node tells its client: the file, or that it was not to be had.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Reply(pub LookupId, pub Option<Bytes>);

/// What a node did that its messages and writes do not show.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Note {
    /// An indexer found that what is registered meets the file's target.
    Counted(DocId),
    /// It removed this node's record.
    Expired(NodeId, Piece),
    /// It put a repair off, in the hope of a download.
    Waits(DocId),
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self::Fetch(_, file) = self;
        write!(f, "fetch {file}")
    }
}

fn places(locations: &[Location]) -> Listed<String> {
    let place = |(node, part): &Location| match part {
        Part::Whole => node.to_string(),
        Part::Fragment(number) => format!("{node}{number}"),
    };
    locations.iter().map(place).collect()
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Register(pieces) => write!(f, "Register {}", Listed::from_iter(pieces)),
            Self::Remind => f.write_str("Remind"),
            Self::RemindOf(pieces) => write!(f, "Remind of {}", Listed::from_iter(pieces)),
            Self::Query(_, file, _) => write!(f, "Who has {file}?"),
            Self::Listing(.., locations) => write!(f, "Listing of {}", places(locations)),
            Self::Want(_, piece) => write!(f, "Want {piece}"),
            Self::Content(_, piece, Some(_)) => write!(f, "Content {piece}"),
            Self::Content(_, piece, None) => write!(f, "Absent {piece}"),
            Self::Restore(file, _) => write!(f, "Restore {file}"),
            Self::Push(file, locations) => write!(f, "Push {file} to {}", places(locations)),
            Self::Store(piece, _) => write!(f, "Store {piece}"),
            Self::Shed(piece, keeper) => write!(f, "Leave {piece} to {keeper}"),
            Self::Confirm(piece) => write!(f, "Got {piece}?"),
            Self::Confirmed(piece) => write!(f, "Present {piece}"),
            Self::FindPeers(search) => write!(f, "Find peers for {}", search.file),
            Self::Peers(_, nodes) => write!(f, "Peers {}", Listed::from_iter(nodes)),
        }
    }
}

impl fmt::Display for Timer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Register => "registration is due",
            Self::Maintain => "maintenance is due",
            Self::Expire => "overdue records expire",
            Self::Wait(Job::Fetch(_)) => "fetch times out",
            Self::Wait(Job::Restore(_)) => "restoration times out",
            Self::BackOff(_) => "fetch tries again",
        })
    }
}

impl fmt::Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.1.is_some() { "the file" } else { "not found" })
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Counted(file) => write!(f, "counts {file} as available"),
            Self::Expired(node, piece) => write!(f, "forgets {piece} at {node}"),
            Self::Waits(file) => write!(f, "waits for a download of {file}"),
        }
    }
}
