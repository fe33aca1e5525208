//! Who has ever been in the cluster, and where to reach them. Chord says who is alive.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use super::{StoreId, limits};
use crate::{Epoch, Key, Member, NodeId, Ring};

/// Whether a node is still part of its cluster.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Standing {
    #[default]
    Member,
    /// It has left the ring, and is handing its values over.
    Draining,
    /// It has been drained or forgotten. Its name can come back only by joining anew.
    Gone,
}

/// What a node says of itself. Another node may change nothing in it, but to mark it as gone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Listing {
    pub(super) address: SocketAddr,
    pub(super) joined: Epoch,
    /// Rises each time that the node starts. The latest listing wins.
    pub(super) revision: u64,
    /// Absent until the node has been heard from, and for a node of release 0.1.0.
    #[serde(default)]
    pub(super) store: Option<StoreId>,
    /// Absent in a cluster that release 0.1.0 founded, where a node is at the hash of its name.
    #[serde(default)]
    pub(super) position: Option<Key>,
    #[serde(default)]
    pub(super) standing: Standing,
}

impl Listing {
    pub(super) fn is_gone(&self) -> bool {
        self.standing == Standing::Gone
    }

    /// Whether the node has never been heard from, so that this only follows from the founders' order.
    pub(super) fn is_presumed(&self) -> bool {
        self.revision == 0
    }

    /// A founder that has lost its store may guess its position wrongly. It is expelled when it calls,
    /// but only if its guess has not been believed before then.
    fn misplaces(&self, known: &Self) -> bool {
        self.joined == known.joined && !known.is_presumed() && self.position != known.position
    }

    /// A node that has joined anew replaces any earlier one of its name, however often that restarts.
    /// A node of release 0.1.0 passes a listing on without its store.
    pub(super) fn supersedes(&self, known: &Self) -> bool {
        let rank = |it: &Self| (it.joined, it.is_gone(), it.revision, it.store.is_some());
        rank(self) > rank(known)
    }
}

/// Every node that has ever been in a cluster. Peers exchange these whenever they change.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Directory(pub(super) BTreeMap<NodeId, Listing>);

const RING: u128 = 1 << 64;

impl Directory {
    /// The founders are evenly spaced, so that each owns the same share of the keys.
    pub(super) fn of_founders(founders: &[(NodeId, SocketAddr)]) -> Self {
        let listing = |(&(node, address), place): (&(NodeId, SocketAddr), u128)| {
            let position =
                Some(Key((RING * (2 * place + 1) / (2 * founders.len() as u128)) as u64));
            let (joined, standing) = (Epoch::FOUNDING, Standing::Member);
            (node, Listing { address, joined, revision: 0, store: None, position, standing })
        };
        Self(founders.iter().zip(0..).map(listing).collect())
    }

    /// The middle of the widest gap between members, unless they are at the hashes of their names.
    pub(super) fn position_for(&self, newcomer: NodeId) -> Option<Key> {
        let mut taken: Vec<_> = self.present().map(|(_, it)| it.position).collect::<Option<_>>()?;
        taken.sort();
        let gaps = taken.iter().zip(taken.iter().cycle().skip(1));
        let (gap, start) =
            gaps.map(|(start, end)| (start.distance_to(*end).wrapping_sub(1), *start)).max()?;
        // Two that join at once choose the same gap, but must not share a position.
        Some(start.advance(gap / 2).advance(newcomer.0.into()))
    }

    /// Takes in what is news about the nodes other than `me`, and says whether there was any.
    pub(super) fn merge(&mut self, other: Self, me: NodeId) -> bool {
        let mut is_news = false;
        for (node, listing) in other.0 {
            let is_newer = self
                .0
                .get(&node)
                .is_none_or(|known| listing.supersedes(known) && !listing.misplaces(known));
            if is_newer && node != me && node.index() < limits::NODES {
                self.0.insert(node, listing);
                is_news = true;
            }
        }
        is_news
    }

    /// The nodes that are not gone, in the order of their names.
    pub(super) fn present(&self) -> impl Iterator<Item = (NodeId, &Listing)> {
        self.0.iter().filter(|(_, it)| !it.is_gone()).map(|(node, it)| (*node, it))
    }

    pub(super) fn listing(&self, node: NodeId) -> Option<&Listing> {
        self.0.get(&node).filter(|it| !it.is_gone())
    }

    pub(super) fn address(&self, node: NodeId) -> Option<SocketAddr> {
        Some(self.listing(node)?.address)
    }

    /// In the order of their names.
    pub(super) fn seats(&self, is_wanted: impl Fn(NodeId, &Listing) -> bool) -> Vec<Member> {
        let wanted = self.0.iter().filter(|(node, it)| is_wanted(**node, it));
        wanted
            .map(|(&node, listing)| Member {
                position: listing.position.unwrap_or_else(|| node.hashed()),
                node,
                joined: listing.joined,
            })
            .collect()
    }

    /// The nodes that are staying or, if none is, all that there have been.
    pub(super) fn ring(&self, epoch: Epoch) -> Ring {
        let staying = Ring::at(epoch, self.seats(|_, it| it.standing == Standing::Member));
        staying.or_else(|| Ring::at(epoch, self.seats(|_, _| true))).expect("a node lists itself")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn founded(founders: u32, revision: u64) -> Directory {
        let address = SocketAddr::from(([127, 0, 0, 1], 1));
        let founders: Vec<_> = (0..founders).map(|it| (NodeId(it), address)).collect();
        let mut directory = Directory::of_founders(&founders);
        directory.0.get_mut(&NodeId(0)).unwrap().revision = revision;
        directory
    }

    #[test]
    fn position_that_was_heard_is_kept_and_one_that_was_presumed_is_not() {
        for (known, is_kept) in [(founded(2, 1), true), (founded(2, 0), false)] {
            let mut merged = known.clone();
            merged.merge(founded(3, 2), NodeId(1));
            assert_eq!(merged.0[&NodeId(0)] == known.0[&NodeId(0)], is_kept);
        }
    }
}
