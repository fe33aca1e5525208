//! Requests, messages, timers and answers. The serde form of the first three is part of the trace format.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Piece;
use crate::{DocId, Listed, LookupId, NodeId};

/// What a client asks of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Request {
    /// Obtain a file.
    Get(LookupId, DocId),
}

/// Where a piece came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Source {
    /// Some node had it: a hit.
    Inside,
    /// It was downloaded: a miss.
    Outside,
}

/// What nodes send each other.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Message {
    /// To a winner: send this. Only these count as requests.
    Ask(LookupId, Piece),
    /// Answers `Ask`.
    Content(Piece, Source),
    /// Answers `Ask` under MFR: try the next winner.
    Declined(LookupId, Piece),
    /// LRU, from the first winner to another: have you got this?
    Ping(LookupId, Piece),
    /// Answers `Ping`.
    Present(LookupId, Piece),
    /// Answers `Ping` or `Pull`.
    Absent(LookupId, Piece),
    /// Then send it.
    Pull(LookupId, Piece),
    /// Answers `Pull`.
    Copy(Piece),
    /// On an overlay, to the owner of the piece's key: who are its winners?
    WhoWins(LookupId, Piece),
    /// Answers `WhoWins`, in order.
    Winners(LookupId, Piece, Vec<NodeId>),
}

/// The timers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Timer {
    /// A winner has had its time to answer.
    Ask(Piece),
    /// The other winners have.
    Search(Piece),
    /// A download from outside is complete.
    Download(Piece),
}

/// What a node tells its client: it has the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Reply {
    /// For which request.
    pub id: LookupId,
    /// How many of the pieces came from outside.
    pub misses: u16,
}

/// What a node did that its messages and writes do not show.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Note {
    /// It began a download for this request.
    WentOutside(LookupId, Piece),
    /// It turned a request down without looking at it.
    Refused,
    /// It halved its counts.
    Aged,
    /// It forgot a count to make room for another.
    Forgot,
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self::Get(_, file) = self;
        write!(f, "get {file}")
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ask(_, piece) => write!(f, "Ask for {piece}"),
            Self::Content(piece, _) => write!(f, "Content {piece}"),
            Self::Declined(_, piece) => write!(f, "Declined {piece}"),
            Self::Ping(_, piece) => write!(f, "Got {piece}?"),
            Self::Present(_, piece) => write!(f, "Present {piece}"),
            Self::Absent(_, piece) => write!(f, "Absent {piece}"),
            Self::Pull(_, piece) => write!(f, "Pull {piece}"),
            Self::Copy(piece) => write!(f, "Copy of {piece}"),
            Self::WhoWins(_, piece) => write!(f, "Who wins {piece}?"),
            Self::Winners(_, piece, nodes) => {
                write!(f, "{piece} is won by {}", Listed::from_iter(nodes))
            }
        }
    }
}

impl fmt::Display for Timer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ask(piece) => write!(f, "request for {piece} times out"),
            Self::Search(piece) => write!(f, "search for {piece} times out"),
            Self::Download(piece) => write!(f, "{piece} arrives from outside"),
        }
    }
}

impl fmt::Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.misses == 0 { "hit" } else { "miss" })
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::WentOutside(_, piece) => write!(f, "goes outside for {piece}"),
            Self::Refused => f.write_str("is too busy"),
            Self::Aged => f.write_str("halves its counts"),
            Self::Forgot => Ok(()),
        }
    }
}
