//! Which state each was first reached from, in two bits a state.
//!
//! A breadth-first search numbers the children of one state in a row, and parents in order. So it
//! is enough to write a 1 for each child and a 0 after each parent. The initial states come first,
//! as the children of nobody. States that are expanded again, out of order, are listed apart.

use super::StateIndex;

struct Revisit {
    /// How many expansions came before.
    after: usize,
    states: Vec<StateIndex>,
}

#[derive(Default)]
pub(super) struct Lineage {
    words: Vec<u64>,
    bits: usize,
    /// The expansions so far, and one for the initial states.
    zeros: usize,
    revisits: Vec<Revisit>,
}

impl Lineage {
    /// Says how many new states the next state to be expanded led to.
    pub(super) fn push(&mut self, children: usize) {
        self.words.resize((self.bits + children) / 64 + 1, 0);
        for bit in self.bits..self.bits + children {
            self.words[bit / 64] |= 1 << (bit % 64);
        }
        self.bits += children + 1;
        self.zeros += 1;
    }

    /// Says that these are the next to be expanded, and not for the first time.
    pub(super) fn revisit(&mut self, states: Vec<StateIndex>) {
        self.revisits.push(Revisit { after: self.zeros - 1, states });
    }

    /// The state of each expansion, in order.
    pub(super) fn expansions(&self) -> impl Iterator<Item = StateIndex> {
        let (mut done, mut revisited) = (0, 0);
        let ends = self.revisits.iter().map(|revisit| (revisit.after, &revisit.states[..]));
        ends.chain([(self.zeros - 1, &[][..])]).flat_map(move |(after, again)| {
            let in_order = done - revisited..after - revisited;
            (done, revisited) = (after + again.len(), revisited + again.len());
            in_order.map(|state| StateIndex(state as u32)).chain(again.iter().copied())
        })
    }

    fn expanded_at(&self, expansion: usize) -> StateIndex {
        let mut revisited = 0;
        for Revisit { after, states } in self.revisits.iter().take_while(|it| it.after <= expansion)
        {
            if let Some(&state) = states.get(expansion - after) {
                return state;
            }
            revisited += states.len();
        }
        StateIndex((expansion - revisited) as u32)
    }

    /// `state`, its parent, and so on back to an initial state. It takes one pass over the bits.
    pub(super) fn ancestry(&self, state: StateIndex) -> Vec<StateIndex> {
        let mut line = vec![state];
        let mut ones_before = self.bits - self.zeros;
        for (place, &word) in self.words.iter().enumerate().rev() {
            ones_before -= word.count_ones() as usize;
            while let Some(rank) = line[line.len() - 1].at().checked_sub(ones_before) {
                let bit =
                    (0..rank).fold(word, |rest, _| rest & (rest - 1)).trailing_zeros() as usize;
                let zeros_before = place * 64 + bit - (ones_before + rank);
                let Some(expansion) = zeros_before.checked_sub(1) else { return line };
                line.push(self.expanded_at(expansion));
            }
        }
        line
    }
}
