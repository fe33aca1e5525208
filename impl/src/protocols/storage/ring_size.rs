//! Dynamic replication where n is not given: a node's estimate of it, and one value for all nodes.
//!
//! Nodes that differ on n differ on where a copy belongs. So the owner of key 0 decides, and each
//! other node asks one that is about halfway from there to itself. That makes a tree of depth log n,
//! in which a node is asked by two others on average.

use super::node::Node;
use super::{Dynamic, Fix, Message, Record, RecordKey};
use crate::{Key, NodeId, Ring};

/// An estimate looks at this many successors.
pub(super) const ESTIMATE_SAMPLE: usize = 4;
const LARGEST_ESTIMATE_LOG2: u32 = 19;
/// A new n moves nearly every copy, so the old one stands until the estimate is off by this factor.
const DAMPING: u32 = 4;
/// It must be so this many times in a row, since an overlay's view can be short for a moment.
const PATIENCE: u8 = 3;

/// From how close the node's successors are, rounded to a power of two so that most nodes agree.
pub(super) fn estimate(node: NodeId, view: &Ring) -> u32 {
    let sample = (1_u128..).zip(view.after(node).take(ESTIMATE_SAMPLE)).last();
    sample.zip(view.member(node)).map_or(1, |((count, furthest), seat)| {
        let nodes = (count << 64) / u128::from(seat.position.distance_to(furthest.position).max(1));
        1 << (nodes * 3 / 2).ilog2().min(LARGEST_ESTIMATE_LOG2)
    })
}

impl Node<'_, '_> {
    pub(super) fn agreed_size(&self) -> Option<u32> {
        self.cx.disk().get(&RecordKey::RingSize)?.ring_size()
    }

    pub(super) fn review_size(&mut self, dynamic: Dynamic) {
        let agrees = dynamic.ring_size.is_none() && self.fixed(Fix::AgreeOnSize);
        let Some(seat) = self.cx.view().member(self.cx.me()).filter(|_| agrees) else { return };
        let halfway = Key(self.cx.view().predecessor(seat.position).position.0 / 2);
        match self.agreed_size() {
            _ if !self.cx.owns(Key(0)) => self.cx.route(halfway, Message::WhatSize),
            // A newcomer takes over the value of the node that decided before it.
            None => self.cx.send_to_successor(Message::WhatSize),
            Some(size) => self.decide_size(Some(size)),
        }
    }

    pub(super) fn on_size(&mut self, theirs: Option<u32>) {
        if self.cx.owns(Key(0)) {
            self.decide_size(self.agreed_size().or(theirs));
        } else if let Some(size) = theirs {
            self.adopt_size(size);
        }
    }

    fn decide_size(&mut self, so_far: Option<u32>) {
        let estimate = estimate(self.cx.me(), self.cx.view());
        let is_near = |size: &u32| *size.max(&estimate) / DAMPING < *size.min(&estimate);
        self.memory.far_estimates = if so_far.is_some_and(|it| !is_near(&it)) {
            (self.memory.far_estimates + 1) % PATIENCE
        } else {
            0
        };
        let is_kept = |size: &u32| is_near(size) || self.memory.far_estimates > 0;
        self.adopt_size(so_far.filter(is_kept).unwrap_or(estimate));
    }

    /// If the disk is full, the next round brings it again.
    fn adopt_size(&mut self, size: u32) {
        if self.cx.write(RecordKey::RingSize, Record::RingSize(size)).is_ok() {
            self.cx.sync();
        }
    }
}
