//! The Top-K caching policies for the engines: their specification, properties and workload, and
//! the paper's [`theory`].

mod params;
mod properties;
mod spec;
pub mod theory;
mod watch;

use itertools::Itertools;
use replicheck_impl::topk::{Policy, Record, RecordKey, Request, TopK};
use replicheck_impl::{DocId, Host, Key, LookupId, NodeId, Ring};

use self::params::FIXES;
pub use self::params::Params;
use self::properties::*;
#[doc(hidden)]
pub use self::spec::{Cache, Cache as Shelf, Change, Spec};
#[doc(hidden)]
pub use self::watch::Watch;
use crate::{
    Draw, Findings, FixInfo, Invalid, Observation, Plan, Popularity, Property, Protocol, World,
};

const GET: &str = "get";
/// More would not fit beside the story.
const MOST_PIECES_PICTURED: usize = 8;

/// The protocol `top-k`.
#[derive(Clone, Debug)]
pub struct Caching {
    actor: TopK,
    spec: Spec,
    params: Params,
    popularity: Popularity,
}

impl Caching {
    fn files(&self) -> impl Iterator<Item = DocId> + use<> {
        (0..self.params.files.into()).map(DocId)
    }

    /// How the simulator's requests are shared among the files.
    pub fn popularity(&self) -> &Popularity {
        &self.popularity
    }
}

impl Protocol for Caching {
    type Actor = TopK;
    type Params = Params;
    type Watch = Watch;

    const NAME: &'static str = "top-k";
    const REQUESTS: &'static [&'static str] = &[GET];
    const NAMED_BY_SERIAL: &'static [&'static str] = &[GET];
    const PROPERTIES: &'static [Property] =
        &[WITHIN_CAPACITY, REQUEST_ENDS, NO_NEEDLESS_MISS, REFINES_SPEC];
    const SITUATIONS: &'static [&'static str] = SITUATIONS;

    fn fixes() -> Vec<FixInfo> {
        FIXES.map(|(_, info)| info).into()
    }

    fn params_schema() -> Option<serde_json::Value> {
        Some(crate::params::schema_of::<Params>())
    }

    fn new(params: Params, plan: &Plan) -> Result<Self, Invalid> {
        let actor = params.actor(plan)?;
        let spec = Spec { room: actor.room(), sizes: params.sizes.clone() };
        Ok(Self { popularity: Popularity::zipf(params.files, params.zipf)?, actor, spec, params })
    }

    fn actor(&self) -> &TopK {
        &self.actor
    }

    fn summary(&self) -> String {
        self.params.summary()
    }

    fn checks(&self, property: &Property) -> bool {
        *property != NO_NEEDLESS_MISS
            || self.params.judge_misses.unwrap_or(self.actor.policy == Policy::Lru)
    }

    fn suits_overlay(&self, successors: usize) -> Result<(), Invalid> {
        crate::params::check_routed(self.actor.is_routed, self.actor.winners - 1, successors)
    }

    fn addresses(&self) -> Vec<(String, Key)> {
        let pieces = self.files().flat_map(|file| self.actor.pieces(file));
        pieces.map(|piece| (piece.to_string(), self.actor.key(piece))).collect()
    }

    fn set_salt(&mut self, salt: u64) {
        self.actor.salt = salt;
    }

    fn initial_records(&self, _: &Ring) -> Vec<(NodeId, RecordKey, Record)> {
        let of_node = |(&node, files): (&NodeId, &Vec<DocId>)| {
            let pieces = files.iter().flat_map(|&file| self.actor.pieces(file));
            pieces.map(|piece| (node, RecordKey::Copy(piece), Record::Copy)).collect_vec()
        };
        self.params.cached.iter().flat_map(of_node).collect()
    }

    fn requests(&self, _: &str, serial: u32, node: NodeId) -> Vec<Request> {
        let is_client = crate::params::is_client(self.params.clients.as_deref(), node);
        let get = |file| Request::Get(LookupId(serial.into()), file);
        self.files().filter(|_| is_client).map(get).collect()
    }

    fn draw_request(&self, _: &str, serial: u32, mut draw: Draw<'_>) -> Option<(NodeId, Request)> {
        let node = draw.member();
        Some((node, Request::Get(LookupId(serial.into()), self.popularity.draw(draw.below))))
    }

    fn watch(&self, hosts: &[Host<TopK>]) -> Watch {
        Watch::new(&self.spec, hosts)
    }

    fn observe(&self, watch: &mut Watch, seen: Observation<'_, TopK>, findings: &mut Findings) {
        watch.observe(self, seen, findings);
    }

    fn unmet(&self, _: &Property, world: &World<Self>) -> Option<String> {
        world.watch().unfinished()
    }

    fn describe_write(
        &self,
        key: &RecordKey,
        _: Option<&Record>,
        new: Option<&Record>,
    ) -> Option<String> {
        let RecordKey::Copy(piece) = key else { return None };
        Some(if new.is_some() { format!("stores {piece}") } else { format!("{piece} is gone") })
    }

    fn describe_record(&self, key: &RecordKey, _: &Record) -> Option<String> {
        if let RecordKey::Copy(piece) = key { Some(piece.to_string()) } else { None }
    }

    fn picture_title(&self) -> String {
        "cached".to_owned()
    }

    fn picture(&self, watch: &Watch) -> String {
        let copies = watch.caches.iter().flat_map(|(node, cache)| {
            cache.held.iter().map(move |piece| format!("{node}:{piece}"))
        });
        let picture = copies.take(MOST_PIECES_PICTURED).join(" ");
        if picture.is_empty() { "nothing".to_owned() } else { picture }
    }
}
