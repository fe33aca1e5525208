//! The breadth-first search. It expands a batch of states at a time, on all threads, and gives
//! what a single-threaded search would.

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::batch::{Edge, Successors, take_in};
use super::lineage::Lineage;
use super::rows::Rows;
use super::table::{SHARDS, Shard};
use super::{Explorable, Guide, Label, Premise, StateIndex, Task, Unguided};

const CHUNKS_PER_BATCH: usize = 16;
const FEWEST_STATES_PER_CHUNK: usize = 32;
/// For a pass that does little with each state.
const STATES_PER_TASK: usize = 4_096;
/// A batch is sized to have about this many successors, which bounds its memory however the graph branches.
pub(crate) const CANDIDATES_PER_BATCH: usize = 1 << 16;
/// Leaves room below `u32::MAX` for the last batch, and for states that are expanded again.
const MOST_STATES: usize = 2_000_000_000;

/// Premises are examined at this many states, then each time that the number doubles, and at the end.
const FIRST_EXAMINATION: usize = 256;

/// Why a search did not cover everything.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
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
    /// Every state was visited, but the states do not settle the property.
    Undecided,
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

/// A label, and the first state with an action that has it.
struct FirstUse {
    label: Label,
    from: StateIndex,
}

/// What expanding some states showed, besides their successors.
#[derive(Default)]
struct ExpansionNotes {
    first_uses: Vec<FirstUse>,
    unfinished: Vec<StateIndex>,
    narrowed: Vec<(Premise, StateIndex)>,
}

/// The graph that a search found.
pub struct Exploration<'m, M> {
    pub(super) model: &'m M,
    states: Rows<u8>,
    /// How many states have been expanded at least once.
    pub(super) expanded: usize,
    pub(super) lineage: Lineage,
    /// The task edges of each expansion, if the aim is liveness.
    pub(super) edges: Rows<Edge>,
    /// The states that were last expanded on each premise.
    narrowed: FxHashMap<Premise, Vec<StateIndex>>,
    /// The states whose premise has been refuted, and that are yet to be expanded again.
    pub(super) reopened: Vec<StateIndex>,
    is_reduced: bool,
    /// Whether it was stopped with no time for a revision, so that a cycle may only seem to be fair.
    pub(super) may_lack_tasks: bool,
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
    explore_with(&mut Unguided, model, aim, max_states, supervisor)
}

pub(crate) fn explore_with<'m, M: Explorable>(
    guide: &mut dyn Guide<M>,
    model: &'m M,
    aim: Aim,
    max_states: usize,
    supervisor: Supervisor<'_>,
) -> Exploration<'m, M> {
    loop {
        match explore_until_revised(guide, model, aim, max_states, supervisor) {
            Some(graph) => return graph,
            None => guide.restart(),
        }
    }
}

/// Gives `None` if the model changes its mind about a state that has been expanded.
fn explore_until_revised<'m, M: Explorable>(
    guide: &mut dyn Guide<M>,
    model: &'m M,
    aim: Aim,
    max_states: usize,
    supervisor: Supervisor<'_>,
) -> Option<Exploration<'m, M>> {
    let mut graph = Exploration {
        may_lack_tasks: false,
        narrowed: FxHashMap::default(),
        reopened: Vec::new(),
        is_reduced: false,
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
    let mut initial = Successors::default();
    initial.add_parent(|successors| {
        model
            .init_states()
            .iter()
            .for_each(|state| successors.add(None, |bytes| model.pack(state, bytes)));
    });
    graph.admit(&mut table, &[initial], Aim::Safety);

    let (limit, mut batch) = (max_states.min(MOST_STATES), 1);
    let mut next_examination = FIRST_EXAMINATION;
    loop {
        if graph.is_exhausted() || graph.states() >= next_examination {
            if graph.is_revised() {
                return None;
            }
            graph.examine_premises(guide);
            next_examination = 2 * graph.states();
        }
        if graph.is_exhausted() || guide.has_seen_enough() {
            // A search that ends early could have missed a shorter run.
            return (graph.is_exhausted() || !graph.is_revised()).then_some(graph);
        }
        graph.stopped =
            supervisor(graph.states()).or((graph.states() > limit).then_some(Cutoff::StateLimit));
        if let Some(cutoff) = graph.stopped {
            // A cycle of narrowed states is no fair run.
            if aim == Aim::Liveness && cutoff != Cutoff::Interrupted {
                graph.may_lack_tasks = graph.is_revised();
                if graph.may_lack_tasks && cutoff == Cutoff::StateLimit {
                    return None;
                }
                graph.examine_premises(guide);
            }
            return Some(graph);
        }
        let parents = graph.next_parents(batch);
        let per_chunk = parents.len().div_ceil(CHUNKS_PER_BATCH).max(FEWEST_STATES_PER_CHUNK);
        let shares = parents.par_chunks(per_chunk).with_max_len(1);
        let (mut chunks, notes): (Vec<_>, Vec<_>) =
            shares.map(|share| graph.expand(share, guide)).unzip();
        if guide.covers() {
            chunks.iter_mut().for_each(|chunk| *chunk = chunk.covered(guide));
        }
        graph.admit(&mut table, &chunks, aim);
        notes.into_iter().for_each(|seen| graph.note(seen, guide));
        let branching =
            chunks.iter().map(Successors::candidates).sum::<usize>() / parents.len() + 1;
        let room = CANDIDATES_PER_BATCH.min(limit.saturating_sub(graph.states()));
        batch = (room / branching).clamp(1, 4 * batch);
    }
}

impl<M: Explorable> Exploration<'_, M> {
    fn is_exhausted(&self) -> bool {
        self.reopened.is_empty() && self.expanded == self.states()
    }

    fn is_revised(&self) -> bool {
        self.model.needs_revision() && self.model.revise(&mut self.each_state().take(self.expanded))
    }

    fn examine_premises(&mut self, guide: &mut dyn Guide<M>) {
        for premise in guide.refute(self.narrowed.keys().copied().collect()) {
            self.reopened.extend(self.narrowed.remove(&premise).into_iter().flatten());
        }
        self.reopened.sort_unstable_by(|one, other| other.cmp(one));
    }

    fn next_parents(&mut self, most: usize) -> Vec<StateIndex> {
        if self.reopened.is_empty() {
            let first = self.expanded;
            self.expanded = self.states().min(first + most);
            return (first..self.expanded).map(|index| StateIndex(index as u32)).collect();
        }
        let lowest = self.reopened.drain(self.reopened.len().saturating_sub(most)..);
        let parents: Vec<_> = lowest.rev().collect();
        self.lineage.revisit(parents.clone());
        parents
    }

    fn note(&mut self, seen: ExpansionNotes, guide: &mut dyn Guide<M>) {
        for first in seen.first_uses.into_iter().filter(|first| self.labels.insert(first.label)) {
            guide.meet(first.label);
            self.first_uses.push(first);
        }
        self.unfinished.extend(seen.unfinished);
        for (premise, state) in seen.narrowed {
            self.narrowed.entry(premise).or_default().push(state);
            self.is_reduced = true;
        }
    }

    fn expand(&self, states: &[StateIndex], guide: &dyn Guide<M>) -> (Successors, ExpansionNotes) {
        let (mut chunk, mut seen) = (Successors::default(), ExpansionNotes::default());
        let (mut actions, mut last_label) = (Vec::new(), None);
        for &from in states {
            let state = self.state(from);
            self.model.actions(&state, &mut actions);
            seen.narrowed.extend(guide.narrow(&state, &mut actions).map(|premise| (premise, from)));
            chunk.add_parent(|successors| {
                for action in actions.drain(..) {
                    let (task, label) = (self.model.task(&action), self.model.label(&action));
                    if last_label.replace(label) != Some(label) && !self.labels.contains(&label) {
                        seen.first_uses.push(FirstUse { label, from });
                    }
                    match self.model.next_state(&state, action) {
                        Some(next) if task.is_none() && next == state => {}
                        Some(next) => successors.add(task, |bytes| self.model.pack(&next, bytes)),
                        None => seen.unfinished.push(from),
                    }
                }
            });
        }
        (chunk, seen)
    }

    fn admit(&mut self, table: &mut [Shard], chunks: &[Successors], aim: Aim) {
        let additions = take_in(&self.states, table, chunks, aim == Aim::Liveness);
        let mut add_states = || {
            for addition in &additions {
                self.states.append(&addition.states);
                addition.children.iter().for_each(|&children| self.lineage.push(children));
            }
        };
        let mut add_edges = || additions.iter().for_each(|it| self.edges.append(&it.edges));
        if chunks.len() == 1 {
            add_states();
            add_edges();
        } else {
            rayon::join(add_states, add_edges);
        }
    }

    /// How many distinct states were found.
    pub fn states(&self) -> usize {
        self.states.len()
    }

    /// Why the graph is not the whole of the model, if it is not.
    pub fn cutoff(&self) -> Option<Cutoff> {
        self.stopped.or((!self.unfinished.is_empty()).then_some(Cutoff::Declined))
    }

    /// Whether some actions were passed over, so that paths need not be the shortest.
    pub(crate) fn is_reduced(&self) -> bool {
        self.is_reduced
    }

    /// Whether a limit or the supervisor ended the search.
    pub(crate) fn was_stopped(&self) -> bool {
        self.stopped.is_some()
    }

    /// If the search was stopped, and was not reduced: every run of up to this many steps was followed.
    pub fn depth_covered(&self) -> Option<usize> {
        let depth = || self.lineage.ancestry(StateIndex(self.expanded as u32)).len() - 1;
        (self.was_stopped() && !self.is_reduced).then(depth)
    }

    fn packed(&self, state: &M::State) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.model.pack(state, &mut bytes);
        bytes
    }

    /// Whether the state with the given number is `state`, or may stand in for it.
    pub(super) fn stands_for(&self, number: StateIndex, state: &M::State) -> bool {
        self.model.includes(self.states.get(number.at()), &self.packed(state))
    }

    /// The state with the given number.
    pub fn state(&self, state: StateIndex) -> M::State {
        self.model.unpack(self.states.get(state.at()))
    }

    /// Every state, in the order of their numbers.
    pub(crate) fn each_state(&self) -> impl Iterator<Item = M::State> {
        (0..self.states()).map(|number| self.model.unpack(self.states.get(number)))
    }

    /// Every state's number, for all threads to work through.
    pub(crate) fn numbers(&self) -> impl IndexedParallelIterator<Item = StateIndex> + use<M> {
        (0..self.states() as u32).into_par_iter().with_min_len(STATES_PER_TASK).map(StateIndex)
    }

    /// At most `most` states, evenly spread over the numbers.
    pub(crate) fn sample(&self, most: usize) -> impl Iterator<Item = StateIndex> + use<M> {
        (0..self.states() as u32).step_by(self.states().div_ceil(most).max(1)).map(StateIndex)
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
        path.push(actions.into_iter().find(|action| self.model.label(action) == label)?);
        Some(path)
    }

    /// A shortest run that ends in `state`.
    pub fn path_to(&self, state: StateIndex) -> Vec<M::Action> {
        let line = self.lineage.ancestry(state);
        line.windows(2).rev().map(|pair| self.action_between(pair[1], pair[0], None)).collect()
    }

    /// The first action along a known edge: that of the given task, or else the one that first led to `to`.
    pub(super) fn action_between(
        &self,
        from: StateIndex,
        to: StateIndex,
        task: Option<Task>,
    ) -> M::Action {
        let leads_there = |(action, next): &(M::Action, M::State)| match task {
            Some(_) => task == self.model.task(action) && self.stands_for(to, next),
            None => self.packed(next) == self.states.get(to.at()),
        };
        let step = self.model.next_steps(&self.state(from)).into_iter().find(leads_there);
        step.expect("a model gives the same successors every time").0
    }
}
