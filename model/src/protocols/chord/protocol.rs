//! The protocol `chord`: the message-passing actor, judged by the shape of its pointers.

use std::collections::BTreeMap;

use itertools::Itertools;
use replicheck_impl::chord::{Chord, Links, Memory, Note, Peer, Request, Tag};
use replicheck_impl::{DocId, Effect, Event, Host, Key, NodeId};
use serde::Deserialize;

use super::shape::*;
use crate::params::timer;
use crate::{
    Bounds, Finding, Findings, FixInfo, Invalid, Observation, Operation, Plan, Property, Protocol,
    World,
};

const LOOKUP: &str = "lookup";
const LOOKUP_CORRECT: Property = Property::safety(
    "lookup-correct",
    "A lookup ends at the first live member at or after its key.",
);
const INVARIANTS: [Property; 4] =
    [AT_LEAST_ONE_RING, CONNECTED_APPENDAGES, AT_MOST_ONE_RING, ORDERED_RING];
const REUNITE: FixInfo =
    FixInfo { name: "reunite", summary: "A node regularly looks itself up through a contact." };
const SUSPECTED_DEAD: &str = "a dead node was suspected";
const SUSPECTED_LIVE: &str = "a live node was suspected";
const REUNITED: &str = "a contact led to a closer successor";
const MOST_PICTURED: usize = 8;

/// The `[params]` of `chord`, and the `[sim.chord]` of a protocol that runs on it.
#[derive(Clone, Copy, Debug, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Params {
    /// r, the length of a successor list.
    successors: usize,
    /// How many fingers a node keeps.
    fingers: u8,
    /// The pause between rounds.
    period_ms: u64,
    /// The wait for an answer.
    timeout_ms: u64,
}

impl Default for Params {
    fn default() -> Self {
        Self { successors: 4, fingers: 8, period_ms: 1_000, timeout_ms: 500 }
    }
}

impl Params {
    /// The actor. `table` is where these keys stand in the scenario.
    pub fn actor(&self, table: &str, reunite: bool) -> Result<Chord, Invalid> {
        Invalid::unless_within(&format!("{table}.successors"), self.successors, 1, 64)?;
        Invalid::unless_within(&format!("{table}.fingers"), self.fingers, 0, 64)?;
        Ok(Chord {
            successors: self.successors,
            fingers: self.fingers,
            period: timer(&format!("{table}.period_ms"), self.period_ms)?,
            timeout: timer(&format!("{table}.timeout_ms"), self.timeout_ms)?,
            reunite,
        })
    }
}

/// The protocol `chord`.
#[derive(Clone, Debug)]
pub struct ChordRing {
    actor: Chord,
    salt: u64,
    bounds: Bounds,
}

/// What the specification remembers of a run.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Watch {
    /// The pointers of each node that is running and in the ring.
    live: BTreeMap<NodeId, Links>,
    lookups: BTreeMap<Tag, Key>,
    founded: bool,
}

impl Watch {
    fn clockwise(&self) -> Vec<&Links> {
        self.live.values().sorted_by_key(|links| links.me).collect()
    }

    /// This looks at every member, but only after a step that changed a successor list.
    fn judge_shape(&self, findings: &mut Findings) {
        let members = self.clockwise();
        let place = |peer: &Peer| members.binary_search_by_key(peer, |links| links.me).ok();
        let shape = Shape::new(members.iter().map(|links| links.successors.iter().find_map(place)));
        for property in INVARIANTS {
            findings.judge(
                property,
                shape.culprit(&property).map(|place| complaint(&property, members[place].me.node)),
            );
        }
    }

    fn judge_lookup(&mut self, node: NodeId, tag: Tag, findings: &mut Findings) {
        let Some(key) = self.lookups.remove(&tag) else { return };
        let owner = self
            .live
            .values()
            .map(|links| links.me)
            .min_by_key(|peer| key.distance_to(peer.position));
        let objection = owner
            .filter(|owner| owner.node != node)
            .map(|owner| format!("the key is {}'s", owner.node));
        findings.push(if objection.is_none() {
            Finding::Succeeded(operation(tag))
        } else {
            Finding::Failed(operation(tag))
        });
        findings.judge(LOOKUP_CORRECT, objection);
    }
}

fn operation(tag: Tag) -> Operation {
    Operation { kind: LOOKUP, serial: tag.0 }
}

impl Protocol for ChordRing {
    type Actor = Chord;
    type Params = Params;
    type Watch = Watch;

    const NAME: &'static str = "chord";
    const REQUESTS: &'static [&'static str] = &[LOOKUP];
    const PROPERTIES: &'static [Property] = &[
        AT_LEAST_ONE_RING,
        CONNECTED_APPENDAGES,
        AT_MOST_ONE_RING,
        ORDERED_RING,
        IDEAL_RING,
        LOOKUP_CORRECT,
    ];
    const SITUATIONS: &'static [&'static str] = &[SUSPECTED_DEAD, SUSPECTED_LIVE, REUNITED];
    const READS_VIEWS: bool = false;

    fn fixes() -> Vec<FixInfo> {
        vec![REUNITE]
    }

    fn params_schema() -> Option<serde_json::Value> {
        Some(crate::params::schema_of::<Params>())
    }

    fn new(params: Params, plan: &Plan) -> Result<Self, Invalid> {
        Ok(Self {
            actor: params.actor("params", plan.fixes.contains(REUNITE.name))?,
            salt: 0,
            bounds: plan.bounds.clone(),
        })
    }

    fn actor(&self) -> &Chord {
        &self.actor
    }

    fn summary(&self) -> String {
        format!("r = {}, {} fingers", self.actor.successors, self.actor.fingers)
    }

    fn checks(&self, property: &Property) -> bool {
        *property != LOOKUP_CORRECT || self.bounds.requests(LOOKUP)
    }

    /// The key of the first lookup. Each later one has a key of its own.
    fn addresses(&self) -> Vec<(String, Key)> {
        vec![("key".to_owned(), DocId(0).key(self.salt))]
    }

    fn set_salt(&mut self, salt: u64) {
        self.salt = salt;
    }

    fn requests(&self, _: &str, serial: u32, _: NodeId) -> Vec<Request> {
        vec![Request { tag: Tag(serial.into()), key: DocId(serial.into()).key(self.salt) }]
    }

    fn watch(&self, _: &[Host<Chord>]) -> Watch {
        Watch::default()
    }

    fn observe(&self, watch: &mut Watch, seen: Observation<'_, Chord>, findings: &mut Findings) {
        let Some(host) = seen.host else { return };
        let links = host.memory().and_then(Memory::links);
        let before = match links {
            Some(links) => watch.live.insert(host.id(), links.clone()),
            None => watch.live.remove(&host.id()),
        };
        // The founders start one by one, and there is no ring to judge until the last has.
        let is_founding = watch.live.len() < host.view().members().len() && !watch.founded;
        watch.founded |= !is_founding;
        if !is_founding
            && before.as_ref().map(|links| &links.successors)
                != links.map(|links| &links.successors)
        {
            findings.judge(IDEAL_RING, None);
            watch.judge_shape(findings);
        }
        for effect in seen.effects {
            match effect {
                Effect::Handled(Event::Request(Request { tag, key })) => {
                    watch.lookups.insert(*tag, *key);
                    findings.push(Finding::Began(operation(*tag)));
                }
                Effect::Reply(tag) => watch.judge_lookup(host.id(), *tag, findings),
                Effect::Note(Note::Forwarded(tag)) => {
                    findings.push(Finding::Round(operation(*tag)))
                }
                Effect::Note(Note::Suspects(node)) => {
                    findings.saw(if watch.live.contains_key(node) {
                        SUSPECTED_LIVE
                    } else {
                        SUSPECTED_DEAD
                    })
                }
                Effect::Note(Note::Reunited) => findings.saw(REUNITED),
                _ => {}
            }
        }
    }

    fn unmet(&self, _: &Property, world: &World<Self>) -> Option<String> {
        let ring = world.environment().ring();
        let is_ideal = |me: Peer, links: &Links| {
            let others =
                ring.after(me.node).take(self.actor.successors).map(Peer::from).collect_vec();
            links.predecessor == ring.predecessor(me.position).into()
                && links.successors == if others.is_empty() { vec![me] } else { others }
        };
        let mut members = ring.members().iter().map(Peer::from);
        let wrong = members
            .find(|me| !world.watch().live.get(&me.node).is_some_and(|links| is_ideal(*me, links)));
        wrong.map(|peer| format!("{}'s pointers stay wrong", peer.node))
    }

    fn picture_title(&self) -> String {
        "predecessor<node>successors".to_owned()
    }

    fn picture(&self, watch: &Watch) -> String {
        let cell = |links: &Links| {
            format!(
                "{}<{}>{}",
                links.predecessor.node,
                links.me.node,
                links.successors.iter().map(|peer| peer.node).join(",")
            )
        };
        watch.live.values().take(MOST_PICTURED).map(cell).join("  ")
    }
}
