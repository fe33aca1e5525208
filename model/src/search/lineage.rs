//! Which state each was first reached from, in two bits a state.
//!
//! A breadth-first search numbers the children of one state in a row, and parents in order. So it
//! is enough to write a 1 for each child and a 0 after each parent. The initial states come first,
//! as the children of nobody.

use super::StateIndex;

#[derive(Default)]
pub(super) struct Lineage {
    words: Vec<u64>,
    bits: usize,
}

impl Lineage {
    /// Says how many new states the next state to be expanded led to.
    pub(super) fn push(&mut self, children: usize) {
        self.words.resize((self.bits + children) / 64 + 1, 0);
        for bit in self.bits..self.bits + children {
            self.words[bit / 64] |= 1 << (bit % 64);
        }
        self.bits += children + 1;
    }

    /// `state`, its parent, and so on back to an initial state. It takes one pass over the bits.
    pub(super) fn ancestry(&self, state: StateIndex) -> Vec<StateIndex> {
        let mut line = vec![state];
        let mut ones_before: usize = self.words.iter().map(|word| word.count_ones() as usize).sum();
        for (place, &word) in self.words.iter().enumerate().rev() {
            ones_before -= word.count_ones() as usize;
            while let Some(rank) = line[line.len() - 1].at().checked_sub(ones_before) {
                let bit =
                    (0..rank).fold(word, |rest, _| rest & (rest - 1)).trailing_zeros() as usize;
                let zeros_before = place * 64 + bit - (ones_before + rank);
                let Some(parent) = zeros_before.checked_sub(1) else { return line };
                line.push(StateIndex(parent as u32));
            }
        }
        line
    }
}
