//! A case's state graph as the interpreter sees it, and the fair cycles in it.

use std::collections::{BTreeSet, HashMap};

use crate::case::Case;
use crate::claim::Snapshot;
use crate::coverage::{Feature, Features};
use crate::interpreter::{Interpreter, Refusal};
use crate::state::{Message, Standing, State, Step};
use crate::table::TIMERS;

/// A state with more copies of one message than this is left out.
const MOST_COPIES: u16 = 4;

/// A set of things that a fair run does not put off for ever.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Duties(u64);

impl Duties {
    const RECOVERY: Self = Self(1 << 63);
    /// Losing a message, while several are bound for stopped nodes.
    const LOSS: Self = Self(1 << 62);

    pub fn delivery(message: Message) -> Self {
        Self(1 << message.index())
    }

    pub fn firing((node, timer): (usize, u8)) -> Self {
        Self(1 << (Message::COUNT + node * usize::from(TIMERS) + usize::from(timer)))
    }

    pub fn owed_in(state: &State) -> Self {
        let deliveries = state.deliverable().map(Self::delivery);
        let firings = state.running_timers().map(Self::firing);
        let recovery = state.awaits_recovery().then_some(Self::RECOVERY);
        let loss = (state.count(Standing::ForStoppedNode) > 1).then_some(Self::LOSS);
        deliveries.chain(firings).chain(recovery).chain(loss).collect()
    }

    /// A recovery is on no cycle, since the fault before it used up a budget.
    pub fn done_by(step: Step) -> Self {
        match step {
            Step::Deliver(message) => Self::delivery(message),
            Step::Fire(node, timer) => Self::firing((node, timer)),
            Step::Drop(_) => Self::LOSS,
            _ => Self::default(),
        }
    }

    /// Whether a cycle is fair, given what each of its states owes and what its steps do.
    pub fn are_met(owed: impl Iterator<Item = Self>, done: Self) -> bool {
        owed.fold(!done.0, |always, owed| always & owed.0) == 0
    }
}

impl FromIterator<Self> for Duties {
    fn from_iter<I: IntoIterator<Item = Self>>(all: I) -> Self {
        Self(all.into_iter().fold(0, |union, duties| union | duties.0))
    }
}

/// Whether each state is on a fair cycle. One that owes nothing is: a run may stay there.
pub fn on_fair_cycles(owed: &[Duties], edges: &[Vec<(usize, Duties)>]) -> Vec<bool> {
    let component = components(edges);
    let mut members = vec![Vec::new(); edges.len()];
    (0..edges.len()).for_each(|state| members[component[state]].push(state));
    let is_fair = |(name, states): (usize, &Vec<usize>)| {
        let inside = states.iter().flat_map(|&it| &edges[it]).filter(|it| component[it.0] == name);
        Duties::are_met(states.iter().map(|&it| owed[it]), inside.map(|it| it.1).collect())
    };
    let fair: Vec<_> = members.iter().enumerate().map(is_fair).collect();
    component.iter().map(|&name| fair[name]).collect()
}

/// Names each state's strongly connected component by one of its members, as Kosaraju does.
fn components(edges: &[Vec<(usize, Duties)>]) -> Vec<usize> {
    let (mut finished, mut seen) = (Vec::new(), vec![false; edges.len()]);
    let mut predecessors = vec![Vec::new(); edges.len()];
    for root in 0..edges.len() {
        if std::mem::replace(&mut seen[root], true) {
            continue;
        }
        let mut path = vec![(root, edges[root].iter())];
        while let Some((state, rest)) = path.last_mut() {
            let Some(&(next, _)) = rest.next() else {
                finished.push(*state);
                path.pop();
                continue;
            };
            predecessors[next].push(*state);
            if !std::mem::replace(&mut seen[next], true) {
                path.push((next, edges[next].iter()));
            }
        }
    }
    let mut component = vec![None; edges.len()];
    for &root in finished.iter().rev() {
        let mut open = vec![root];
        while let Some(state) = open.pop() {
            if component[state].is_none() {
                component[state] = Some(root);
                open.extend(&predecessors[state]);
            }
        }
    }
    component.into_iter().flatten().collect()
}

pub struct Edge {
    pub step: Step,
    /// `None` if the step is over budget, or its state was left out.
    pub to: Option<usize>,
    /// The timers that it restarts.
    pub restarted: Vec<(usize, u8)>,
    features: Features,
}

/// Which restarts can keep a timer from ever firing.
#[derive(Clone, Copy)]
pub enum Starving {
    /// The checker's rule: all but those made by the firing of a longer timer.
    ByDurations,
    Never,
    Always,
}

pub struct Graph {
    /// Runs begin in the first.
    pub states: Vec<State>,
    pub edges: Vec<Vec<Edge>>,
    /// If not, it has only some of the runs, and can show that a property is violated but not that
    /// it holds.
    pub is_whole: bool,
    /// What a specification sees while the founders start.
    pub at_start: Vec<Snapshot>,
    pub timer_ms: [u64; TIMERS as usize],
}

/// The timers that a step restarts, from the flags of its outcome.
pub fn restarted_timers(step: Step, flags: [bool; TIMERS as usize]) -> Vec<(usize, u8)> {
    let node = match step {
        Step::Deliver(message) => message.to,
        Step::Request(node, _) | Step::Fire(node, _) | Step::Join(node) | Step::Learn(node) => node,
        _ => return Vec::new(),
    };
    (0..TIMERS).filter(|&timer| flags[usize::from(timer)]).map(|timer| (node, timer)).collect()
}

impl Graph {
    pub fn explore(case: &Case, most_states: usize) -> Self {
        let mut interpreter = Interpreter::new(case);
        let starts = interpreter.starts();
        let root = starts[starts.len() - 1];
        let (mut states, mut places) = (vec![root], HashMap::from([(root, 0)]));
        let (mut edges, mut is_whole) = (Vec::new(), true);
        while let Some(&state) = states.get(edges.len()) {
            let mut out = Vec::new();
            for step in interpreter.candidates(&state) {
                let outcomes = interpreter.apply(&state, step);
                if matches!((step, &outcomes), (Step::Fire(..), Err(Refusal::OverBudget(_)))) {
                    let (restarted, features) = Default::default();
                    out.push(Edge { step, to: None, restarted, features });
                }
                for outcome in outcomes.into_iter().flatten() {
                    let mut to = places.get(&outcome.state).copied();
                    let is_small = outcome.state.copies.iter().all(|&it| it <= MOST_COPIES);
                    if to.is_none() && is_small && states.len() < most_states {
                        to = Some(states.len());
                        places.insert(outcome.state, states.len());
                        states.push(outcome.state);
                    }
                    is_whole &= to.is_some();
                    let restarted = restarted_timers(step, outcome.restarted);
                    out.push(Edge { step, to, restarted, features: outcome.features });
                }
            }
            edges.push(out);
        }
        Self {
            states,
            edges,
            is_whole: is_whole && interpreter.is_exact,
            at_start: starts.iter().map(State::snapshot).collect(),
            timer_ms: case.table.timer_ms,
        }
    }

    pub fn features(&self) -> Features {
        self.edges.iter().flatten().flat_map(|edge| edge.features.iter()).collect()
    }

    fn edges_without(
        &self,
        state: usize,
        feature: Option<Feature>,
    ) -> impl Iterator<Item = (usize, &Edge)> {
        let is_kept = move |edge: &&Edge| !feature.is_some_and(|it| edge.features.contains(it));
        self.edges[state].iter().filter(is_kept).filter_map(|edge| Some((edge.to?, edge)))
    }

    fn reached_states(&self, without: Option<Feature>) -> impl Iterator<Item = usize> {
        let (mut is_reached, mut open) = (vec![false; self.states.len()], vec![0]);
        while let Some(state) = open.pop() {
            if !std::mem::replace(&mut is_reached[state], true) {
                open.extend(self.edges_without(state, without).map(|(to, _)| to));
            }
        }
        (0..self.states.len()).filter(move |&state| is_reached[state])
    }

    /// The snapshots that some run shows, by steps that lack the given feature.
    pub fn reachable(&self, without: Option<Feature>) -> BTreeSet<Snapshot> {
        let reached = self.reached_states(without).map(|state| self.states[state].snapshot());
        reached.chain(self.at_start.iter().copied()).collect()
    }

    /// The snapshots that some fair run shows again and again, likewise.
    pub fn recurrent(&self, without: Option<Feature>, starving: Starving) -> BTreeSet<Snapshot> {
        let length = |timer: u8| self.timer_ms[usize::from(timer)];
        let done = |edge: &Edge| {
            let is_excused = |&&(_, timer): &&(usize, u8)| match (starving, edge.step) {
                (Starving::Never, _) => false,
                (Starving::ByDurations, Step::Fire(_, cause)) => length(cause) <= length(timer),
                _ => true,
            };
            let excused = edge.restarted.iter().filter(is_excused).copied().map(Duties::firing);
            excused.chain([Duties::done_by(edge.step)]).collect()
        };
        let edges_of =
            |state| self.edges_without(state, without).map(|(to, edge)| (to, done(edge))).collect();
        let edges: Vec<_> = (0..self.states.len()).map(edges_of).collect();
        let owed: Vec<_> = self.states.iter().map(Duties::owed_in).collect();
        let is_fair = on_fair_cycles(&owed, &edges);
        let recurring = self.reached_states(without).filter(|&state| is_fair[state]);
        recurring.map(|state| self.states[state].snapshot()).collect()
    }
}
