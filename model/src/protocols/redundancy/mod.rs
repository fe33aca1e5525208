//! Replication, erasure coding and their hybrid for the engines: their specification, properties
//! and workload, and the paper's [`theory`].

mod fetches;
mod goals;
mod params;
mod properties;
mod spec;
pub mod theory;
mod watch;

use itertools::Itertools;
use replicheck_impl::redundancy::{
    Bytes, Location, Part, Piece, Redundancy, Request, Scheme, Stored,
};
use replicheck_impl::{DocId, Host, Key, LookupId, NodeId, Ring};

use self::params::FIXES;
pub use self::params::Params;
use self::properties::*;
#[doc(hidden)]
pub use self::spec::{Change, Pieces, Spec};
#[doc(hidden)]
pub use self::watch::Watch;
use crate::{
    Bounds, Draw, Fault, Findings, FixInfo, Invalid, Observation, Plan, Popularity, Property,
    Protocol, World,
};

const FETCH: &str = "fetch";
/// More would not fit beside the story.
const MOST_PIECES_PICTURED: usize = 8;

/// The protocol `redundancy`.
#[derive(Clone, Debug)]
pub struct Schemes {
    actor: Redundancy,
    spec: Spec,
    params: Params,
    popularity: Popularity,
    bounds: Bounds,
}

impl Schemes {
    fn files(&self) -> impl Iterator<Item = DocId> + use<> {
        (0..self.params.files.into()).map(DocId)
    }

    /// What a file holds: bytes that no other file shares.
    pub fn contents(&self, file: DocId) -> Bytes {
        let words = (0..).flat_map(|place| file.key(place).0.to_be_bytes());
        Bytes(words.take(self.actor.code.length).collect())
    }

    /// Whether timers may fire early. No step shows that one did, only what comes of it.
    fn has_early_timers(&self) -> bool {
        [Fault::Timeout, Fault::Drift].iter().any(|&fault| self.bounds.faults.of(fault) > 0)
    }

    fn bytes(&self, Piece(file, part): Piece) -> Option<Bytes> {
        let whole = self.contents(file);
        part.number().map_or(Some(whole.clone()), |number| self.actor.code.encode(&whole, number))
    }

    /// What the scenario gives, or else the target's pieces on the members from the file's key on.
    fn initial_pieces(&self, file: DocId, ring: &Ring) -> Vec<Location> {
        if let Some(holdings) = &self.params.holdings {
            return holdings
                .iter()
                .flat_map(|(node, parts)| parts.iter().map(|part| (*node, *part)))
                .collect();
        }
        let (target, nodes) =
            (&self.actor.target.0, ring.successors(self.actor.key(file)).map(|it| it.node));
        let fragments = |count| self.actor.code.last.up_to().take(count).map(Part::Fragment);
        match self.actor.scheme {
            Scheme::Replication => {
                nodes.take(target.len()).map(|node| (node, Part::Whole)).collect()
            }
            Scheme::Coding => {
                nodes.clone().zip([Part::Whole]).chain(nodes.zip(fragments(target[0]))).collect()
            }
            Scheme::Hybrid => nodes
                .zip(
                    [Part::Whole].into_iter().chain(fragments(target.get(1).copied().unwrap_or(0))),
                )
                .collect(),
        }
    }
}

impl Protocol for Schemes {
    type Actor = Redundancy;
    type Params = Params;
    type Watch = Watch;

    const NAME: &'static str = "redundancy";
    const REQUESTS: &'static [&'static str] = &[FETCH];
    const NAMED_BY_SERIAL: &'static [&'static str] = &[FETCH];
    const PROPERTIES: &'static [Property] = PROPERTIES;
    const SITUATIONS: &'static [&'static str] = SITUATIONS;

    fn fixes() -> Vec<FixInfo> {
        FIXES.map(|(_, info)| info).into()
    }

    fn params_schema() -> Option<serde_json::Value> {
        Some(crate::params::schema_of::<Params>())
    }

    fn new(params: Params, plan: &Plan) -> Result<Self, Invalid> {
        let actor = params.actor(plan)?;
        Ok(Self {
            spec: Spec { needed: actor.code.needed, nodes: plan.nodes, last: actor.code.last },
            popularity: Popularity::zipf(params.files, params.zipf)?,
            bounds: plan.bounds.clone(),
            actor,
            params,
        })
    }

    fn actor(&self) -> &Redundancy {
        &self.actor
    }

    fn summary(&self) -> String {
        self.params.summary(&self.actor)
    }

    fn checks(&self, property: &Property) -> bool {
        match *property {
            FETCH_ENDS | NO_FALSE_MISS => self.bounds.requests(FETCH),
            _ => true,
        }
    }

    fn suits_overlay(&self, successors: usize) -> Result<(), Invalid> {
        crate::params::check_routed(self.actor.is_routed, 1, successors)
    }

    fn addresses(&self) -> Vec<(String, Key)> {
        let of_file = |file: DocId| {
            let indexers = self
                .actor
                .indexers
                .up_to()
                .map(move |it| (format!("{file}@{}", it.0), self.actor.address(file, it)));
            [(file.to_string(), self.actor.key(file))].into_iter().chain(indexers)
        };
        self.files().flat_map(of_file).collect()
    }

    fn set_salt(&mut self, salt: u64) {
        self.actor.salt = salt;
    }

    fn initial_records(&self, ring: &Ring) -> Vec<(NodeId, Piece, Stored)> {
        let record = |file, (node, part)| {
            let sound = Stored::from(self.bytes(Piece(file, part))?);
            let damaged = sound.damaged().filter(|_| self.params.corrupt == Some(node));
            Some((node, Piece(file, part), damaged.unwrap_or(sound)))
        };
        let of_file = |file| {
            self.initial_pieces(file, ring).into_iter().filter_map(move |it| record(file, it))
        };
        self.files().flat_map(of_file).collect()
    }

    fn requests(&self, _: &str, serial: u32, node: NodeId) -> Vec<Request> {
        let is_client = crate::params::is_client(self.params.clients.as_deref(), node);
        self.files()
            .filter(|_| is_client)
            .map(|file| Request::Fetch(LookupId(serial.into()), file))
            .collect()
    }

    fn draw_request(&self, _: &str, serial: u32, mut draw: Draw<'_>) -> Option<(NodeId, Request)> {
        let node = draw.member();
        Some((node, Request::Fetch(LookupId(serial.into()), self.popularity.draw(draw.below))))
    }

    fn watch(&self, hosts: &[Host<Redundancy>]) -> Watch {
        Watch::new(self, hosts)
    }

    fn observe(
        &self,
        watch: &mut Watch,
        seen: Observation<'_, Redundancy>,
        findings: &mut Findings,
    ) {
        watch.observe(self, seen, findings);
    }

    fn suspended(&self, watch: &Watch) -> Vec<Property> {
        (!watch.bounds_every_repair()).then_some(BOUNDED_REPAIR).into_iter().collect()
    }

    fn unmet(&self, goal: &Property, world: &World<Self>) -> Option<String> {
        match *goal {
            INDEX_CONVERGES => self.wrong_record(world),
            TARGET_RESTORED => self.below_target(world),
            _ => world.watch().fetches.unfinished(),
        }
    }

    fn describe_write(
        &self,
        piece: &Piece,
        old: Option<&Stored>,
        new: Option<&Stored>,
    ) -> Option<String> {
        Some(match (old, new) {
            (_, None) => format!("{piece} is gone"),
            (Some(old), Some(new)) if old.damaged().as_ref() == Some(new) => {
                format!("a bit of {piece} flips")
            }
            _ => format!("stores {piece}"),
        })
    }

    fn describe_record(&self, piece: &Piece, _: &Stored) -> Option<String> {
        Some(piece.to_string())
    }

    fn picture_title(&self) -> String {
        format!("pieces of {}", DocId(0))
    }

    fn picture(&self, watch: &Watch) -> String {
        let held = watch.files.values().take(1).flat_map(|tracked| &tracked.spec.held);
        let cells =
            held.take(MOST_PIECES_PICTURED).map(|(node, part)| format!("{node}:{part}")).join(" ");
        if cells.is_empty() { "none".to_owned() } else { cells }
    }
}
