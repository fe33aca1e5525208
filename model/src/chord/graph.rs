//! Chord's atomic rules as a stateright model.

use itertools::Itertools;
use replicheck_impl::NodeId;
use stateright::Model;

use super::rules::{Event, Id, Network, Pointers, Rules};
use super::spec::{ChordSpec, FAIL, INVARIANTS, JOIN, culprits, imperfection};
use crate::search::{Explorable, Label, Task};
use crate::witness::Judged;
use crate::{Action, Bounds, Findings, Property, Step};

const NONE: u8 = 0xf;

pub(super) struct Graph {
    rules: Rules,
    events: Vec<Event>,
    /// How many joins and failures a run may have, unless there is no limit.
    budget: Option<[u8; 2]>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct State {
    network: Network,
    left: Option<[u8; 2]>,
}

#[derive(Clone, Copy)]
pub(super) struct Move {
    /// The event's place in the list.
    place: usize,
    next: State,
    /// Whether a successor list changed. The invariants look at nothing else.
    reshapes: bool,
}

impl Graph {
    pub(super) fn new(rules: Rules, bounds: Option<&Bounds>) -> Self {
        let count = |bounds: &Bounds, kind| {
            bounds.workload.get(kind).map_or(0, |&count| u8::try_from(count).unwrap_or(u8::MAX))
        };
        Self {
            rules,
            events: rules.events(),
            budget: bounds.map(|bounds| [JOIN, FAIL].map(|kind| count(bounds, kind))),
        }
    }

    fn after(&self, state: &State, event: Event) -> Option<State> {
        let mut left = state.left;
        if let Some(left) = left.as_mut().filter(|_| !event.is_maintenance()) {
            let kind = usize::from(matches!(event, Event::Fail(_)));
            left[kind] = left[kind].checked_sub(1)?;
        }
        Some(State { network: self.rules.after(&state.network, event)?, left })
    }
}

impl Model for Graph {
    type State = State;
    type Action = Move;

    fn init_states(&self) -> Vec<State> {
        vec![State { network: self.rules.start(), left: self.budget }]
    }

    fn actions(&self, state: &State, moves: &mut Vec<Move>) {
        for (place, &event) in self.events.iter().enumerate() {
            let Some(next) = self.after(state, event) else { continue };
            let reshapes = next.network.at(event.node()).successors
                != state.network.at(event.node()).successors;
            moves.push(Move { place, next, reshapes });
        }
    }

    fn next_state(&self, _: &State, Move { next, .. }: Move) -> Option<State> {
        Some(next)
    }
}

impl Explorable for Graph {
    /// Half a byte for each pointer.
    fn pack(&self, state: &State, bytes: &mut Vec<u8>) {
        for pointers in &state.network.0[..self.rules.ids.into()] {
            let Pointers { successors: [first, second, third], predecessor, notifying, candidate } =
                *pointers;
            let pairs = [(first, second), (third, predecessor), (notifying, candidate)];
            bytes.extend(pairs.map(|(high, low)| high.unwrap_or(NONE) << 4 | low.unwrap_or(NONE)));
        }
        bytes.extend(state.left.into_iter().flatten());
    }

    fn unpack(&self, bytes: &[u8]) -> State {
        let (nodes, left) = bytes.split_at(3 * usize::from(self.rules.ids));
        let ids = nodes
            .iter()
            .flat_map(|byte| [byte >> 4, byte & NONE])
            .map(|id| Some::<Id>(id).filter(|&id| id != NONE));
        let mut network = Network::default();
        for (pointers, (first, second, third, predecessor, notifying, candidate)) in
            network.0.iter_mut().zip(ids.tuples())
        {
            *pointers =
                Pointers { successors: [first, second, third], predecessor, notifying, candidate };
        }
        State { network, left: left.try_into().ok() }
    }

    fn task(&self, Move { place, .. }: &Move) -> Option<Task> {
        self.events[*place].is_maintenance().then_some(Task(*place as u32))
    }

    /// A bit for each invariant that the move leaves broken.
    fn label(&self, Move { next, reshapes, .. }: &Move) -> Label {
        if !reshapes {
            return Label(0);
        }
        Label(
            culprits(&next.network)
                .iter()
                .rfold(0, |bits, culprit| bits << 1 | u32::from(culprit.is_some())),
        )
    }
}

impl Judged<ChordSpec> for Graph {
    fn step(&self, Move { place, .. }: &Move) -> Step<ChordSpec> {
        let event = self.events[*place];
        if event.is_maintenance() {
            Action::Fire(NodeId(0), event)
        } else {
            Action::Request(NodeId(0), event)
        }
        .into()
    }

    fn findings(&self, Label(bits): Label) -> Findings {
        let mut findings = Findings::default();
        for (bit, property) in INVARIANTS.into_iter().enumerate() {
            findings.judge(property, (bits >> bit & 1 == 1).then(String::new));
        }
        findings
    }

    fn unmet(&self, goals: &[Property], state: &State) -> Vec<Property> {
        imperfection(&self.rules, &state.network).map(|_| goals.to_vec()).unwrap_or_default()
    }
}
