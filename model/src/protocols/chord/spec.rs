//! The protocol `chord-spec`: the atomic rules, run as one actor that holds the whole network.
//!
//! That gives them traces, transcripts and sweeps like any protocol. Joins and failures are its
//! requests, and each enabled maintenance step is a timer.

use std::hash::BuildHasher;
use std::time::Duration;

use itertools::Itertools;
use replicheck_impl::{Actor, Context, Host, NodeId};
use rustc_hash::FxBuildHasher;
use serde::Deserialize;

use super::graph::atomic_spec;
use super::rules::{Event, Id, MOST_IDS, MOST_SUCCESSORS, Network, Rules};
use super::shape::*;
use crate::spec::AtomicSpec;
use crate::{
    Action, Bounds, Findings, FixInfo, Invalid, Observation, Plan, Property, Protocol, World,
};

pub(super) const JOIN: &str = "join";
pub(super) const FAIL: &str = "fail";
const VALID_SUCCESSOR_LIST: Property = Property::safety(
    "valid-successor-list",
    "If a node's list skips a live node, no node just before it has that one second.",
);
const PROPERTIES: [Property; 8] = [
    AT_LEAST_ONE_RING,
    CONNECTED_APPENDAGES,
    AT_MOST_ONE_RING,
    ORDERED_RING,
    ORDERED_MERGES,
    ORDERED_APPENDAGES,
    VALID_SUCCESSOR_LIST,
    IDEAL_RING,
];
pub(super) const INVARIANTS: [Property; 7] = *PROPERTIES.first_chunk().unwrap();
/// The rest can be repaired, and are not claimed of the corrected rules.
const ESSENTIAL: usize = 4;

const FIXES: [FixInfo; 2] = [
    FixInfo {
        name: "corrected-rules",
        summary: "A successor comes with its whole list, and there are always r + 1 principals.",
    },
    FixInfo { name: "live-successor", summary: "A dead node is never adopted as successor." },
];

/// The `[params]` of `chord-spec`, as listed in docs/chord.md.
#[derive(Clone, Copy, Debug, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SpecParams {
    /// The size of the identifier space.
    identifiers: Id,
    /// r, the length of a successor list.
    successors: usize,
    /// Whether the checker allows any number of joins and failures.
    endless: bool,
    /// Whether to leave out the three invariants that can be repaired.
    essential_only: bool,
    /// Whether there are always r + 1 principals. By default, as `corrected-rules`.
    stable_base: Option<bool>,
}

impl Default for SpecParams {
    fn default() -> Self {
        Self {
            identifiers: 4,
            successors: 2,
            endless: false,
            essential_only: false,
            stable_base: None,
        }
    }
}

/// The protocol `chord-spec`.
#[derive(Clone, Debug)]
pub struct ChordSpec {
    rules: Rules,
    params: SpecParams,
}

/// For each of [`INVARIANTS`], a node at which it fails.
pub(super) fn culprits(network: &Network) -> [Option<Id>; INVARIANTS.len()] {
    let members: smallvec::SmallVec<[Id; MOST_IDS]> = network.members().collect();
    let place = |node| members.iter().position(|&member| member == node);
    let shape =
        Shape::new(members.iter().map(|&member| network.best_successor(member).and_then(place)));
    INVARIANTS.map(|property| match property {
        VALID_SUCCESSOR_LIST => {
            members.iter().copied().find(|&member| match network.at(member).successors {
                [Some(first), Some(second), _] => {
                    network.is_live(second) && network.skips(first, second)
                }
                _ => false,
            })
        }
        _ => shape.culprit(&property).map(|place| members[place]),
    })
}

/// The names of the invariants that `network` breaks.
pub fn broken_invariants(network: &Network) -> Vec<&'static str> {
    INVARIANTS
        .iter()
        .zip(culprits(network))
        .filter_map(|(property, culprit)| culprit.map(|_| property.name))
        .collect()
}

/// A node whose pointers are not those of the ideal ring. The original rules never list a node
/// twice, so in a ring of one they leave the second successor as it is.
pub(super) fn imperfection(rules: &Rules, network: &Network) -> Option<String> {
    let members = network.members().collect_vec();
    let listed = if members.len() == 1 && !rules.whole_lists { 1 } else { rules.successors };
    let is_wrong = |&(place, &node): &(usize, &Id)| {
        let (pointers, ahead) =
            (network.at(node), |steps: usize| Some(members[(place + steps) % members.len()]));
        pointers.predecessor != ahead(members.len() - 1)
            || (0..listed).any(|entry| pointers.successors[entry] != ahead(entry + 1))
    };
    members
        .iter()
        .enumerate()
        .find(is_wrong)
        .map(|(_, node)| format!("{node}'s pointers stay wrong"))
}

impl Actor for ChordSpec {
    type Memory = Network;
    type RecordKey = ();
    type Record = ();
    type Message = Event;
    type Timer = Event;
    type Request = Event;
    type Reply = Event;
    type Note = Event;

    fn handle(
        &self,
        network: &mut Network,
        event: replicheck_impl::Event<Self>,
        cx: &mut Context<'_, Self>,
    ) {
        *network = match event {
            replicheck_impl::Event::Request(event) | replicheck_impl::Event::Timer(event) => {
                self.rules.after(network, event).unwrap_or(*network)
            }
            _ => self.rules.start(),
        };
        for event in self.rules.events().into_iter().filter(|event| event.is_maintenance()) {
            if self.rules.after(network, event).is_some() {
                // Scattered, so that the simulator does not run the nodes in lockstep.
                cx.ensure_timer(
                    event,
                    Duration::from_millis(FxBuildHasher.hash_one((*network, event)) % 1_000),
                );
            } else {
                cx.cancel_timer(event);
            }
        }
    }
}

impl Protocol for ChordSpec {
    type Actor = Self;
    type Params = SpecParams;
    type Watch = Network;

    const NAME: &'static str = "chord-spec";
    const REQUESTS: &'static [&'static str] = &[JOIN, FAIL];
    const PROPERTIES: &'static [Property] = &PROPERTIES;
    const IS_SPECIFICATION: bool = true;

    fn fixes() -> Vec<FixInfo> {
        FIXES.into()
    }

    fn params_schema() -> Option<serde_json::Value> {
        Some(crate::params::schema_of::<SpecParams>())
    }

    fn new(params: SpecParams, plan: &Plan) -> Result<Self, Invalid> {
        let [whole_lists, live_successor] = FIXES.map(|fix| plan.fixes.contains(fix.name));
        let stable_base = params.stable_base.unwrap_or(whole_lists);
        let (least, most) = if whole_lists { (1, MOST_SUCCESSORS) } else { (2, 2) };
        Invalid::unless_within("params.successors", params.successors, least, most)?;
        Invalid::unless_within(
            "params.identifiers",
            params.identifiers.into(),
            params.successors + 1,
            MOST_IDS,
        )?;
        let rules = Rules {
            ids: params.identifiers,
            successors: params.successors,
            whole_lists,
            live_successor,
            stable_base,
        };
        Ok(Self { rules, params })
    }

    fn actor(&self) -> &Self {
        self
    }

    fn summary(&self) -> String {
        let endless = if self.params.endless { ", any number of joins and failures" } else { "" };
        let base = if self.rules.stable_base { "r + 1 founders" } else { "one founder" };
        format!("{} identifiers, r = {}, {base}{endless}", self.rules.ids, self.rules.successors)
    }

    fn checks(&self, property: &Property) -> bool {
        !self.params.essential_only || !INVARIANTS[ESSENTIAL..].contains(property)
    }

    fn requests(&self, kind: &str, _: u32, _: NodeId) -> Vec<Event> {
        self.rules
            .events()
            .into_iter()
            .filter(|event| {
                !event.is_maintenance() && matches!(event, Event::Join(..)) == (kind == JOIN)
            })
            .collect()
    }

    fn watch(&self, _: &[Host<Self>]) -> Network {
        self.rules.start()
    }

    fn observe(&self, network: &mut Network, seen: Observation<'_, Self>, findings: &mut Findings) {
        *network = seen.host.and_then(Host::memory).copied().unwrap_or(*network);
        findings.judge(IDEAL_RING, None);
        for (property, culprit) in INVARIANTS.into_iter().zip(culprits(network)) {
            findings.judge(property, culprit.map(|node| complaint(&property, node)));
        }
    }

    fn unmet(&self, _: &Property, world: &World<Self>) -> Option<String> {
        imperfection(&self.rules, world.watch())
    }

    /// A whole network for a node state would defeat the interning, so the rules are searched directly.
    fn atomic_spec(&self, bounds: &Bounds) -> Option<AtomicSpec<Self>> {
        Some(atomic_spec(self.rules, (!self.params.endless).then_some(bounds)))
    }

    fn describe_action(action: &Action<Self>) -> Option<(String, String)> {
        let (Action::Request(_, event) | Action::Fire(_, event)) = action else { return None };
        Some((format!("node {}", event.node()), event.to_string()))
    }

    fn picture_title(&self) -> String {
        "predecessor<node>successors".to_owned()
    }

    fn picture(&self, network: &Network) -> String {
        let name = |id: Option<Id>| id.map_or_else(|| ".".to_owned(), |id| id.to_string());
        let cell = |node| {
            let pointers = network.at(node);
            let list =
                pointers.successors[..self.rules.successors].iter().map(|&id| name(id)).join("");
            let cell = format!("{}<{node}>{list}", name(pointers.predecessor));
            if network.is_live(node) { cell } else { " ".repeat(cell.len()) }
        };
        (0..self.rules.ids).map(cell).join("  ")
    }
}
