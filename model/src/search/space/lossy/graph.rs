//! The states that the search for unlimited loss has reached, less those that others cover.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::network::Network;
use crate::property::Findings;
use crate::search::intern::Id;
use crate::search::space::State;

/// What becomes of two states that differ only in their messages, if neither has all of the other's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Networks {
    /// Both are kept.
    #[default]
    Apart,
    /// They become one, with the messages of both. That adds runs which cannot happen, so a violation
    /// then proves nothing.
    Merged,
}

struct Visit {
    /// Its place among the distinct states, less the messages that the specification does not count.
    core: usize,
    network: Network,
    /// The visit before it, and which of its successors this is.
    parent: Option<(usize, usize)>,
    /// Whether it has yet to be expanded with these messages, and no other visit has them all.
    is_waiting: bool,
}

#[derive(Default)]
pub(super) struct Graph {
    networks: Networks,
    visits: Vec<Visit>,
    cores: Vec<State>,
    /// For each core, its place, and the visits to it that no other covers.
    largest: FxHashMap<State, (usize, Vec<usize>)>,
    /// Kept apart, the visit with most messages is next, since it is the likeliest to cover others.
    /// Merged, the earliest is, so that its messages are complete before it passes them on.
    waiting: BinaryHeap<(usize, Reverse<usize>)>,
    /// For each remark of the specification, the first visit with a step that gets it.
    pub(super) first_uses: Vec<(Id<Findings>, usize)>,
    pub(super) labels: FxHashSet<Id<Findings>>,
    pub(super) has_declined: bool,
    /// How often a new network has been held against another.
    pub(super) comparisons: usize,
}

impl Graph {
    pub(super) fn new(networks: Networks) -> Self {
        Self { networks, ..Self::default() }
    }

    pub(super) fn len(&self) -> usize {
        self.visits.len()
    }

    /// One for each visit.
    pub(super) fn visited_cores(&self) -> impl Iterator<Item = &State> {
        self.visits.iter().map(|visit| &self.cores[visit.core])
    }

    /// The next visit to expand: its place, its core and its messages.
    pub(super) fn next(&mut self) -> Option<(usize, State, &Network)> {
        let Self { visits, waiting, cores, .. } = self;
        let (_, Reverse(place)) = std::iter::from_fn(|| waiting.pop())
            .find(|(_, Reverse(place))| std::mem::take(&mut visits[*place].is_waiting))?;
        Some((place, cores[visits[place].core].clone(), &visits[place].network))
    }

    pub(super) fn add(&mut self, core: State, network: Network, parent: Option<(usize, usize)>) {
        let Self { visits, cores, largest, waiting, networks, comparisons, .. } = self;
        let (core, rivals) = largest.entry(core).or_insert_with_key(|core| {
            cores.push(core.clone());
            (cores.len() - 1, Vec::new())
        });
        *comparisons += rivals.len();
        if rivals.iter().any(|&rival| visits[rival].network.includes(&network)) {
            return;
        }
        if let (Networks::Merged, &[only]) = (*networks, &rivals[..]) {
            visits[only].network.merge(&network);
            if !std::mem::replace(&mut visits[only].is_waiting, true) {
                waiting.push((0, Reverse(only)));
            }
            return;
        }
        let priority = if *networks == Networks::Apart { network.len() } else { 0 };
        waiting.push((priority, Reverse(visits.len())));
        Self::cover(visits, rivals, &network);
        rivals.push(visits.len());
        visits.push(Visit { core: *core, network, parent, is_waiting: true });
    }

    /// Takes out the `rivals` that have no more than `network`.
    fn cover(visits: &mut [Visit], rivals: &mut Vec<usize>, network: &Network) {
        rivals.retain(|&rival| {
            let is_covered = network.includes(&visits[rival].network);
            visits[rival].is_waiting &= !is_covered;
            !is_covered
        });
    }

    /// Gives a visit the answers that its nodes send without changing. Returns whether it is still
    /// worth expanding.
    pub(super) fn enlarge(&mut self, place: usize, network: &Network) -> bool {
        let Self { visits, cores, largest, .. } = self;
        let Some((_, rivals)) = largest.get_mut(&cores[visits[place].core]) else { return false };
        rivals.retain(|&rival| rival != place);
        if rivals.iter().any(|&rival| visits[rival].network.includes(network)) {
            return false;
        }
        Self::cover(visits, rivals, network);
        rivals.push(place);
        visits[place].network = network.clone();
        true
    }

    /// Which successor leads on from each visit, from the start to `place`.
    pub(super) fn choices_to(&self, place: usize) -> Vec<usize> {
        let ancestry =
            std::iter::successors(self.visits[place].parent, |it| self.visits[it.0].parent);
        let mut choices: Vec<_> = ancestry.map(|(_, successor)| successor).collect();
        choices.reverse();
        choices
    }
}
