//! Stretches of the ring.

use serde::{Deserialize, Serialize};

use crate::{Key, NodeId, Ring};

/// The keys from `first` to `last`, both included. A span never wraps round.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Span {
    /// The lowest key.
    pub first: Key,
    /// The highest key.
    pub last: Key,
}

impl Span {
    /// Just one key.
    pub fn at(key: Key) -> Self {
        Self { first: key, last: key }
    }

    /// The keys after `start` up to and including `end`, clockwise: one span, or two if they wrap.
    /// From a key round to itself is the whole ring.
    pub fn arc(start: Key, end: Key) -> Vec<Self> {
        let first = start.advance(1);
        if first <= end {
            return vec![Self { first, last: end }];
        }
        vec![Self { first, last: Key(u64::MAX) }, Self { first: Key(0), last: end }]
    }

    /// The keys that `node` owns in `view`.
    pub(crate) fn owned_by(node: NodeId, view: &Ring) -> Vec<Self> {
        let arc = view
            .member(node)
            .map(|seat| Self::arc(view.predecessor(seat.position).position, seat.position));
        arc.unwrap_or_default()
    }

    /// Whether `key` is in it.
    pub fn contains(self, key: Key) -> bool {
        (self.first..=self.last).contains(&key)
    }

    /// Its keys up to `reach` after the first, and the rest if there are any.
    pub fn split(self, reach: u64) -> (Self, Option<Self>) {
        if reach >= self.first.distance_to(self.last) {
            return (self, None);
        }
        let last = self.first.advance(reach);
        (Self { last, ..self }, Some(Self { first: last.advance(1), ..self }))
    }

    pub(super) fn halves(self) -> impl Iterator<Item = Self> {
        let (lower, upper) = self.split(self.first.distance_to(self.last) / 2);
        [lower].into_iter().chain(upper)
    }
}
