//! The quorum store for the engines: its specification, properties and workload.

mod goals;
mod params;
mod properties;
mod spec;
mod watch;
mod workload;

use itertools::Itertools;
use replicheck_impl::quorum::{Clock, Item, Quorum, Record, RecordKey, Reply, Request, Versioning};
use replicheck_impl::{DocId, Host, Key, NodeId, Ring, Stamp, Version};

use self::params::FIXES;
pub use self::params::Params;
use self::properties::*;
#[doc(hidden)]
pub use self::spec::{Change, Copies, Place, Spec};
#[doc(hidden)]
pub use self::watch::Watch;
use self::workload::{DELETE, GET, PUT, RETRY};
use crate::consistency::{self, Call, LINEARIZABLE, Outcome, Value};
use crate::{
    Bounds, Draw, Engine, Findings, FixInfo, Invalid, Observation, Operation, Plan, Property,
    Protocol, World,
};

/// More would not fit beside the story.
const MOST_KEYS_PICTURED: usize = 2;

/// The protocol `quorum`.
#[derive(Clone, Debug)]
pub struct QuorumStore {
    actor: Quorum,
    spec: Spec,
    params: Params,
    bounds: Bounds,
    engine: Engine,
}

impl Protocol for QuorumStore {
    type Actor = Quorum;
    type Params = Params;
    type Watch = Watch;

    const NAME: &'static str = "quorum";
    const REQUESTS: &'static [&'static str] = &[PUT, DELETE, GET, RETRY];
    const NAMED_BY_SERIAL: &'static [&'static str] = &[GET];
    const PROPERTIES: &'static [Property] = ALL;
    const SITUATIONS: &'static [&'static str] = SITUATIONS;

    fn fixes() -> Vec<FixInfo> {
        FIXES.map(|(_, info)| info).into()
    }

    fn params_schema() -> Option<serde_json::Value> {
        Some(crate::params::schema_of::<Params>())
    }

    fn new(params: Params, plan: &Plan) -> Result<Self, Invalid> {
        let actor = params.actor(plan)?;
        let spec = Spec { write_quorum: actor.write_quorum, nodes: plan.nodes, writes: 0 };
        Ok(Self { actor, spec, params, bounds: plan.bounds.clone(), engine: plan.engine })
    }

    fn actor(&self) -> &Quorum {
        &self.actor
    }

    fn summary(&self) -> String {
        let Quorum { replicas, read_quorum, write_quorum, .. } = self.actor;
        let coordinators =
            self.params.coordinators.as_ref().filter(|_| self.engine == Engine::Checker);
        let parts = [
            Some(format!("N = {replicas}, R = {read_quorum}, W = {write_quorum}")),
            (self.actor.versioning == Versioning::Vectors).then(|| "version vectors".to_owned()),
            self.actor.timing.grace.map(|grace| format!("tombstones kept for {grace:?}")),
            (self.params.keys > 1).then(|| format!("{} keys", self.params.keys)),
            Some(match self.params.clients {
                1 => "1 client".to_owned(),
                clients => format!("{clients} clients"),
            }),
            coordinators.map(|nodes| format!("coordinators {}", nodes.iter().join(" "))),
        ];
        parts.into_iter().flatten().join(", ")
    }

    /// A real cluster's logs come with no workload. `linearizable` implies the other consistency
    /// properties, and its monitor is what holds each client to one operation at a time.
    fn checks(&self, property: &Property) -> bool {
        let asks = |kind| self.bounds.workload.is_empty() || self.bounds.requests(kind);
        match *property {
            LINEARIZABLE => asks(GET),
            NO_RESURRECTION => self.bounds.requests(DELETE),
            _ => !consistency::PROPERTIES.contains(property),
        }
    }

    fn suits_overlay(&self, successors: usize) -> Result<(), Invalid> {
        crate::params::check_routed(self.actor.is_routed, self.actor.replicas - 1, successors)
    }

    fn addresses(&self) -> Vec<(String, Key)> {
        self.keys().map(|key| (key.to_string(), self.actor.address(key))).collect()
    }

    fn set_salt(&mut self, salt: u64) {
        self.actor.salt = salt;
    }

    fn initial_records(&self, ring: &Ring) -> Vec<(NodeId, RecordKey, Record)> {
        let clock = match self.actor.versioning {
            Versioning::Stamps => Clock::Stamp(Stamp::default(), 0, Stamp::default()),
            Versioning::Vectors => Clock::Vector(Default::default()),
        };
        let founders = ring.members().iter().filter(|_| !self.params.blank_disks);
        let ranges = founders.filter_map(|member| {
            let range = self.actor.range_of(member.node, ring)?;
            Some((member.node, RecordKey::CaughtUp, Record::CaughtUp(range, ring.epoch())))
        });
        let copies = self.keys().filter(|_| self.params.stored).flat_map(|key| {
            let item = Item { key, value: Version::FIRST, deleted: false, clock: clock.clone() };
            let copy =
                move |node| (node, RecordKey::Copy(key, item.value), Record::Item(item.clone()));
            goals::replicas(&self.actor, ring, key).into_iter().map(copy)
        });
        ranges.chain(copies).collect()
    }

    fn requests(&self, kind: &str, serial: u32, node: NodeId) -> Vec<Request> {
        self.every_request(kind, serial, node)
    }

    fn draw_request(&self, kind: &str, serial: u32, draw: Draw<'_>) -> Option<(NodeId, Request)> {
        Some(self.random_request(kind, serial, draw))
    }

    fn client_call(&self, request: &Request) -> Option<Call> {
        Some(workload::call(request))
    }

    fn client_outcome(&self, reply: &Reply) -> Option<(Operation, Outcome)> {
        Some(workload::outcome(reply))
    }

    fn initial_value(&self, _: DocId) -> Option<Value> {
        self.params.stored.then_some(Version::FIRST.into())
    }

    fn watch(&self, hosts: &[Host<Quorum>]) -> Watch {
        Watch::new(hosts)
    }

    fn observe(&self, watch: &mut Watch, seen: Observation<'_, Quorum>, findings: &mut Findings) {
        watch.observe(&self.spec, seen, findings);
    }

    fn unmet(&self, goal: &Property, world: &World<Self>) -> Option<String> {
        match *goal {
            CONVERGES => goals::disorder(&self.actor, world),
            NO_RESURRECTION => goals::resurrection(world),
            _ => None,
        }
    }

    fn describe_write(
        &self,
        key: &RecordKey,
        old: Option<&Record>,
        new: Option<&Record>,
    ) -> Option<String> {
        match (key, new) {
            (RecordKey::CaughtUp, Some(_)) => old.is_none().then(|| "has caught up".to_owned()),
            (_, Some(new)) => Some(format!("stores {}", self.describe_record(key, new)?)),
            (_, None) => Some(format!("drops {}", self.describe_record(key, old?)?)),
        }
    }

    fn describe_record(&self, key: &RecordKey, record: &Record) -> Option<String> {
        let item = record.item()?;
        Some(match key {
            RecordKey::Hint(hint) => format!("{item} for {}", hint.replica),
            _ => item.to_string(),
        })
    }

    fn picture_title(&self) -> String {
        format!("copies of {}", self.keys().take(MOST_KEYS_PICTURED).join(" | "))
    }

    fn picture(&self, watch: &Watch) -> String {
        let picture = |copies: &Copies| {
            let cell = |&(place, value): &(Place, Version)| {
                let value = if copies.is_deletion(value) {
                    "deleted".to_owned()
                } else {
                    value.0.to_string()
                };
                match place {
                    Place::Replica(node) => format!("{node}:{value}"),
                    Place::Hint(node, replica) => format!("({node}:{value} for {replica})"),
                }
            };
            Some(copies.held.iter().map(cell).join(" ")).filter(|cells| !cells.is_empty())
        };
        let keys = self.keys().take(MOST_KEYS_PICTURED);
        keys.map(|key| watch.0.get(&key).and_then(picture).unwrap_or_else(|| "none".to_owned()))
            .join(" | ")
    }
}
