//! The messages that may yet arrive, as bits, so that two states' are quickly compared.

use fixedbitset::FixedBitSet;

use crate::erased::Envelope;
use crate::search::intern::Id;

/// A message has a bit for its first copy, one for its second, and one for any number more.
const BITS_FOR_EACH: usize = 3;

#[derive(Clone, Default)]
pub(super) struct Network(FixedBitSet);

fn bits(message: Id<Envelope>) -> [usize; BITS_FOR_EACH] {
    std::array::from_fn(|copy| message.0 as usize * BITS_FOR_EACH + copy)
}

impl Network {
    pub(super) fn len(&self) -> usize {
        self.0.count_ones(..)
    }

    pub(super) fn includes(&self, other: &Self) -> bool {
        self.0.is_superset(&other.0)
    }

    pub(super) fn has(&self, message: Id<Envelope>) -> bool {
        self.0.contains(bits(message)[0])
    }

    /// Each message once.
    pub(super) fn messages(&self) -> impl Iterator<Item = Id<Envelope>> {
        let firsts = self.0.ones().filter(|bit| bit % BITS_FOR_EACH == 0);
        firsts.map(|bit| Id::new((bit / BITS_FOR_EACH) as u32))
    }

    pub(super) fn add_one(&mut self, message: Id<Envelope>) {
        let lacking = bits(message).into_iter().find(|&bit| !self.0.contains(bit));
        lacking.into_iter().for_each(|bit| self.0.grow_and_insert(bit));
    }

    /// Adds as many copies as could ever be taken.
    pub(super) fn add_many(&mut self, message: Id<Envelope>) {
        bits(message).into_iter().for_each(|bit| self.0.grow_and_insert(bit));
    }

    /// Taking one of many leaves many.
    pub(super) fn take_one(&mut self, message: Id<Envelope>) {
        let [first, second, many] = bits(message);
        if !self.0.contains(many) {
            self.0.remove(if self.0.contains(second) { second } else { first });
        }
    }

    pub(super) fn filtered(&self, is_kept: impl Fn(Id<Envelope>) -> bool) -> Self {
        let mut kept = Self::default();
        for bit in self.messages().filter(|&it| is_kept(it)).flat_map(bits) {
            if self.0.contains(bit) {
                kept.0.grow_and_insert(bit);
            }
        }
        kept
    }
}
