//! The numbers that must not repeat: versions, request ids and epochs.

use std::time::{Duration, SystemTime};

use crate::{Epoch, NodeId};

const NODE_BITS: u32 = super::limits::NODES.ilog2();

pub(super) fn since_1970() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

pub(super) fn micros() -> u64 {
    since_1970().as_micros() as u64
}

/// Going by the time keeps a node's epochs rising even if it loses its store.
pub(super) fn epoch_after(last: Epoch) -> Epoch {
    Epoch(last.0.saturating_add(1).max(u32::try_from(since_1970().as_secs()).unwrap_or(0)))
}

/// A hybrid logical clock: microseconds, but never behind a stamp that it has made or seen.
pub(super) struct Clock {
    node: NodeId,
    latest: u64,
}

impl Clock {
    pub(super) fn new(node: NodeId) -> Self {
        Self { node, latest: 0 }
    }

    pub(super) fn stamp(&mut self) -> u64 {
        self.latest = micros().max(self.latest + 1);
        self.latest << NODE_BITS | u64::from(self.node.0)
    }

    pub(super) fn witness(&mut self, stamp: u64) {
        self.latest = self.latest.max(stamp >> NODE_BITS);
    }

    pub(super) fn author(stamp: u64) -> NodeId {
        NodeId((stamp % (1 << NODE_BITS)) as u32)
    }
}
