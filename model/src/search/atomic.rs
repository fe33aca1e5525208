//! An atomic specification's own graph, as a model to search.

use smallvec::SmallVec;
use stateright::Model;

use super::counterexample::Judged;
use super::graph::{Explorable, Label, Task};
use crate::erased::{Action, AnyActor, Step};
use crate::property::{Findings, Property};
use crate::spec::AtomicSpec;

type State = SmallVec<[u8; 32]>;

pub(super) struct AtomicModel<'s>(pub(super) &'s AtomicSpec<AnyActor>);

pub(super) struct Move {
    action: usize,
    label: Label,
    next: State,
}

impl Model for AtomicModel<'_> {
    type State = State;
    type Action = Move;

    fn init_states(&self) -> Vec<State> {
        vec![self.0.graph.initial().into()]
    }

    fn actions(&self, state: &State, moves: &mut Vec<Move>) {
        self.0.graph.successors(state, &mut |action, code, next| {
            moves.push(Move { action, label: Label(code), next: State::from_slice(next) });
        });
    }

    fn next_state(&self, _: &State, taken: Move) -> Option<State> {
        Some(taken.next)
    }
}

impl Explorable for AtomicModel<'_> {
    fn pack(&self, state: &State, bytes: &mut Vec<u8>) {
        bytes.extend_from_slice(state);
    }

    fn unpack(&self, bytes: &[u8]) -> State {
        State::from_slice(bytes)
    }

    fn task(&self, taken: &Move) -> Option<Task> {
        matches!(self.0.actions[taken.action], Action::Fire(..))
            .then_some(Task(taken.action as u32))
    }

    fn label(&self, taken: &Move) -> Label {
        taken.label
    }
}

impl Judged for AtomicModel<'_> {
    fn step(&self, taken: &Move) -> Option<Step> {
        Some(self.0.actions[taken.action].clone().into())
    }

    fn findings(&self, Label(code): Label) -> Findings {
        self.0.graph.findings(code)
    }

    fn unmet(&self, goals: &[Property], state: &State) -> Vec<Property> {
        self.0.graph.unmet(goals, state)
    }
}
