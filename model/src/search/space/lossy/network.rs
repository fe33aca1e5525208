//! The messages that may yet arrive, as bits, so that two states' are quickly compared.

use smallvec::SmallVec;

use crate::erased::Envelope;
use crate::search::intern::Id;

/// Three bits for each of 64 messages: for its first copy, its second, and any number more.
type Block = [u64; 3];

/// The bits are kept in line, since a search compares each new network with many others.
#[derive(Default)]
pub(super) struct Network(SmallVec<[Block; 3]>);

fn locate(message: Id<Envelope>) -> (usize, u64) {
    ((message.0 / u64::BITS) as usize, 1 << (message.0 % u64::BITS))
}

impl Clone for Network {
    fn clone(&self) -> Self {
        Self(SmallVec::from_slice(&self.0))
    }
}

impl Network {
    pub(super) fn len(&self) -> usize {
        self.0.as_flattened().iter().map(|bits| bits.count_ones() as usize).sum()
    }

    pub(super) fn includes(&self, other: &Self) -> bool {
        let (ours, theirs) = (self.0.as_flattened(), other.0.as_flattened());
        ours.iter().zip(theirs).all(|(ours, theirs)| theirs & !ours == 0)
            && theirs.iter().skip(ours.len()).all(|&theirs| theirs == 0)
    }

    /// Takes of each message as many copies as either has.
    pub(super) fn merge(&mut self, other: &Self) {
        self.0.resize(self.0.len().max(other.0.len()), Block::default());
        let ours = self.0.as_flattened_mut().iter_mut();
        ours.zip(other.0.as_flattened()).for_each(|(ours, theirs)| *ours |= theirs);
    }

    pub(super) fn has(&self, message: Id<Envelope>) -> bool {
        let (block, bit) = locate(message);
        self.0.get(block).is_some_and(|[first, ..]| first & bit != 0)
    }

    /// Each message once.
    pub(super) fn messages(&self) -> impl Iterator<Item = Id<Envelope>> {
        (0..).step_by(u64::BITS as usize).zip(&self.0).flat_map(|(base, &[first, ..]): (u32, _)| {
            let rests =
                std::iter::successors(Some(first), |rest| Some(rest & rest.wrapping_sub(1)));
            rests
                .take_while(|&rest| rest != 0)
                .map(move |rest| Id::new(base + rest.trailing_zeros()))
        })
    }

    fn copies(&mut self, message: Id<Envelope>) -> (&mut Block, u64) {
        let (block, bit) = locate(message);
        if block >= self.0.len() {
            self.0.resize(block + 1, Block::default());
        }
        (&mut self.0[block], bit)
    }

    pub(super) fn add_one(&mut self, message: Id<Envelope>) {
        let (copies, bit) = self.copies(message);
        copies.iter_mut().find(|bits| **bits & bit == 0).into_iter().for_each(|bits| *bits |= bit);
    }

    /// Adds as many copies as could ever be taken.
    pub(super) fn add_many(&mut self, message: Id<Envelope>) {
        let (copies, bit) = self.copies(message);
        copies.iter_mut().for_each(|bits| *bits |= bit);
    }

    /// Taking one of many leaves many.
    pub(super) fn take_one(&mut self, message: Id<Envelope>) {
        let ([first, second, many], bit) = self.copies(message);
        if *many & bit == 0 {
            *(if *second & bit == 0 { first } else { second }) &= !bit;
        }
    }

    pub(super) fn filtered(&self, is_kept: impl Fn(Id<Envelope>) -> bool) -> Self {
        let mut kept = self.clone();
        for message in self.messages().filter(|&it| !is_kept(it)) {
            let (copies, bit) = kept.copies(message);
            copies.iter_mut().for_each(|bits| *bits &= !bit);
        }
        kept
    }
}
