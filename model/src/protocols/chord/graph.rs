//! The graph of Chord's atomic rules.

use itertools::Itertools;
use replicheck_impl::NodeId;

use super::rules::{Event, Id, Network, Pointers, Rules};
use super::spec::{ChordSpec, FAIL, INVARIANTS, JOIN, culprits, imperfection};
use crate::spec::{AtomicGraph, AtomicSpec};
use crate::{Action, Bounds, Findings, Property};

const NONE: u8 = 0xf;

struct Graph {
    rules: Rules,
    events: Vec<Event>,
    /// How many joins and failures a run may have, unless there is no limit.
    budget: Option<[u8; 2]>,
}

struct State {
    network: Network,
    left: Option<[u8; 2]>,
}

/// With no `bounds`, there is no limit on joins and failures.
pub(super) fn atomic_spec(rules: Rules, bounds: Option<&Bounds>) -> AtomicSpec<ChordSpec> {
    let count = |bounds: &Bounds, kind| {
        bounds.workload.get(kind).map_or(0, |&count| u8::try_from(count).unwrap_or(u8::MAX))
    };
    let budget = bounds.map(|bounds| [JOIN, FAIL].map(|kind| count(bounds, kind)));
    let action = |&event: &Event| match event.is_maintenance() {
        true => Action::Fire(NodeId(0), event),
        false => Action::Request(NodeId(0), event),
    };
    let events = rules.events();
    let actions = events.iter().map(action).collect();
    AtomicSpec { graph: Box::new(Graph { rules, events, budget }), actions }
}

impl Graph {
    fn after(&self, state: &State, event: Event) -> Option<State> {
        let mut left = state.left;
        if let Some(left) = left.as_mut().filter(|_| !event.is_maintenance()) {
            let kind = usize::from(matches!(event, Event::Fail(_)));
            left[kind] = left[kind].checked_sub(1)?;
        }
        Some(State { network: self.rules.after(&state.network, event)?, left })
    }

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
}

impl AtomicGraph for Graph {
    fn initial(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.pack(&State { network: self.rules.start(), left: self.budget }, &mut bytes);
        bytes
    }

    /// The code has a bit for each invariant that the event leaves broken.
    fn successors(&self, state: &[u8], visit: &mut dyn FnMut(usize, u32, &[u8])) {
        let (mut bytes, state) = (Vec::with_capacity(state.len()), self.unpack(state));
        for (number, &event) in self.events.iter().enumerate() {
            let Some(next) = self.after(&state, event) else { continue };
            // The invariants look only at successor lists.
            let [old, new] = [&state, &next].map(|it| it.network.at(event.node()).successors);
            let culprits = if old == new { Default::default() } else { culprits(&next.network) };
            let code = culprits.iter().rfold(0, |bits, it| bits << 1 | u32::from(it.is_some()));
            bytes.clear();
            self.pack(&next, &mut bytes);
            visit(number, code, &bytes);
        }
    }

    fn findings(&self, code: u32) -> Findings {
        let mut findings = Findings::default();
        for (bit, property) in INVARIANTS.into_iter().enumerate() {
            findings.judge(property, (code >> bit & 1 == 1).then(String::new));
        }
        findings
    }

    fn unmet(&self, goals: &[Property], state: &[u8]) -> Vec<Property> {
        let network = self.unpack(state).network;
        imperfection(&self.rules, &network).map(|_| goals.to_vec()).unwrap_or_default()
    }
}
