//! The availability-aware placement strategies for the engines: their specification, properties
//! and workload.

mod goals;
mod params;
mod properties;
mod spec;
mod watch;

use itertools::Itertools;
use replicheck_impl::availability::{
    Availability, Briefing, Hour, Placement, Record, RecordKey, Request,
};
use replicheck_impl::{DocId, Host, Key, Listed, LookupId, NodeId, Ring};

use self::goals::Outcome;
use self::params::FIXES;
pub use self::params::Params;
use self::properties::*;
#[doc(hidden)]
pub use self::spec::{Change, Chunks, Spec};
#[doc(hidden)]
pub use self::watch::Watch;
use crate::{Findings, FixInfo, Invalid, Observation, Plan, Property, Protocol, Session, World};

const CREATE: &str = "create";
const LOOKUP: &str = "lookup";
const BRIEF: &str = "brief";
/// When a `brief` request may say that a node leaves: before any preset score, or after all.
const DEPARTURES_S: [u32; 2] = [0, 1_000_000];

/// The protocol `availability`.
#[derive(Clone, Debug)]
pub struct Strategies {
    actor: Availability,
    spec: Spec,
    params: Params,
    created: u32,
    has_lookups: bool,
}

impl Strategies {
    /// Those at the start, and those that may be created.
    fn objects(&self) -> impl Iterator<Item = DocId> + use<> {
        (0..(self.params.objects + self.created).into()).map(DocId)
    }

    /// An object starts with its replicas whole and its metadata in place.
    fn records_of(&self, object: DocId, ring: &Ring) -> Vec<(NodeId, RecordKey, Record)> {
        let keepers = self.actor.keepers(object, ring);
        let replicas =
            self.params.start_on.clone().unwrap_or_else(|| keepers.iter().copied().collect());
        let chunks = replicas.iter().flat_map(|&node| {
            self.actor
                .chunks(object)
                .map(move |chunk| (node, RecordKey::Chunk(chunk), Record::Chunk))
        });
        let (mut records, nodes) =
            (chunks.collect_vec(), keepers.iter().chain(&replicas).copied().collect_vec());
        let placement = Placement {
            as_of: ring.epoch(),
            keepers,
            holders: replicas.clone(),
            replicas,
            candidates: Vec::new(),
        };
        records.extend(nodes.into_iter().map(|node| {
            (node, RecordKey::Placement(object), Record::Placement(placement.clone()))
        }));
        records
    }
}

impl Protocol for Strategies {
    type Actor = Availability;
    type Params = Params;
    type Watch = Watch;

    const NAME: &'static str = "availability";
    const REQUESTS: &'static [&'static str] = &[CREATE, BRIEF, LOOKUP];
    const NAMED_BY_SERIAL: &'static [&'static str] = &[LOOKUP];
    const PROPERTIES: &'static [Property] = PROPERTIES;
    const SITUATIONS: &'static [&'static str] = SITUATIONS;

    fn fixes() -> Vec<FixInfo> {
        FIXES.map(|(_, info)| info).into()
    }

    fn params_schema() -> Option<serde_json::Value> {
        Some(crate::params::schema_of::<Params>())
    }

    fn new(params: Params, plan: &Plan) -> Result<Self, Invalid> {
        let created = plan.bounds.workload.get(CREATE).copied().unwrap_or(0);
        let actor = params.actor(created, plan)?;
        let spec = Spec { chunks: actor.chunks, nodes: plan.nodes };
        Ok(Self { spec, actor, params, created, has_lookups: plan.bounds.requests(LOOKUP) })
    }

    fn actor(&self) -> &Availability {
        &self.actor
    }

    fn summary(&self) -> String {
        self.params.summary(&self.actor)
    }

    fn checks(&self, property: &Property) -> bool {
        *property != LOOKUP_FINDS || self.has_lookups
    }

    fn suits_overlay(&self, successors: usize) -> Result<(), Invalid> {
        crate::params::check_routed(
            self.actor.is_routed,
            self.actor.successors_needed(),
            successors,
        )
    }

    fn addresses(&self) -> Vec<(String, Key)> {
        self.objects().map(|object| (object.to_string(), self.actor.key(object))).collect()
    }

    fn set_salt(&mut self, salt: u64) {
        self.actor.salt = salt;
    }

    fn initial_records(&self, ring: &Ring) -> Vec<(NodeId, RecordKey, Record)> {
        let nodes = NodeId::first(self.spec.nodes);
        let profiles = nodes.clone().flat_map(|node| {
            let known = if self.params.knows_everybody(self.spec.nodes) {
                nodes.clone().collect()
            } else {
                vec![node]
            };
            known.into_iter().filter_map(move |it| {
                Some((node, RecordKey::Profile(it), Record::Profile(self.params.profile(it)?)))
            })
        });
        let objects =
            (0..self.params.objects.into()).flat_map(|object| self.records_of(DocId(object), ring));
        profiles.chain(objects).collect()
    }

    fn requests(&self, kind: &str, serial: u32, node: NodeId) -> Vec<Request> {
        let brief = |leaves_at_s| {
            Request::Brief(Briefing {
                hour: Some(Hour(serial + 1)),
                next_hour_in_s: None,
                leaves_at_s,
            })
        };
        match kind {
            _ if !crate::params::is_client(self.params.clients.as_deref(), node) => Vec::new(),
            CREATE => vec![Request::Create(DocId((self.params.objects + serial).into()))],
            LOOKUP => {
                self.objects().map(|it| Request::Lookup(LookupId(serial.into()), it)).collect()
            }
            _ => DEPARTURES_S.map(brief).into(),
        }
    }

    fn briefing(&self, session: Session) -> Option<Request> {
        let leaves_at_s = u32::try_from(session.end.as_secs()).unwrap_or(u32::MAX);
        Some(Request::Brief(Briefing { hour: None, next_hour_in_s: None, leaves_at_s }))
    }

    fn watch(&self, hosts: &[Host<Availability>]) -> Watch {
        Watch::new(&self.spec, hosts)
    }

    fn observe(
        &self,
        watch: &mut Watch,
        seen: Observation<'_, Availability>,
        findings: &mut Findings,
    ) {
        watch.observe(&self.spec, seen, findings);
    }

    fn suspended(&self, watch: &Watch) -> Vec<Property> {
        watch.has_former_holders().then_some(LEADS_TO_COPY).into_iter().collect()
    }

    fn unmet(&self, goal: &Property, world: &World<Self>) -> Option<String> {
        let outcome = Outcome::of(self, world);
        match *goal {
            K_REPLICAS => outcome.missing_replica(),
            LOOKUP_FINDS => outcome.fruitless_lookup(),
            _ => outcome.rival_set(),
        }
    }

    fn describe_write(
        &self,
        key: &RecordKey,
        old: Option<&Record>,
        new: Option<&Record>,
    ) -> Option<String> {
        let [before, after] = [old, new].map(|record| self.describe_record(key, record?));
        match (key, before, after) {
            (RecordKey::Chunk(_), _, Some(chunk)) => Some(format!("stores {chunk}")),
            (RecordKey::Chunk(chunk), ..) => Some(format!("{chunk} is gone")),
            (_, before, after) => {
                after.filter(|it| Some(it) != before.as_ref()).map(|it| format!("notes {it}"))
            }
        }
    }

    fn describe_record(&self, key: &RecordKey, record: &Record) -> Option<String> {
        match (key, record) {
            (RecordKey::Chunk(chunk), _) => Some(chunk.to_string()),
            (
                RecordKey::Placement(object),
                Record::Placement(Placement { replicas, holders, .. }),
            ) => {
                let [holders, replicas] =
                    [holders, replicas].map(|nodes| Listed::from_iter(nodes).to_string());
                let bound = if holders == replicas {
                    String::new()
                } else {
                    format!(", bound for {replicas}")
                };
                Some(format!("{object} on {holders}{bound}"))
            }
            _ => None,
        }
    }

    fn picture_title(&self) -> String {
        format!("copies of {}", DocId(0))
    }

    /// A node with only some of the chunks is in brackets.
    fn picture(&self, watch: &Watch) -> String {
        let Some(chunks) =
            watch.objects.get(&DocId(0)).map(|it| &it.spec).filter(|it| !it.held.is_empty())
        else {
            return "none".to_owned();
        };
        let cell = |node| {
            if self.spec.is_whole_on(chunks, node) {
                format!("{node}")
            } else {
                format!("({node})")
            }
        };
        chunks.held.iter().map(|(_, node)| *node).sorted().dedup().map(cell).join(" ")
    }
}
