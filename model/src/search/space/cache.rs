//! One thread's copy of the entries of a shared map that it has used lately. The shared map takes a
//! lock to read, and threads would spend their time passing that to and fro.

const FEWEST_SLOTS: usize = 1 << 8;
/// More would not stay in the processor's cache.
const MOST_SLOTS: usize = 1 << 16;
/// Marks an empty slot. No key has every bit set, since no table has that many values.
const EMPTY: u64 = u64::MAX;

/// Each key has one slot, and takes it from whatever was there.
pub(super) struct Cache<const WORDS: usize, V> {
    slots: Vec<([u64; WORDS], V)>,
    misses: usize,
}

impl<const WORDS: usize, V> Default for Cache<WORDS, V> {
    fn default() -> Self {
        Self { slots: Vec::new(), misses: 0 }
    }
}

/// Two numbers as one word of a key.
pub(super) fn word(high: u32, low: u32) -> u64 {
    u64::from(high) << u32::BITS | u64::from(low)
}

impl<const WORDS: usize, V: Copy> Cache<WORDS, V> {
    #[inline]
    fn place(&self, key: [u64; WORDS]) -> usize {
        let mix = |hash: u64, word: u64| {
            (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        (key.into_iter().fold(0, mix) >> 44) as usize & self.slots.len().wrapping_sub(1)
    }

    #[inline]
    pub(super) fn get_or_find(&mut self, key: [u64; WORDS], find: impl FnOnce() -> V) -> V {
        match self.slots.get(self.place(key)) {
            Some(&(known, value)) if known == key => value,
            _ => self.put(key, find()),
        }
    }

    /// It starts small, since most searches are.
    fn put(&mut self, key: [u64; WORDS], value: V) -> V {
        self.misses += 1;
        if self.misses > self.slots.len() / 4 && self.slots.len() < MOST_SLOTS {
            let size = (4 * self.slots.len()).max(FEWEST_SLOTS);
            (self.slots, self.misses) = (vec![([EMPTY; WORDS], value); size], 0);
        }
        let place = self.place(key);
        self.slots[place] = (key, value);
        value
    }
}
