//! Who has ever been in the cluster, and where to reach them. Chord says who is alive.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use super::limits;
use crate::{Epoch, Member, NodeId, Ring};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Listing {
    pub(super) address: SocketAddr,
    pub(super) joined: Epoch,
    /// Rises each time that the node starts. The latest listing wins.
    pub(super) revision: u64,
}

/// Every node that has ever been in a cluster. Peers exchange these whenever they change.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Directory(pub(super) BTreeMap<NodeId, Listing>);

impl Directory {
    pub(super) fn of_founders(addresses: &[SocketAddr]) -> Self {
        let listing = |&address| Listing { address, joined: Epoch::FOUNDING, revision: 0 };
        Self(NodeId::first(limits::NODES).zip(addresses.iter().map(listing)).collect())
    }

    /// Takes in what is news about the nodes other than `me`, and says whether there was any.
    pub(super) fn merge(&mut self, other: Self, me: NodeId) -> bool {
        let mut is_news = false;
        for (node, listing) in other.0 {
            let is_newer = self.0.get(&node).is_none_or(|known| known.revision < listing.revision);
            if is_newer && node != me && node.index() < limits::NODES {
                self.0.insert(node, listing);
                is_news = true;
            }
        }
        is_news
    }

    pub(super) fn address(&self, node: NodeId) -> Option<SocketAddr> {
        Some(self.0.get(&node)?.address)
    }

    /// In the order of their names.
    pub(super) fn seats(&self, is_wanted: impl Fn(NodeId) -> bool) -> Vec<Member> {
        let wanted = self.0.iter().filter(|(node, _)| is_wanted(**node));
        wanted
            .map(|(&node, listing)| Member {
                position: node.hashed(),
                node,
                joined: listing.joined,
            })
            .collect()
    }

    pub(super) fn ring(&self, epoch: Epoch) -> Ring {
        Ring::at(epoch, self.seats(|_| true)).expect("a node lists itself")
    }
}
