//! Chord's requests, messages and timers. Their serde form is part of the trace format.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Peer;
use crate::{Key, NodeId};

/// The client's name for something that it has routed. The node at the end replies with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Tag(pub u64);

/// Asks a node to route a tag to the owner of a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Request {
    /// What to route.
    pub tag: Tag,
    /// Where to.
    pub key: Key,
}

/// Why something is being routed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Purpose {
    /// For a client.
    Carry(Tag),
    /// The given node seeks its place.
    Place(NodeId),
    /// The given node seeks its finger with the given number.
    Finger(NodeId, u8),
}

/// Something on its way to a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Parcel {
    /// Where to.
    pub key: Key,
    /// Why.
    pub purpose: Purpose,
}

/// What nodes send each other.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Message {
    /// Take this nearer to its key.
    Route(Parcel),
    /// The sender takes the receiver for the owner of this parcel's key.
    Hand(Parcel),
    /// Answers `Route` and `Hand`.
    Ack(Parcel),
    /// Answers `Place`: the sender comes just before, and has these successors.
    Placed(Peer, Vec<Peer>),
    /// Answers `Finger`.
    Finger(u8, Peer),
    /// Who are your predecessor and successors?
    Ask,
    /// Answers `Ask`.
    State(Peer, Vec<Peer>),
    /// The sender may be your predecessor.
    Notify(Peer),
    /// Are you alive?
    Ping,
    /// Answers `Ping`.
    Pong,
}

/// Chord's timers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Timer {
    /// A round of maintenance, or another attempt to join, is due.
    Round,
    /// `Ask` has gone unanswered.
    Ask,
    /// `Ping` has gone unanswered.
    Ping,
    /// A parcel has gone unacknowledged.
    Hop(Parcel),
}

/// What a node did that its messages do not show.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Note {
    /// It took this node for dead.
    Suspects(NodeId),
    /// It passed a client's tag on.
    Forwarded(Tag),
    /// It learnt of a closer successor from a contact.
    Reunited,
}

impl fmt::Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the key is mine")
    }
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("route a lookup")
    }
}

impl fmt::Display for Parcel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.purpose {
            Purpose::Carry(_) => f.write_str("a lookup"),
            Purpose::Place(node) => write!(f, "{node}'s search for its place"),
            Purpose::Finger(node, _) => write!(f, "{node}'s search for a finger"),
        }
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = |peers: &[Peer]| {
            peers.iter().map(|peer| peer.node.to_string()).collect::<Vec<_>>().join(" ")
        };
        match self {
            Self::Route(parcel) => write!(f, "Route {parcel}"),
            Self::Hand(parcel) => write!(f, "Hand over {parcel}"),
            Self::Ack(_) => f.write_str("Ack"),
            Self::Placed(_, successors) => write!(f, "Your place is before {}", names(successors)),
            Self::Finger(_, peer) => write!(f, "Your finger is {}", peer.node),
            Self::Ask => f.write_str("State?"),
            Self::State(before, after) => {
                write!(f, "After {}, before {}", before.node, names(after))
            }
            Self::Notify(_) => f.write_str("Notify"),
            Self::Ping => f.write_str("Ping"),
            Self::Pong => f.write_str("Pong"),
        }
    }
}

impl fmt::Display for Timer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Round { "maintenance is due" } else { "times out" })
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Suspects(node) => write!(f, "takes {node} for dead"),
            Self::Reunited => f.write_str("finds a closer successor"),
            Self::Forwarded(_) => Ok(()),
        }
    }
}
