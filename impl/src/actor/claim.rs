//! How a newcomer learns that it may answer for its addresses.
//!
//! It sends a claim to its successor, which had those addresses before. A successor that is itself
//! waiting cannot speak for those after it, and passes the claim on. One that has gone all the way
//! round has been cleared by everybody.

use serde::{Deserialize, Serialize};

use crate::{Epoch, Key, Member, NodeId, Ring};

/// A newcomer's claim to the addresses that it owns in its own view.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Claim {
    /// Who claims.
    pub newcomer: NodeId,
    /// When it joined.
    pub joined: Epoch,
    /// The epoch of its view.
    pub view: Epoch,
    /// Its predecessor's position and its own. On an overlay, nobody else may know both.
    pub arc: (Key, Key),
}

impl Claim {
    /// The claim that `node` has to make, unless it is a founder, is no member, or has been
    /// `cleared` for its latest join.
    pub fn pending(node: NodeId, view: &Ring, cleared: Option<Epoch>) -> Option<Self> {
        let &Member { joined, position, .. } = view.member(node)?;
        (joined != Epoch::FOUNDING && cleared != Some(joined)).then(|| Self {
            newcomer: node,
            joined,
            view: view.epoch(),
            arc: (view.predecessor(position).position, position),
        })
    }

    /// Whether `key` is one of the addresses claimed.
    pub fn covers(&self, key: Key) -> bool {
        key == self.arc.1 || key.is_between(self.arc.0, self.arc.1)
    }

    /// Whether a node with `view` agrees on what is claimed. It does not if it knows of a later
    /// newcomer, whose addresses the claimant takes for its own and whose data may have gone there.
    pub fn is_current(&self, view: &Ring) -> bool {
        let before = view.predecessor(self.arc.1);
        let is_overtaken =
            before.joined > self.view && before.position.is_between(self.arc.0, self.arc.1);
        view.member(self.newcomer).is_some_and(|seat| seat.joined == self.joined) && !is_overtaken
    }
}
