//! Bloom filters over items. The published crates keep their bits behind hashers of their own, and
//! a message must be plain, ordered data.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::DocId;

/// A set of items that may claim to have one that it has not.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Bloom {
    seed: u16,
    hashes: u8,
    bits: Vec<u8>,
}

impl Bloom {
    /// Summarises `items`. With another `seed`, other items are the false positives.
    pub fn of(items: &[DocId], bits_per_item: u8, seed: u16) -> Self {
        // ln 2 hashes for each bit an item gives the fewest false positives.
        let hashes = (u16::from(bits_per_item) * 7 / 10).max(1) as u8;
        let bits = vec![0; (items.len() * usize::from(bits_per_item)).div_ceil(8)];
        let mut filter = Self { seed, hashes, bits };
        for &item in items {
            for bit in filter.positions(item) {
                filter.bits[bit / 8] |= 1 << (bit % 8);
            }
        }
        filter
    }

    /// False only if `item` is certainly not in the set.
    pub fn may_contain(&self, item: DocId) -> bool {
        !self.bits.is_empty()
            && self.positions(item).all(|bit| self.bits[bit / 8] & (1 << (bit % 8)) != 0)
    }

    fn positions(&self, item: DocId) -> impl Iterator<Item = usize> + use<> {
        let (seed, bits) = (u64::from(self.seed) << 8, 8 * self.bits.len() as u64);
        (0..self.hashes).map(move |hash| {
            let seed = item.0 >> 32 << 32 | seed | u64::from(hash);
            (xxh3_64_with_seed(&(item.0 as u32).to_be_bytes(), seed) % bits) as usize
        })
    }
}
