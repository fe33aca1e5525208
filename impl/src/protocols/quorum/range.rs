//! Arcs of the ring.

use serde::{Deserialize, Serialize};

use crate::{Key, NodeId, Ring};

/// The addresses clockwise after one and up to another. If the two are the same, it is the whole ring.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct KeyRange {
    /// The address before the first.
    pub after: Key,
    /// The last address.
    pub up_to: Key,
}

impl KeyRange {
    pub(super) fn owned_by(node: NodeId, view: &Ring) -> Option<Self> {
        let up_to = view.member(node)?.position;
        Some(Self { after: view.predecessor(up_to).position, up_to })
    }

    pub(super) fn contains(self, address: Key) -> bool {
        address == self.up_to || address.is_between(self.after, self.up_to)
    }

    /// The shorter of two ranges that end at the same address.
    pub(super) fn narrower(self, other: Self) -> Self {
        let last_offset = |range: &Self| range.after.distance_to(range.up_to).wrapping_sub(1);
        std::cmp::min_by_key(self, other, last_offset)
    }
}
