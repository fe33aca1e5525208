//! Chord: a ring of successor lists, with fingers and recursive routing.
//!
//! Ring maintenance follows Zave's corrected rules, with each read split into a question and an
//! answer, and with a timeout standing in for exact failure detection. The view that the
//! environment gives a node at its start serves only as a list of contacts, or to found the ring.

mod membership;
mod message;
mod node;
mod routing;
mod stabilize;

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

#[doc(hidden)]
pub use self::message::{Message, Note, Parcel, Purpose, Request, Tag, Timer};
use crate::{Epoch, Key, NodeId};

/// The Chord actor.
#[derive(Clone, Debug)]
pub struct Chord {
    /// The length of a successor list, at least 1.
    pub successors: usize,
    /// How many fingers a node keeps: to a half, a quarter, ... of the way round. At most 64.
    pub fingers: u8,
    /// The pause between rounds of maintenance.
    pub period: Duration,
    /// How long a node waits for an answer before it takes the other for dead.
    pub timeout: Duration,
    /// The fix: each round, a node also looks itself up through one of its contacts, so that a
    /// ring which has split finds together again.
    pub reunite: bool,
}

/// A node, and its place on the ring.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Peer {
    /// Where it is.
    pub position: Key,
    /// Who it is.
    pub node: NodeId,
}

/// A member's pointers. A node that is alone is its own successor and predecessor.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[doc(hidden)]
pub struct Links {
    /// The node itself.
    pub me: Peer,
    /// The node before it, which may have died since.
    pub predecessor: Peer,
    /// The nodes after it. Never empty.
    pub successors: Vec<Peer>,
}

/// All of a node's state; it keeps nothing on disk.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[doc(hidden)]
pub struct Memory {
    /// The join that this state belongs to.
    joined: Option<Epoch>,
    links: Option<Links>,
    fingers: BTreeMap<u8, Peer>,
    next_finger: u8,
    next_contact: usize,
    join_attempts: u8,
    /// Whose state stabilisation is waiting for.
    asked: Option<Peer>,
    /// Who becomes the predecessor if the present one does not answer.
    challenger: Option<Peer>,
    /// The next hop of each parcel that is not yet acknowledged.
    forwarded: BTreeMap<Parcel, Peer>,
}

impl Memory {
    /// Its pointers, once it is in the ring.
    pub fn links(&self) -> Option<&Links> {
        self.links.as_ref()
    }
}
