//! Dynamic replication and DHash for the engines: their specification, properties and workload.

mod clients;
mod fetches;
mod params;
mod placement;
mod properties;
mod spec;
pub mod theory;
mod watch;

use itertools::Itertools;
use replicheck_impl::storage::{Item, Record, RecordKey, Reply, Request, Scheme, Storage};
use replicheck_impl::{DocId, Host, Key, LookupId, NodeId, Ring, Version};

use self::params::FIXES;
pub use self::params::Params;
use self::properties::*;
#[doc(hidden)]
pub use self::spec::{Change, Copies, Place, Spec};
#[doc(hidden)]
pub use self::watch::Watch;
use crate::consistency::{self, Call, Outcome, Value};
use crate::{
    Bounds, Draw, Engine, Findings, FixInfo, Invalid, Observation, Operation, Plan, Property,
    Protocol, World,
};

const PUT: &str = "put";
const DELETE: &str = "delete";
const FETCH: &str = "fetch";
/// More would not fit beside the story.
const MOST_ITEMS_PICTURED: usize = 2;

/// The protocol `dynamic`.
pub type Dynamic = Replication<true>;
/// The protocol `dhash`.
pub type Dhash = Replication<false>;

/// Either of [`Dynamic`] and [`Dhash`], which differ only in their names and their [`Scheme`].
#[derive(Clone, Debug)]
pub struct Replication<const DYNAMIC: bool> {
    actor: Storage,
    params: Params,
    bounds: Bounds,
    engine: Engine,
}

impl<const DYNAMIC: bool> Replication<DYNAMIC> {
    fn items(&self) -> impl Iterator<Item = DocId> + use<DYNAMIC> {
        (0..self.params.items().into()).map(DocId)
    }
}

/// `order` places a write among all the others.
fn request(kind: &str, serial: u32, order: u32, id: DocId) -> Request {
    match kind {
        FETCH => Request::Fetch(LookupId(serial.into()), id),
        _ => Request::Write(Item {
            id,
            version: Version(Version::FIRST.0 + 1 + u64::from(order)),
            deleted: kind == DELETE,
        }),
    }
}

impl<const DYNAMIC: bool> Protocol for Replication<DYNAMIC> {
    type Actor = Storage;
    type Params = Params;
    type Watch = Watch;

    const NAME: &'static str = if DYNAMIC { "dynamic" } else { "dhash" };
    const REQUESTS: &'static [&'static str] = &[PUT, DELETE, FETCH];
    const NAMED_BY_SERIAL: &'static [&'static str] = &[FETCH];
    const PROPERTIES: &'static [Property] = if DYNAMIC { OF_DYNAMIC } else { OF_DHASH };
    const SITUATIONS: &'static [&'static str] =
        if DYNAMIC { DYNAMIC_SITUATIONS } else { DHASH_SITUATIONS };

    fn fixes() -> Vec<FixInfo> {
        let mine =
            FIXES.iter().filter(|(_, only, ..)| only.is_none_or(|scheme| scheme == Self::NAME));
        mine.map(|&(_, _, name, summary)| FixInfo { name, summary }).collect()
    }

    fn params_schema() -> Option<serde_json::Value> {
        Some(crate::params::schema_of::<Params>())
    }

    fn new(params: Params, plan: &Plan) -> Result<Self, Invalid> {
        let actor =
            params.actor(if DYNAMIC { params.dynamic(plan)? } else { params.dhash()? }, plan)?;
        Ok(Self { actor, params, bounds: plan.bounds.clone(), engine: plan.engine })
    }

    fn actor(&self) -> &Storage {
        &self.actor
    }

    fn summary(&self) -> String {
        let mut summary = match self.actor.scheme {
            Scheme::Dhash(dhash) => format!("r = {}", dhash.successors),
            Scheme::Dynamic(dynamic) => {
                let allocation = format!("{:?}", dynamic.allocation).to_lowercase();
                format!(
                    "{allocation} allocation, R_MIN = {}, R_MAX = {}",
                    dynamic.min_replicas.0, dynamic.max_replicas.0
                )
            }
        };
        if let Some(grace) = self.actor.timing.grace {
            summary += &format!(", tombstones kept for {grace:?}");
        }
        if self.params.items() > 1 {
            summary += &format!(", {} items", self.params.items());
        }
        if let Some(clients) =
            self.params.clients.as_ref().filter(|_| self.engine == Engine::Checker)
        {
            summary += &format!(", clients at {}", clients.iter().join(" "));
        }
        summary
    }

    fn checks(&self, property: &Property) -> bool {
        match *property {
            // It promises none of these, so they are judged only where a scenario names them.
            _ if consistency::PROPERTIES.contains(property) => false,
            NO_RESURRECTION => self.bounds.requests(DELETE),
            FETCH_ENDS => self.bounds.requests(FETCH),
            NO_FALSE_MISS | NO_ORPHAN_SERVED => {
                self.bounds.requests(FETCH) && (self.params.stored() || self.bounds.requests(PUT))
            }
            _ => self.params.stored() || self.bounds.requests(PUT),
        }
    }

    fn suits_overlay(&self, successors: usize) -> Result<(), Invalid> {
        let Scheme::Dynamic(dynamic) = self.actor.scheme else { return Ok(()) };
        crate::params::check_routed(true, dynamic.successors_needed(), successors)
    }

    /// With an estimated size there are no addresses to speak of, beyond each item's own key.
    fn addresses(&self) -> Vec<(String, Key)> {
        let of_item = |item: DocId| match self.actor.scheme {
            Scheme::Dynamic(dynamic) if let Some(allocator) = dynamic.fixed_allocator() => {
                let indices = dynamic.max_replicas.up_to();
                indices
                    .map(|index| {
                        (format!("{item}{index}"), allocator.address(self.actor.key(item), index))
                    })
                    .collect()
            }
            _ => vec![(item.to_string(), self.actor.key(item))],
        };
        self.items().flat_map(of_item).collect()
    }

    fn set_salt(&mut self, salt: u64) {
        self.actor.salt = salt;
    }

    fn initial_records(&self, ring: &Ring) -> Vec<(NodeId, RecordKey, Record)> {
        let copies = |id| {
            let record = Record::Copy(Item { id, version: Version::FIRST, deleted: false });
            placement::group(&self.actor, (ring, &[]), id)
                .into_iter()
                .map(move |node| (node, RecordKey::Item(id), record))
        };
        self.items().filter(|_| self.params.stored()).flat_map(copies).collect()
    }

    /// Versions alternate, so that each deletion supersedes one put and is superseded by the next.
    fn requests(&self, kind: &str, serial: u32, node: NodeId) -> Vec<Request> {
        let is_client = crate::params::is_client(self.params.clients.as_deref(), node);
        let order = 2 * serial + u32::from(kind == DELETE);
        self.items().filter(|_| is_client).map(|item| request(kind, serial, order, item)).collect()
    }

    fn draw_request(
        &self,
        kind: &str,
        serial: u32,
        mut draw: Draw<'_>,
    ) -> Option<(NodeId, Request)> {
        let item = DocId((draw.below)(self.params.items() as usize) as u64);
        let node = draw.member();
        Some((node, request(kind, serial, draw.sequence, item)))
    }

    fn client_call(&self, request: &Request) -> Option<Call> {
        clients::call(request)
    }

    fn client_outcome(&self, reply: &Reply) -> Option<(Operation, Outcome)> {
        clients::outcome(reply)
    }

    fn initial_value(&self, _: DocId) -> Option<Value> {
        self.params.stored().then_some(Version::FIRST.into())
    }

    fn watch(&self, hosts: &[Host<Storage>]) -> Watch {
        Watch::new(hosts)
    }

    fn observe(&self, watch: &mut Watch, seen: Observation<'_, Storage>, findings: &mut Findings) {
        watch.observe(&self.actor, seen, findings);
    }

    fn suspended(&self, watch: &Watch) -> Vec<Property> {
        watch.has_doubts().then_some(NO_FALSE_MISS).into_iter().collect()
    }

    fn unmet(&self, goal: &Property, world: &World<Self>) -> Option<String> {
        let (watch, cluster) = (world.watch(), (world.environment().ring(), world.hosts()));
        match *goal {
            FETCH_ENDS => watch.fetches.unfinished(FETCH),
            // Steps upset it, and no state does.
            GOES_QUIET => None,
            _ => watch.items.iter().find_map(|(item, tracked)| {
                placement::shortfall(goal, &self.actor, cluster, *item, tracked)
            }),
        }
    }

    fn describe_write(
        &self,
        _: &RecordKey,
        old: Option<&Record>,
        new: Option<&Record>,
    ) -> Option<String> {
        match (old.copied(), new.copied()) {
            (Some(Record::Copy(_)), Some(Record::Orphan(item))) => {
                Some(format!("{} is an orphan", item.id))
            }
            (Some(Record::Orphan(_)), Some(Record::Copy(item))) => {
                Some(format!("serves {} again", item.id))
            }
            (_, Some(Record::RingSize(size))) => Some(format!("takes n to be {size}")),
            (_, Some(new)) => new.item().map(|item| format!("stores {item}")),
            (old, None) => old?.item().map(|item| format!("{} is gone", item.id)),
        }
    }

    fn describe_record(&self, _: &RecordKey, record: &Record) -> Option<String> {
        let remark = if matches!(record, Record::Orphan(_)) { " (orphan)" } else { "" };
        Some(format!("{}{remark}", record.item()?))
    }

    fn picture_title(&self) -> String {
        format!("copies of {}", self.items().take(MOST_ITEMS_PICTURED).join(" | "))
    }

    fn picture(&self, watch: &Watch) -> String {
        let copies = |item| {
            let held = watch.items.get(&item).into_iter().flat_map(|tracked| &tracked.spec.held);
            let mut cells = held.map(|(place, version)| match place {
                Place::Disk(node) => format!("{node}:{version}"),
                Place::Transit => format!("({version} in transit)"),
            });
            Some(cells.join(" "))
                .filter(|cells| !cells.is_empty())
                .unwrap_or_else(|| "none".to_owned())
        };
        self.items().take(MOST_ITEMS_PICTURED).map(copies).join(" | ")
    }
}
