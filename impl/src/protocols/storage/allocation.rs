//! The allocation functions of Table 1, numbered from 1 so that h(1, d) = d.

use serde::Deserialize;

use super::Span;
use crate::{Index, Key};

const KEYS: u128 = 1 << 64;

/// Where the replicas of an item go. K is the size of the ring and n the number of nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum Allocation {
    /// d + (m − 1) K/n.
    Successor,
    /// d − (m − 1) K/n.
    Predecessor,
    /// d + 2^(m − 1) K/n, above the first.
    Finger,
    /// As `Successor`, but wrapping round within d's block of R_MAX K/n keys.
    Block,
    /// H(m ‖ d), above the first.
    Random,
}

/// An allocation function with its parameters.
#[derive(Clone, Copy, Debug)]
pub struct Allocator {
    /// Which function.
    pub allocation: Allocation,
    /// The paper's n, at least 1.
    pub nodes: u32,
    /// The paper's R_MAX.
    pub max_replicas: Index,
}

impl Allocator {
    /// h(m, d).
    pub fn address(&self, key: Key, index: Index) -> Key {
        self.locate(key, index).0
    }

    /// Cuts `span` into the fewest pieces that each move as a whole to replica `index`, without
    /// wrapping. `Random` moves no two keys together, so give it single keys.
    pub fn pieces(&self, span: Span, index: Index) -> impl Iterator<Item = Span> + use<> {
        let (allocator, mut rest) = (*self, Some(span));
        std::iter::from_fn(move || {
            let (address, reach) = allocator.locate(rest?.first, index);
            let piece;
            (piece, rest) = rest?.split(reach.min(u64::MAX - address.0));
            Some(piece)
        })
    }

    /// h(m, d), and for how many further keys it rises in step with d.
    fn locate(&self, key: Key, index: Index) -> (Key, u64) {
        let (stride, steps) = (KEYS / u128::from(self.nodes), u128::from(index.0) - 1);
        let moved = |distance: u128| (key.advance(distance as u64), u64::MAX);
        match self.allocation {
            _ if index == Index::FIRST => moved(0),
            Allocation::Successor => moved(steps * stride),
            Allocation::Predecessor => moved((steps * stride).wrapping_neg()),
            Allocation::Finger => moved(if steps < 64 { stride << steps } else { 0 }),
            Allocation::Random => (index.scatter(key), 0),
            Allocation::Block => {
                let (key, full) = (u128::from(key.0), stride * u128::from(self.max_replicas.0));
                let start = key - key % full;
                // The last block is short unless R_MAX divides n.
                let length = full.min(KEYS - start);
                let offset = (key - start + steps * stride) % length;
                (Key((start + offset) as u64), (length - 1 - offset.max(key - start)) as u64)
            }
        }
    }
}
