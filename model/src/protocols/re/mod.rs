//! Replica enumeration for the engines: its specification, properties and workload.

mod clients;
mod disturbance;
mod goals;
mod lookups;
mod params;
mod properties;
mod replicas;
mod spec;
mod story;
pub mod theory;
mod watch;
mod workload;

use replicheck_impl::re::{
    Algorithm, Content, Fix, Index, Locking, Re, Record, RecordKey, Reply, Request, Slot, SlotId,
    Version,
};
use replicheck_impl::{DocId, Host, Key, NodeId, Ring};

pub use self::params::Params;
use self::params::{Costs, FIXES};
use self::properties::*;
#[doc(hidden)]
pub use self::spec::{Change, Document, Spec};
#[doc(hidden)]
pub use self::watch::Watch;
use self::workload::{ADD, DELETE, LOOKUP, OVERLOAD, UPDATE};
use crate::consistency::{self, Call, Outcome, Value};
use crate::{
    Bounds, Draw, Engine, Fault, Findings, FixInfo, Invalid, Observation, Operation, Plan,
    Property, Protocol, Symmetry, World,
};

/// The protocol `re`.
#[derive(Clone, Debug)]
pub struct ReplicaEnumeration {
    actor: Re,
    spec: Spec,
    params: Params,
    bounds: Bounds,
    engine: Engine,
}

impl ReplicaEnumeration {
    fn owner(&self, ring: &Ring, slot: SlotId) -> NodeId {
        ring.owner(self.actor.address(slot)).node
    }

    fn slots(&self, top: Index) -> impl Iterator<Item = SlotId> {
        self.documents().flat_map(move |doc| top.up_to().map(move |index| doc.slot(index)))
    }

    /// With several probes at once the first to answer wins, so the paper promises nothing.
    fn asks_nearest_first(&self) -> bool {
        let lookup = self.actor.lookup;
        let one_by_one = lookup.algorithm == Algorithm::Aware
            || (lookup.algorithm == Algorithm::Full && lookup.probes == 1);
        one_by_one && self.params.costs != Costs::Unknown
    }
}

impl Protocol for ReplicaEnumeration {
    type Actor = Re;
    type Params = Params;
    type Watch = Watch;

    const NAME: &'static str = "re";
    const REQUESTS: &'static [&'static str] = &[ADD, DELETE, UPDATE, LOOKUP, OVERLOAD];
    const NAMED_BY_SERIAL: &'static [&'static str] = &[LOOKUP];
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
        let lock_free = actor.locking == Locking::LockFree;
        let spec =
            Spec { max_replicas: actor.max_replicas, lock_free, last_version: Version::FIRST };
        Ok(Self { actor, spec, params, bounds: plan.bounds.clone(), engine: plan.engine })
    }

    fn actor(&self) -> &Re {
        &self.actor
    }

    fn summary(&self) -> String {
        let Params { max_replicas, replicas, documents, .. } = self.params;
        let mut summary = format!("R = {max_replicas}, {replicas} at the start");
        if self.actor.locking == Locking::LockFree {
            summary += ", lock-free";
        }
        if self.actor.lookup.algorithm != Algorithm::Full {
            summary += &format!(", {:?} lookup", self.actor.lookup.algorithm);
        }
        if self.actor.min_holders > 1 {
            summary += &format!(", {} holders wanted", self.actor.min_holders);
        }
        if documents > 1 {
            summary += &format!(", {documents} documents");
        }
        if let Some(clients) =
            self.params.clients.as_ref().filter(|_| self.engine == Engine::Checker)
        {
            summary += &format!(", clients at {}", itertools::join(clients, " "));
        }
        if self.params.costs == Costs::HighestNearest && self.bounds.requests(LOOKUP) {
            summary += ", highest index nearest";
        }
        summary
    }

    fn checks(&self, property: &Property) -> bool {
        let asked = |kind| self.bounds.requests(kind);
        let load = self.actor.load;
        let resizes = asked(ADD)
            || asked(DELETE)
            || load.delete_idle
            || self.actor.keeps_holders()
            || (load.add_at.is_some() && asked(LOOKUP));
        let suffers =
            |faults: &[Fault]| faults.iter().any(|&fault| self.bounds.faults.of(fault) > 0);
        let changes = resizes || asked(UPDATE) || suffers(&[Fault::Crash, Fault::Join]);
        let disturbs = self.engine == Engine::Churn || suffers(&disturbance::DISTURBING);
        let any_replica = self.params.replicas > 0 || asked(UPDATE);
        match *property {
            // It promises none of these, so they are judged only where a scenario names them.
            _ if consistency::PROPERTIES.contains(property) => false,
            FIRST_REPLICA | CONTIGUOUS => {
                any_replica && (changes || (disturbs && !self.params.excuse_faults))
            }
            UPDATE_REACHES_ALL => asked(UPDATE),
            DISTINCT_HOLDERS => any_replica && self.actor.min_holders > 1,
            LOOKUP_CLOSEST => any_replica && asked(LOOKUP) && self.asks_nearest_first(),
            NO_FALSE_MISS | LOOKUP_ENDS => asked(LOOKUP),
            LOCKS_RELEASED => any_replica && resizes && self.actor.locking == Locking::Locks,
            REFINES_SPEC => any_replica && (changes || disturbs || asked(LOOKUP)),
            _ => any_replica && (changes || disturbs),
        }
    }

    fn addresses(&self) -> Vec<(String, Key)> {
        self.slots(self.actor.max_replicas)
            .map(|slot| (slot.to_string(), self.actor.address(slot)))
            .collect()
    }

    fn set_salt(&mut self, salt: u64) {
        self.actor.salt = salt;
    }

    /// A deletion asks one index above the last, and an unbounded count may ask any.
    fn symmetry(&self) -> Option<Symmetry> {
        let indices = self.actor.max_replicas.above().up_to();
        let addresses =
            |doc: DocId| indices.clone().map(|index| self.actor.address(doc.slot(index))).collect();
        self.actor.fixes.contains(&Fix::BoundCount).then(|| Symmetry {
            documents: self.documents().map(addresses).collect(),
            clients: self.params.clients.clone().unwrap_or_default(),
        })
    }

    fn initial_records(&self, ring: &Ring) -> Vec<(NodeId, RecordKey, Record)> {
        let record = Record::Slot(Slot {
            copy: Some(Content { version: Version::FIRST }),
            ..Slot::default()
        });
        let slots = self.slots(Index(self.params.replicas));
        slots.map(|slot| (self.owner(ring, slot), RecordKey::Slot(slot), record)).collect()
    }

    fn requests(&self, kind: &str, serial: u32, node: NodeId) -> Vec<Request> {
        self.every_request(kind, serial, node)
    }

    fn draw_request(&self, kind: &str, serial: u32, draw: Draw<'_>) -> Option<(NodeId, Request)> {
        Some(self.random_request(kind, serial, draw))
    }

    fn client_call(&self, request: &Request) -> Option<Call> {
        clients::call(request)
    }

    fn client_outcome(&self, reply: &Reply) -> Option<(Operation, Outcome)> {
        clients::outcome(reply)
    }

    fn initial_value(&self, _: DocId) -> Option<Value> {
        (self.params.replicas > 0).then_some(Version::FIRST.into())
    }

    fn watch(&self, hosts: &[Host<Re>]) -> Watch {
        Watch::new(self, hosts)
    }

    fn observe(&self, watch: &mut Watch, seen: Observation<'_, Re>, findings: &mut Findings) {
        watch.observe(self, seen, findings);
    }

    fn suspended(&self, watch: &Watch) -> Vec<Property> {
        watch.suspended(self).to_vec()
    }

    fn unmet(&self, goal: &Property, world: &World<Self>) -> Option<String> {
        match *goal {
            LOOKUP_ENDS => world.watch().lookups.unfinished(workload::LOOKUP),
            LOCKS_RELEASED => goals::lock_held(world),
            DISTINCT_HOLDERS => goals::too_few_holders(self, world),
            CONVERGES => goals::disorder(self, world),
            _ => None,
        }
    }

    fn describe_write(
        &self,
        key: &RecordKey,
        old: Option<&Record>,
        new: Option<&Record>,
    ) -> Option<String> {
        story::describe_write(key, old, new)
    }

    fn describe_record(&self, key: &RecordKey, record: &Record) -> Option<String> {
        let (RecordKey::Slot(id), Record::Slot(slot)) = (key, record) else { return None };
        Some(format!("{id} {}", slot.copy?.version))
    }

    fn picture_title(&self) -> String {
        story::picture_title(self)
    }

    fn picture(&self, watch: &Watch) -> String {
        story::picture(self, watch)
    }
}
