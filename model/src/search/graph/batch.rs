//! Takes in the successors of a run of states, on all threads, with the result that one would give.
//!
//! Each successor is a *candidate*, and has a provisional number from its place in the batch. The
//! shards of the table each look at their candidates in that order, so the first of several equal
//! ones is the new state. The new states are then numbered in that same order.

use std::hint::black_box;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rayon::prelude::*;

use super::rows::Rows;
use super::table::{Found, SHARDS, Shard, Tag, locate};
use super::{Explorable, Guide, StateIndex, Task};

/// How many candidates have their memory fetched together.
const FETCHED_AT_ONCE: usize = 32;
/// With fewer candidates than this, waking another thread costs more than it saves.
const FEWEST_TO_SHARE: usize = 1_024;
/// With fewer than this, so does a turn for each shard. A long wait has a batch this small for each tick.
const FEWEST_TO_SORT: usize = 128;

#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub(super) task: Task,
    pub(super) to: StateIndex,
}

/// The successors of consecutive states.
#[derive(Default)]
pub(super) struct Successors {
    /// A row for each parent, with the task that leads to each of its candidates.
    tasks: Rows<Option<Task>>,
    packed: Rows<u8>,
    /// Each candidate's tag and row.
    by_shard: [Vec<(Tag, u32)>; SHARDS],
}

impl Successors {
    /// Adds a parent, whose candidates `fill` gives one by one.
    pub(super) fn add_parent(&mut self, fill: impl FnOnce(&mut SuccessorsOfParent<'_>)) {
        let Self { tasks, packed, by_shard } = self;
        tasks.push(|tasks| fill(&mut SuccessorsOfParent { tasks, packed, by_shard }));
    }

    /// The same, with the stand-in that `guide` gives for any.
    pub(super) fn covered<M: Explorable>(&self, guide: &mut dyn Guide<M>) -> Self {
        let mut covered = Self::default();
        for parent in 0..self.tasks.len() {
            covered.add_parent(|successors| {
                for row in self.tasks.span(parent) {
                    let own = self.packed.get(row);
                    let state = guide.cover(own).unwrap_or(own);
                    successors.add(self.tasks.items()[row], |bytes| bytes.extend(state));
                }
            });
        }
        covered
    }

    pub(super) fn candidates(&self) -> usize {
        self.packed.len()
    }
}

/// The candidates of one parent.
pub(super) struct SuccessorsOfParent<'b> {
    tasks: &'b mut Vec<Option<Task>>,
    packed: &'b mut Rows<u8>,
    by_shard: &'b mut [Vec<(Tag, u32)>; SHARDS],
}

impl SuccessorsOfParent<'_> {
    pub(super) fn add(&mut self, task: Option<Task>, pack: impl FnOnce(&mut Vec<u8>)) {
        let row = self.packed.len();
        self.tasks.push(task);
        self.packed.push(pack);
        let (shard, tag) = locate(self.packed.get(row));
        self.by_shard[shard].push((tag, row as u32));
    }
}

/// What a chunk adds to the graph.
#[derive(Default)]
pub(super) struct GraphAddition {
    pub(super) states: Rows<u8>,
    /// For each parent, how many of them it was the first to reach.
    pub(super) children: Vec<usize>,
    pub(super) edges: Rows<Edge>,
}

struct Batch<'a> {
    known: &'a Rows<u8>,
    chunks: &'a [Successors],
    /// The provisional number of each chunk's first candidate.
    firsts: Vec<usize>,
}

/// What one shard made of its candidates, in their order.
#[derive(Default)]
struct Sorted {
    /// The number, final or provisional, of the state that each is equal to.
    numbers: Vec<u32>,
    /// Where each chunk's begin.
    starts: Vec<usize>,
    new_slots: Vec<usize>,
}

/// Enters the new states of `chunks` in `table`, numbered on from those that are `known`.
pub(super) fn take_in(
    known: &Rows<u8>,
    table: &mut [Shard],
    chunks: &[Successors],
    keeps_edges: bool,
) -> Vec<GraphAddition> {
    let firsts = running_totals(known.len(), chunks.iter().map(Successors::candidates));
    let candidates = firsts[chunks.len()] - known.len();
    if let ([chunk], ..FEWEST_TO_SORT) = (chunks, candidates) {
        return vec![take_in_one_by_one(known, table, chunk, keeps_edges)];
    }
    let share = if candidates < FEWEST_TO_SHARE { usize::MAX } else { 1 };
    let batch = Batch { known, chunks, firsts };
    let shards = table.par_iter_mut().enumerate().with_min_len(share);
    let sorted: Vec<_> = shards.map(|(number, shard)| batch.sort(number, shard)).collect();

    let each_chunk = || (0..chunks.len()).into_par_iter().with_min_len(share);
    let (equals, new_counts): (Vec<_>, Vec<_>) =
        each_chunk().map(|chunk| batch.gather(chunk, &sorted)).unzip();
    let final_firsts = running_totals(known.len(), new_counts.into_iter());
    let finals: Vec<_> = (0..candidates).map(|_| AtomicU32::new(0)).collect();
    let number = |chunk: usize| {
        let new = (batch.firsts[chunk]..)
            .zip(&equals[chunk])
            .filter(|(own, equal)| *own == **equal as usize);
        for (last, (own, _)) in (final_firsts[chunk]..).zip(new) {
            finals[own - known.len()].store(last as u32, Relaxed);
        }
    };
    each_chunk().for_each(number);

    let settled = |state: StateIndex| match state.at().checked_sub(known.len()) {
        Some(candidate) => StateIndex(finals[candidate].load(Relaxed)),
        None => state,
    };
    let renumber = |(shard, sorted): (&mut Shard, &Sorted)| {
        sorted.new_slots.iter().for_each(|&place| shard.renumber(place, settled));
    };
    let renumber = || table.par_iter_mut().zip(&sorted).with_min_len(share).for_each(renumber);
    let addition =
        |chunk: usize| batch.addition(chunk, &equals[chunk], keeps_edges.then_some(&settled));
    rayon::join(renumber, || each_chunk().map(addition).collect()).1
}

fn take_in_one_by_one(
    known: &Rows<u8>,
    table: &mut [Shard],
    Successors { tasks, packed, .. }: &Successors,
    keeps_edges: bool,
) -> GraphAddition {
    let GraphAddition { mut states, mut children, mut edges } = GraphAddition::default();
    for parent in 0..tasks.len() {
        let (before, mut own_edges) = (states.len(), Vec::new());
        for row in tasks.span(parent) {
            let (bytes, new) = (packed.get(row), StateIndex((known.len() + states.len()) as u32));
            let is_same = |other: StateIndex| match other.at().checked_sub(known.len()) {
                Some(place) => states.get(place) == bytes,
                None => known.get(other.at()) == bytes,
            };
            let (shard, tag) = locate(bytes);
            table[shard].reserve(1);
            let to = match table[shard].find_or_add(tag, new, is_same) {
                Found::Known(equal) => equal,
                Found::New(_) => {
                    states.push(|all| all.extend_from_slice(bytes));
                    new
                }
            };
            own_edges.extend(tasks.items()[row].map(|task| Edge { task, to }));
        }
        children.push(states.len() - before);
        if keeps_edges {
            edges.push(|all| all.extend(own_edges));
        }
    }
    GraphAddition { states, children, edges }
}

/// `first`, and then its sum with each of `counts` in turn.
fn running_totals(first: usize, counts: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut totals = vec![first];
    counts.for_each(|count| totals.push(totals[totals.len() - 1] + count));
    totals
}

impl Batch<'_> {
    fn bytes(&self, state: StateIndex) -> &[u8] {
        if state.at() < self.known.len() {
            return self.known.get(state.at());
        }
        let chunk = self.firsts.partition_point(|&first| first <= state.at()) - 1;
        self.chunks[chunk].packed.get(state.at() - self.firsts[chunk])
    }

    fn sort(&self, number: usize, shard: &mut Shard) -> Sorted {
        let lists = || self.chunks.iter().map(|chunk| &chunk.by_shard[number]);
        let starts = running_totals(0, lists().map(Vec::len));
        let mut sorted = Sorted {
            numbers: Vec::with_capacity(starts[self.chunks.len()]),
            starts,
            ..Sorted::default()
        };
        shard.reserve(sorted.numbers.capacity());
        for ((chunk, first), list) in self.chunks.iter().zip(&self.firsts).zip(lists()) {
            for group in list.chunks(FETCHED_AT_ONCE) {
                self.fetch(shard, group, chunk);
                for &(tag, row) in group {
                    let (own, bytes) =
                        (StateIndex(*first as u32 + row), chunk.packed.get(row as usize));
                    match shard.find_or_add(tag, own, |other| self.bytes(other) == bytes) {
                        Found::Known(equal) => sorted.numbers.push(equal.0),
                        Found::New(place) => {
                            sorted.numbers.push(own.0);
                            sorted.new_slots.push(place);
                        }
                    }
                }
            }
        }
        sorted
    }

    /// Brings into the cache what looking up `group` will read: the slots, then where the states
    /// with those tags lie, then the states. Within each pass, no read waits for another.
    fn fetch(&self, shard: &Shard, group: &[(Tag, u32)], chunk: &Successors) {
        let own = |row: u32| chunk.packed.get(row as usize).first().copied().unwrap_or(0);
        black_box(
            group.iter().fold(0, |sum, &(tag, row)| sum ^ shard.touch(tag) ^ u32::from(own(row))),
        );
        let (mut rows, mut count) = ([0; FETCHED_AT_ONCE], 0);
        for guess in group.iter().filter_map(|(tag, _)| shard.guess(*tag)) {
            rows[count] = guess.at();
            count += usize::from(guess.at() < self.known.len());
        }
        rows[..count].iter_mut().for_each(|row| *row = self.known.span(*row).start);
        let first_byte = |start: &usize| self.known.items().get(*start).copied().unwrap_or(0);
        black_box(rows[..count].iter().fold(0, |sum, start| sum ^ first_byte(start)));
    }

    /// The number of the state that each of a chunk's candidates equals, and how many are new.
    fn gather(&self, chunk: usize, sorted: &[Sorted]) -> (Vec<u32>, usize) {
        let (mut equals, mut new) = (vec![0; self.chunks[chunk].candidates()], 0);
        for (list, shard) in self.chunks[chunk].by_shard.iter().zip(sorted) {
            for (&(_, row), &equal) in list.iter().zip(&shard.numbers[shard.starts[chunk]..]) {
                equals[row as usize] = equal;
                new += usize::from(equal as usize == self.firsts[chunk] + row as usize);
            }
        }
        (equals, new)
    }

    /// Edges are wanted if there is a way to `settle` their numbers.
    fn addition(
        &self,
        chunk: usize,
        equals: &[u32],
        settle: Option<&impl Fn(StateIndex) -> StateIndex>,
    ) -> GraphAddition {
        let (Successors { tasks, packed, .. }, mut addition) =
            (&self.chunks[chunk], GraphAddition::default());
        for parent in 0..tasks.len() {
            let before = addition.states.len();
            for row in
                tasks.span(parent).filter(|&row| equals[row] as usize == self.firsts[chunk] + row)
            {
                addition.states.push(|all| all.extend_from_slice(packed.get(row)));
            }
            addition.children.push(addition.states.len() - before);
            if let Some(settle) = settle {
                let edge = |row: usize| {
                    Some(Edge { task: tasks.items()[row]?, to: settle(StateIndex(equals[row])) })
                };
                addition.edges.push(|all| all.extend(tasks.span(parent).filter_map(edge)));
            }
        }
        addition
    }
}
