//! The search and its state space.

use std::marker::PhantomData;

use replicheck_impl::Actor;
use rustc_hash::FxHashSet;
use stateright::Model;

use super::Instance;
use super::cluster::with_types;
use crate::erased::restoring;
use crate::property::Impurity;
use crate::search::{
    self, Checked, Counterexample, Explorable, Label, Move, SearchOptions, State, Task, Verdict,
};
use crate::spec::{Protocol, Report, World};
use crate::step::{Bounds, Envelope, Step};

fn verdict_with_types<A: Actor>(verdict: Verdict) -> Verdict<A> {
    match verdict {
        Verdict::Holds => Verdict::Holds,
        Verdict::Violated(instance, Counterexample { steps, repeats_from }) => {
            let steps = steps.iter().map(|step| step.convert(&restoring())).collect();
            Verdict::Violated(instance, Counterexample { steps, repeats_from })
        }
        Verdict::Incomplete(cutoff) => Verdict::Incomplete(cutoff),
        Verdict::Vacuous => Verdict::Vacuous,
    }
}

/// Searches each instance within `bounds`, on the current rayon pool.
pub fn check<P: Protocol>(
    instances: &[Instance<P>],
    bounds: &Bounds,
    options: SearchOptions<'_>,
) -> Checked<P::Actor> {
    let instances: Vec<_> = instances.iter().map(Instance::erased).collect();
    let checked = search::check(&instances, bounds, options);
    let verdicts = checked.verdicts.into_iter();
    Checked {
        verdicts: verdicts.map(|(property, it)| (property, verdict_with_types(it))).collect(),
        states: checked.states,
        situations: checked.situations,
        beyond_assumptions: checked.beyond_assumptions,
        undecided: checked.undecided,
        suspended: checked.suspended,
        left_out: checked.left_out,
        rations_timers: checked.rations_timers,
        is_widened: checked.is_widened,
        profile: checked.profile,
        covered: checked.covered,
        impurity: checked.impurity,
    }
}

/// Every run of one [`Instance`] within [`Bounds`], as a stateright model.
pub struct Space<P>(search::Space, PhantomData<P>);

impl<P: Protocol> Space<P> {
    /// Starts from the founders just started.
    pub fn new(instance: &Instance<P>, bounds: &Bounds) -> Self {
        Self(search::Space::new(&instance.erased(), bounds), PhantomData)
    }

    /// A move in the vocabulary of traces.
    pub fn step(&self, taken: &Move) -> Step<P::Actor> {
        self.0.step(taken).convert(&restoring())
    }

    /// All that came of a move.
    pub fn report(&self, taken: &Move) -> Report<P::Actor> {
        with_types(self.0.report(taken))
    }

    /// Why this space is not the protocol's, if that has come to light.
    pub fn impurity(&self) -> Option<Impurity> {
        self.0.impurity()
    }

    /// The messages in flight in a state.
    pub fn in_flight(&self, state: &State) -> impl Iterator<Item = Envelope<P::Actor>> {
        self.0.in_flight(state).map(|envelope| envelope.convert(&restoring()))
    }

    /// A state in full, less its messages.
    pub fn world(&self, state: &State) -> World<P> {
        self.0.world(state).typed().clone()
    }
}

impl<P: Protocol> Model for Space<P> {
    type State = State;
    type Action = Move;

    fn init_states(&self) -> Vec<State> {
        self.0.init_states()
    }

    fn actions(&self, state: &State, moves: &mut Vec<Move>) {
        self.0.actions(state, moves);
    }

    fn next_state(&self, state: &State, taken: Move) -> Option<State> {
        self.0.next_state(state, taken)
    }

    fn properties(&self) -> Vec<stateright::Property<Self>> {
        vec![stateright::Property::always("safety", |space: &Self, state| space.0.is_safe(state))]
    }
}

impl<P: Protocol> Explorable for Space<P> {
    fn pack(&self, state: &State, bytes: &mut Vec<u8>) {
        self.0.pack(state, bytes);
    }

    fn unpack(&self, bytes: &[u8]) -> State {
        self.0.unpack(bytes)
    }

    fn task(&self, taken: &Move) -> Option<Task> {
        self.0.task(taken)
    }

    fn label(&self, taken: &Move) -> Label {
        self.0.label(taken)
    }

    fn is_served(&self, due: Task, performed: &FxHashSet<Task>) -> bool {
        self.0.is_served(due, performed)
    }
}
