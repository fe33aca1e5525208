//! The breadth-first search. It expands a batch of states at a time, on all threads, and gives
//! what a single-threaded search would.

use std::ops::Range;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::batch::{Brood, Edge, take_in};
use super::lineage::Lineage;
use super::rows::Rows;
use super::table::{SHARDS, Shard};
use super::{Explorable, Label, StateIndex, Task};

const BROODS_PER_BATCH: usize = 16;
const FEWEST_STATES_PER_BROOD: usize = 32;
/// A batch is sized to have about this many successors, which bounds its memory however the graph branches.
const CANDIDATES_PER_BATCH: usize = 1 << 16;
/// Leaves room below `u32::MAX` for the candidates of the last batch.
const MOST_STATES: usize = 4_000_000_000;

/// Why a search did not cover everything.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cutoff {
    /// It reached the limit on states.
    StateLimit,
    /// It ran out of time.
    TimeLimit,
    /// It ran out of memory.
    MemoryLimit,
    /// The user stopped it.
    Interrupted,
    /// The model declined to follow an action.
    Declined,
    /// The model turned out not to be a function of its states.
    Impure,
}

/// Is told the number of states now and then, and may end the search.
pub type Supervisor<'a> = &'a dyn Fn(usize) -> Option<Cutoff>;

/// What a search is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aim {
    /// States and labels.
    Safety,
    /// Fair cycles too, which takes the edges, and over twice the memory.
    Liveness,
}

/// The first use of a label: the action at `position` among those of `from`.
struct FirstUse {
    label: Label,
    from: StateIndex,
    position: usize,
}

/// What expanding some states showed, besides their successors.
#[derive(Default)]
struct Sightings {
    first_uses: Vec<FirstUse>,
    unfinished: Vec<StateIndex>,
}

/// The graph that a search found.
pub struct Exploration<'m, M> {
    pub(super) model: &'m M,
    states: Rows<u8>,
    expanded: usize,
    lineage: Lineage,
    /// The task edges of each state that was expanded, if the aim is liveness.
    pub(super) edges: Rows<Edge>,
    /// The states with an action that the model declined to follow.
    pub(super) unfinished: Vec<StateIndex>,
    first_uses: Vec<FirstUse>,
    labels: FxHashSet<Label>,
    stopped: Option<Cutoff>,
}

/// Searches `model` on the current rayon pool, until it is exhausted, `max_states` is passed, or
/// `supervisor` says to stop.
pub fn explore<'m, M: Explorable>(
    model: &'m M,
    aim: Aim,
    max_states: usize,
    supervisor: Supervisor<'_>,
) -> Exploration<'m, M> {
    let mut graph = Exploration {
        model,
        states: Rows::default(),
        expanded: 0,
        lineage: Lineage::default(),
        edges: Rows::default(),
        unfinished: Vec::new(),
        first_uses: Vec::new(),
        labels: FxHashSet::default(),
        stopped: None,
    };
    let mut table: [Shard; SHARDS] = Default::default();
    let mut initial = Brood::default();
    initial.add_parent(|litter| {
        model
            .init_states()
            .iter()
            .for_each(|state| litter.add(None, |bytes| model.pack(state, bytes)));
    });
    graph.admit(&mut table, &[initial], Aim::Safety);

    let (limit, mut batch) = (max_states.min(MOST_STATES), 1);
    while graph.expanded < graph.states() {
        graph.stopped =
            supervisor(graph.states()).or((graph.states() > limit).then_some(Cutoff::StateLimit));
        if graph.stopped.is_some() {
            break;
        }
        let (start, end) = (graph.expanded, graph.states().min(graph.expanded + batch));
        let per_brood = (end - start).div_ceil(BROODS_PER_BATCH).max(FEWEST_STATES_PER_BROOD);
        let firsts = (start..end).into_par_iter().step_by(per_brood).with_max_len(1);
        let (broods, sightings): (Vec<_>, Vec<_>) =
            firsts.map(|first| graph.expand(first..end.min(first + per_brood))).unzip();
        graph.admit(&mut table, &broods, aim);
        graph.expanded = end;
        for Sightings { first_uses, unfinished } in sightings {
            graph
                .first_uses
                .extend(first_uses.into_iter().filter(|first| graph.labels.insert(first.label)));
            graph.unfinished.extend(unfinished);
        }
        let branching = broods.iter().map(Brood::candidates).sum::<usize>() / (end - start) + 1;
        let room = CANDIDATES_PER_BATCH.min(limit.saturating_sub(graph.states()));
        batch = (room / branching).clamp(1, 4 * batch);
    }
    graph
}

impl<M: Explorable> Exploration<'_, M> {
    fn expand(&self, states: Range<usize>) -> (Brood, Sightings) {
        let (mut brood, mut seen) = (Brood::default(), Sightings::default());
        let (mut actions, mut last_label) = (Vec::new(), None);
        for from in states.map(|index| StateIndex(index as u32)) {
            let state = self.state(from);
            self.model.actions(&state, &mut actions);
            brood.add_parent(|litter| {
                for (position, action) in actions.drain(..).enumerate() {
                    let (task, label) = (self.model.task(&action), self.model.label(&action));
                    if last_label.replace(label) != Some(label) && !self.labels.contains(&label) {
                        seen.first_uses.push(FirstUse { label, from, position });
                    }
                    match self.model.next_state(&state, action) {
                        Some(next) if task.is_none() && next == state => {}
                        Some(next) => litter.add(task, |bytes| self.model.pack(&next, bytes)),
                        None => seen.unfinished.push(from),
                    }
                }
            });
        }
        (brood, seen)
    }

    fn admit(&mut self, table: &mut [Shard], broods: &[Brood], aim: Aim) {
        let intakes = take_in(&self.states, table, broods, aim == Aim::Liveness);
        let add_states = || {
            for intake in &intakes {
                self.states.append(&intake.states);
                intake.children.iter().for_each(|&children| self.lineage.push(children));
            }
        };
        rayon::join(add_states, || {
            intakes.iter().for_each(|intake| self.edges.append(&intake.edges))
        });
    }

    /// How many distinct states were found.
    pub fn states(&self) -> usize {
        self.states.len()
    }

    /// Why the graph is not the whole of the model, if it is not.
    pub fn cutoff(&self) -> Option<Cutoff> {
        self.stopped.or((!self.unfinished.is_empty()).then_some(Cutoff::Declined))
    }

    /// If the search was stopped: every run of up to this many steps was followed.
    pub fn depth_covered(&self) -> Option<usize> {
        self.stopped.map(|_| self.lineage.ancestry(StateIndex(self.expanded as u32)).len() - 1)
    }

    /// The state with the given number.
    pub fn state(&self, state: StateIndex) -> M::State {
        self.model.unpack(self.states.get(state.at()))
    }

    /// Every label that was met, nearest the start first.
    pub fn labels(&self) -> impl Iterator<Item = Label> {
        self.first_uses.iter().map(|first| first.label)
    }

    /// A shortest run that ends with an action labelled `label`.
    pub fn path_to_label(&self, label: Label) -> Option<Vec<M::Action>> {
        let first = self.first_uses.iter().find(|first| first.label == label)?;
        let mut actions = Vec::new();
        self.model.actions(&self.state(first.from), &mut actions);
        let mut path = self.path_to(first.from);
        path.push(actions.swap_remove(first.position));
        Some(path)
    }

    /// A shortest run that ends in `state`.
    pub fn path_to(&self, state: StateIndex) -> Vec<M::Action> {
        let line = self.lineage.ancestry(state);
        line.windows(2).rev().map(|pair| self.action_between(pair[1], pair[0], None)).collect()
    }

    /// The first action along a known edge, of the given task if there is one.
    pub(super) fn action_between(
        &self,
        from: StateIndex,
        to: StateIndex,
        task: Option<Task>,
    ) -> M::Action {
        let leads_there = |(action, next): &(M::Action, M::State)| {
            let mut bytes = Vec::new();
            self.model.pack(next, &mut bytes);
            bytes == self.states.get(to.at()) && (task.is_none() || task == self.model.task(action))
        };
        let step = self.model.next_steps(&self.state(from)).into_iter().find(leads_there);
        step.expect("a model gives the same successors every time").0
    }
}
