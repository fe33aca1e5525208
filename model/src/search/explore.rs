//! The breadth-first search.
//!
//! All threads expand a batch of states against the store as it stood; one thread then numbers
//! the new states in order. So the result is what a single-threaded search would give.

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::store::{Hash, Jagged, Store};
use super::{Explorable, Label, StateIndex, Task};

const JOBS_PER_BATCH: usize = 64;
/// A batch is sized to find about this many states, which bounds its memory however the graph branches.
const NEW_STATES_PER_BATCH: usize = 32_768;
/// Leaves room below `u32::MAX` for the successors of the last state expanded.
const MOST_STATES: usize = 4_000_000_000;

/// Why a search did not cover everything.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cutoff {
    /// It reached the limit on states.
    StateLimit,
    /// The model declined to follow an action.
    Declined,
    /// The model turned out not to be a function of its states.
    Impure,
}

#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub(super) task: Task,
    pub(super) to: StateIndex,
}

/// The first use of a label: the action at `position` among those of `from`.
struct FirstUse {
    label: Label,
    from: StateIndex,
    position: usize,
}

/// The graph that a search found.
pub struct Exploration<'m, M> {
    pub(super) model: &'m M,
    store: Store,
    /// An initial state is its own parent.
    parents: Vec<StateIndex>,
    /// The task edges of each state that was expanded.
    pub(super) edges: Jagged<Edge>,
    /// The states with an action that the model declined to follow.
    pub(super) unfinished: Vec<StateIndex>,
    first_uses: Vec<FirstUse>,
    labels: FxHashSet<Label>,
}

enum Target {
    Known(StateIndex),
    /// The row of [`Job::fresh`] that holds it.
    Fresh(Hash, usize),
    Declined,
}

/// The successors of consecutive states.
#[derive(Default)]
struct Job {
    successors: Jagged<(Option<Task>, Target)>,
    fresh: Jagged<u8>,
    new_labels: Vec<FirstUse>,
}

/// Searches `model` on the current rayon pool, until it is exhausted or `max_states` is passed.
/// `progress` is told the number of states now and then.
pub fn explore<'m, M: Explorable>(
    model: &'m M,
    max_states: usize,
    progress: &dyn Fn(usize),
) -> Exploration<'m, M> {
    let mut graph = Exploration {
        model,
        store: Store::default(),
        parents: Vec::new(),
        edges: Jagged::default(),
        unfinished: Vec::new(),
        first_uses: Vec::new(),
        labels: FxHashSet::default(),
    };
    for state in model.init_states() {
        let mut bytes = Vec::new();
        model.pack(&state, &mut bytes);
        graph.admit(Hash::of(&bytes), &bytes, StateIndex(graph.states() as u32));
    }
    let limit = max_states.min(MOST_STATES);
    let mut batch = 1;
    while graph.edges.len() < graph.states() && graph.states() <= limit {
        let start = graph.edges.len();
        let end = graph.states().min(start + batch);
        let per_job = (end - start).div_ceil(JOBS_PER_BATCH);
        let firsts = (start..end).into_par_iter().step_by(per_job);
        let jobs: Vec<_> =
            firsts.map(|first| graph.expand(first..end.min(first + per_job))).collect();
        let branching = jobs.iter().map(|job| job.fresh.len()).sum::<usize>() / (end - start) + 1;
        batch = (NEW_STATES_PER_BATCH / branching).clamp(1, 2 * batch);
        for job in jobs {
            graph.merge(job, limit);
        }
        progress(graph.states());
    }
    graph.store.seal();
    graph
}

impl<M: Explorable> Exploration<'_, M> {
    fn expand(&self, states: std::ops::Range<usize>) -> Job {
        let mut job = Job::default();
        let (mut actions, mut bytes) = (Vec::new(), Vec::new());
        for from in states.map(|index| StateIndex(index as u32)) {
            let state = self.state(from);
            self.model.actions(&state, &mut actions);
            job.successors.push(|successors| {
                for (position, action) in actions.drain(..).enumerate() {
                    let (task, label) = (self.model.task(&action), self.model.label(&action));
                    if !self.labels.contains(&label) {
                        job.new_labels.push(FirstUse { label, from, position });
                    }
                    let Some(next) = self.model.next_state(&state, action) else {
                        successors.push((task, Target::Declined));
                        continue;
                    };
                    bytes.clear();
                    self.model.pack(&next, &mut bytes);
                    let hash = Hash::of(&bytes);
                    match self.store.find(hash, &bytes) {
                        Some(_) if task.is_none() => {}
                        Some(known) => successors.push((task, Target::Known(known))),
                        None => {
                            successors.push((task, Target::Fresh(hash, job.fresh.len())));
                            job.fresh.push(|fresh| fresh.extend_from_slice(&bytes));
                        }
                    }
                }
            });
        }
        job
    }

    fn merge(&mut self, job: Job, limit: usize) {
        let mut edges = Vec::new();
        for row in 0..job.successors.len() {
            if self.states() > limit {
                break;
            }
            let from = StateIndex(self.edges.len() as u32);
            for (task, target) in job.successors.get(row) {
                let to = match *target {
                    Target::Known(to) => to,
                    Target::Fresh(hash, row) => self.admit(hash, job.fresh.get(row), from),
                    Target::Declined => {
                        self.unfinished.push(from);
                        continue;
                    }
                };
                edges.extend(task.map(|task| Edge { task, to }));
            }
            self.edges.push(|all| all.append(&mut edges));
        }
        for first in job.new_labels {
            if first.from.at() < self.edges.len() && self.labels.insert(first.label) {
                self.first_uses.push(first);
            }
        }
    }

    fn admit(&mut self, hash: Hash, bytes: &[u8], parent: StateIndex) -> StateIndex {
        self.store.find(hash, bytes).unwrap_or_else(|| {
            self.parents.push(parent);
            self.store.add(hash, bytes)
        })
    }

    /// How many distinct states were found.
    pub fn states(&self) -> usize {
        self.store.len()
    }

    /// Why the graph is not the whole of the model, if it is not.
    pub fn cutoff(&self) -> Option<Cutoff> {
        if self.edges.len() < self.states() {
            Some(Cutoff::StateLimit)
        } else {
            (!self.unfinished.is_empty()).then_some(Cutoff::Declined)
        }
    }

    /// The state with the given number.
    pub fn state(&self, state: StateIndex) -> M::State {
        self.model.unpack(self.store.get(state))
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
    pub fn path_to(&self, mut state: StateIndex) -> Vec<M::Action> {
        let mut path = Vec::new();
        while self.parents[state.at()] != state {
            let parent = self.parents[state.at()];
            path.push(self.action_between(parent, state, None));
            state = parent;
        }
        path.reverse();
        path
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
            bytes == self.store.get(to) && (task.is_none() || task == self.model.task(action))
        };
        let step = self.model.next_steps(&self.state(from)).into_iter().find(leads_there);
        step.expect("a model gives the same successors every time").0
    }
}
