//! Finds a state's number from its hash. Each shard is worked by one thread at a time, and grows by
//! itself, so the table never needs room for two copies.
//!
//! It is not a library's table because a search waits mostly for memory. Here a slot's place
//! follows from the hash alone, so the slots of many states can be fetched at once.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::StateIndex;

pub(super) const SHARDS: usize = 32;
const FEWEST_SLOTS: usize = 16;

/// What a shard keeps of a state's hash. It is never 0, which marks an empty slot.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Tag(u32);

/// The shard and the tag of a packed state.
#[inline]
pub(super) fn locate(bytes: &[u8]) -> (usize, Tag) {
    let hash = FxBuildHasher.hash_one(bytes);
    let mixed = (hash ^ hash >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed >> 27) as usize % SHARDS, Tag(((mixed >> 32) as u32).max(1)))
}

#[derive(Default)]
pub(super) struct Shard {
    slots: Vec<(Tag, u32)>,
    filled: usize,
}

/// What came of looking for a state.
pub(super) enum Found {
    Known(StateIndex),
    /// It has been put in this slot.
    New(usize),
}

impl Shard {
    fn home(&self, tag: Tag) -> usize {
        ((u64::from(tag.0) * self.slots.len() as u64) >> 32) as usize
    }

    /// The slots to try for `tag`, up to and including the first empty one.
    fn probe(&self, tag: Tag, mut stops: impl FnMut(Tag, u32) -> bool) -> usize {
        let mut place = self.home(tag);
        loop {
            let (there, number) = self.slots[place];
            if there == Tag::default() || stops(there, number) {
                return place;
            }
            place = if place + 1 == self.slots.len() { 0 } else { place + 1 };
        }
    }

    /// Makes room for `more` states, after which no slot moves until the next call.
    pub(super) fn reserve(&mut self, more: usize) {
        let wanted = self.filled + more;
        if wanted * 5 < self.slots.len() * 4 {
            return;
        }
        // Small tables grow faster, since there time matters and memory does not.
        let size = if wanted < 1 << 13 { wanted * 4 } else { wanted * 15 / 8 };
        let old =
            std::mem::replace(&mut self.slots, vec![(Tag::default(), 0); size.max(FEWEST_SLOTS)]);
        for slot in old.into_iter().filter(|(tag, _)| *tag != Tag::default()) {
            let place = self.probe(slot.0, |_, _| false);
            self.slots[place] = slot;
        }
    }

    /// Reads where `tag` belongs, with no branch on the result, so that many such reads overlap.
    pub(super) fn touch(&self, tag: Tag) -> u32 {
        self.slots[self.home(tag)].1
    }

    /// The first state with this tag, which is almost always the one that is wanted.
    pub(super) fn guess(&self, tag: Tag) -> Option<StateIndex> {
        let (there, number) = self.slots[self.probe(tag, |there, _| there == tag)];
        (there == tag).then_some(StateIndex(number))
    }

    /// Finds the state that `is_same` accepts, or else enters `number` for it.
    pub(super) fn find_or_add(
        &mut self,
        tag: Tag,
        number: StateIndex,
        is_same: impl Fn(StateIndex) -> bool,
    ) -> Found {
        let place = self.probe(tag, |there, known| there == tag && is_same(StateIndex(known)));
        if self.slots[place].0 == tag {
            return Found::Known(StateIndex(self.slots[place].1));
        }
        self.slots[place] = (tag, number.0);
        self.filled += 1;
        Found::New(place)
    }

    pub(super) fn renumber(&mut self, place: usize, change: impl FnOnce(StateIndex) -> StateIndex) {
        self.slots[place].1 = change(StateIndex(self.slots[place].1)).0;
    }
}
