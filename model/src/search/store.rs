//! The set of states seen, packed end to end and numbered in order of arrival.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

/// A state's number. A lower one is never further from the start than a higher one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StateIndex(pub(super) u32);

impl StateIndex {
    pub(super) fn at(self) -> usize {
        self.0 as usize
    }
}

/// Lists of varying length, stored end to end.
pub(super) struct Jagged<T> {
    items: Vec<T>,
    starts: Vec<usize>,
}

impl<T> Default for Jagged<T> {
    fn default() -> Self {
        Self { items: Vec::new(), starts: vec![0] }
    }
}

impl<T> Jagged<T> {
    pub(super) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub(super) fn get(&self, row: usize) -> &[T] {
        &self.items[self.starts[row]..self.starts[row + 1]]
    }

    /// Adds the row that `fill` appends.
    pub(super) fn push(&mut self, fill: impl FnOnce(&mut Vec<T>)) {
        fill(&mut self.items);
        self.starts.push(self.items.len());
    }
}

#[derive(Default)]
pub(super) struct Store {
    states: Jagged<u8>,
    /// Each entry keeps its hash, so that growing the table reads no state.
    table: HashTable<(StateIndex, Hash)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Hash(u32);

impl Hash {
    pub(super) fn of(bytes: &[u8]) -> Self {
        Self(FxBuildHasher.hash_one(bytes) as u32)
    }

    /// The table takes its bucket from the low bits and its tag from the high ones.
    fn widened(self) -> u64 {
        u64::from(self.0).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }
}

impl Store {
    pub(super) fn len(&self) -> usize {
        self.states.len()
    }

    pub(super) fn get(&self, state: StateIndex) -> &[u8] {
        self.states.get(state.at())
    }

    pub(super) fn find(&self, hash: Hash, bytes: &[u8]) -> Option<StateIndex> {
        let same = |&(state, known): &(StateIndex, Hash)| known == hash && self.get(state) == bytes;
        self.table.find(hash.widened(), same).map(|&(state, _)| state)
    }

    /// Adds a state that [`find`](Self::find) did not find.
    pub(super) fn add(&mut self, hash: Hash, bytes: &[u8]) -> StateIndex {
        let state = StateIndex(self.len() as u32);
        self.states.push(|all| all.extend_from_slice(bytes));
        self.table.insert_unique(hash.widened(), (state, hash), |(_, hash)| hash.widened());
        state
    }

    /// Frees the table, after which only [`get`](Self::get) works.
    pub(super) fn seal(&mut self) {
        self.table = HashTable::new();
    }
}
