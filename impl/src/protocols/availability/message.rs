//! Requests, messages, timers and answers. The serde form of the first three is part of the trace format.

use std::collections::BTreeSet;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Chunk, Hour, Placement, Profile};
use crate::{DocId, Epoch, Listed, LookupId, NodeId};

/// What a client, or the environment, asks of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Request {
    /// Store a new object.
    Create(DocId),
    /// Take note of the time, and of the oracle's word.
    Brief(Briefing),
    /// Find an object, and read it.
    Lookup(LookupId, DocId),
    /// Take this score from the oracle, in place of the time of leaving.
    Forecast(u32),
}

/// What a node is told as it comes online.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Briefing {
    /// The time, for a node that is not to read its clock.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hour: Option<Hour>,
    /// With that, the seconds until the next hour. Without them, the time stands still.
    pub next_hour_in_s: Option<u32>,
    /// The second at which the node will go offline.
    pub leaves_at_s: u32,
}

/// One half of a gossip exchange.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Shuffle {
    /// Some of the sender's peers.
    pub peers: Vec<NodeId>,
    /// Its own profile, and some that it has heard.
    pub profiles: Vec<(NodeId, Profile)>,
}

/// What nodes send each other.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Message {
    /// To the first successor: the sender has made this object, with these candidates.
    Create(DocId, Vec<NodeId>),
    /// The metadata, with the holders that it has just ceased to name.
    Place(DocId, Placement, Vec<NodeId>),
    /// To the first successor: what the sender has of an object.
    Report {
        /// Which object.
        object: DocId,
        /// Its metadata.
        placement: Option<Placement>,
        /// Whether it has every chunk.
        is_whole: bool,
    },

    /// Send this chunk, when its turn comes.
    Want(Chunk),
    /// Answers `Want`.
    Content(Chunk),
    /// Likewise.
    Absent(Chunk),

    /// To a replica, from a former one with a view of this epoch: may I delete my copy?
    Release(DocId, Epoch),
    /// Answers `Release`.
    Released(DocId, Epoch),

    /// Are you online?
    Ping,
    /// Answers `Ping`.
    Pong(Profile),
    /// To the first successor, from a candidate: these have not answered.
    Alarm(Vec<NodeId>),

    /// Begins a gossip exchange.
    Shuffle(Shuffle),
    /// Ends it.
    Shuffled(Shuffle),

    /// To one of the k successors, from a reader: who holds this object?
    Locate(DocId),
    /// Answers `Locate`, if the sender has the metadata.
    Located(DocId, BTreeSet<NodeId>),
    /// To a holder, from a reader.
    Read(DocId),
    /// Answers `Read`, if the sender has every chunk.
    Object(DocId),
}

/// The timers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Timer {
    /// A round is due.
    Round,
    /// A node that has come online has waited long enough for newer metadata.
    Settle,
    /// The chunk at the head of the queue has been sent.
    Upload,
    /// The pings have had their time.
    Pings,
    /// An hour begins.
    Hour,
}

/// What a node tells its client.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Reply {
    /// The object is on this node's disk.
    Created(DocId),
    /// The disk is full.
    Refused(DocId),
    /// A lookup has got the object.
    Found(LookupId, DocId),
}

/// What a node did that its messages and writes do not show.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Note {
    /// It became a replica, and had the object in its cache.
    Cached(DocId),
    /// It found no candidate online, and picked a temporary replica.
    Temporary(DocId),
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Create(object) => write!(f, "create {object}"),
            Self::Lookup(_, object) => write!(f, "look up {object}"),
            Self::Forecast(score) => write!(f, "note that it scores {score}"),
            Self::Brief(Briefing { hour: Some(hour), leaves_at_s, .. }) => {
                write!(f, "note hour {}, and that it leaves at {leaves_at_s} s", hour.0)
            }
            Self::Brief(it) => write!(f, "note that it leaves at {} s", it.leaves_at_s),
        }
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Create(object, _) => write!(f, "Create {object}"),
            Self::Place(object, it, _) => {
                write!(f, "Place {object} on {}", Listed::from_iter(&it.replicas))
            }
            Self::Report { object, is_whole: true, .. } => write!(f, "Has {object}"),
            Self::Report { object, .. } => write!(f, "Report on {object}"),
            Self::Want(chunk) => write!(f, "Want {chunk}"),
            Self::Content(chunk) => write!(f, "Content {chunk}"),
            Self::Absent(chunk) => write!(f, "Absent {chunk}"),
            Self::Release(object, _) => write!(f, "May {object} go?"),
            Self::Released(object, _) => write!(f, "{object} may go"),
            Self::Locate(object) => write!(f, "Locate {object}"),
            Self::Located(object, nodes) => {
                write!(f, "{object} is on {}", Listed::from_iter(nodes))
            }
            Self::Read(object) => write!(f, "Read {object}"),
            Self::Object(object) => write!(f, "All of {object}"),
            Self::Ping => f.write_str("Ping"),
            Self::Pong(_) => f.write_str("Pong"),
            Self::Alarm(nodes) => write!(f, "No answer from {}", Listed::from_iter(nodes)),
            Self::Shuffle(_) => f.write_str("Gossip"),
            Self::Shuffled(_) => f.write_str("Gossip in return"),
        }
    }
}

impl fmt::Display for Timer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Round => "a round is due",
            Self::Settle => "has settled in",
            Self::Upload => "finishes an upload",
            Self::Pings => "pings time out",
            Self::Hour => "an hour begins",
        })
    }
}

impl fmt::Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Created(_) => f.write_str("done"),
            Self::Refused(_) => f.write_str("refused"),
            Self::Found(_, object) => object.fmt(f),
        }
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cached(object) => write!(f, "has {object} cached"),
            Self::Temporary(object) => write!(f, "has no candidate left for {object}"),
        }
    }
}
