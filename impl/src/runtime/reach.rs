//! Which peers a node can reach, and which callers it has had to turn away.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use crate::NodeId;

/// A refused node calls again several times a second, so this long without a call means it has gone.
const REFUSAL_LASTS: Duration = Duration::from_secs(10);
const MOST_REFUSALS: usize = 16;

#[derive(Default)]
pub(super) struct Reach {
    /// For each peer that has been dialled: why that failed, if it did.
    peers: BTreeMap<NodeId, Option<String>>,
    /// Each refusal, with when it was last made.
    refusals: BTreeMap<String, Instant>,
}

impl Reach {
    /// Returns whether that is news.
    pub(super) fn record(&mut self, peer: NodeId, failure: Option<String>) -> bool {
        let is_reached = failure.is_none();
        self.peers.insert(peer, failure).is_none_or(|before| before.is_none() != is_reached)
    }

    /// Why `peer` is out of reach, if it is.
    pub(super) fn failure(&self, peer: NodeId) -> Option<&str> {
        self.peers.get(&peer).map_or(Some("it has not answered yet"), Option::as_deref)
    }

    /// Returns whether that is news.
    pub(super) fn record_refusal(&mut self, refusal: &str) -> bool {
        self.refusals.retain(|_, last| last.elapsed() < REFUSAL_LASTS);
        let has_room = self.refusals.len() < MOST_REFUSALS || self.refusals.contains_key(refusal);
        has_room && self.refusals.insert(refusal.to_owned(), Instant::now()).is_none()
    }

    pub(super) fn refusals(&self) -> impl Iterator<Item = &String> {
        self.refusals.iter().filter(|(_, last)| last.elapsed() < REFUSAL_LASTS).map(|it| it.0)
    }
}
