//! The requests that clients make.

use itertools::Itertools;
use replicheck_impl::NodeId;
use replicheck_impl::re::{Algorithm, Content, DocId, Index, LookupId, Request, Version};

use super::ReplicaEnumeration;
use super::params::Costs;
use crate::Draw;

pub(super) const ADD: &str = "add";
pub(super) const DELETE: &str = "delete";
pub(super) const UPDATE: &str = "update";
pub(super) const LOOKUP: &str = "lookup";
pub(super) const OVERLOAD: &str = "overload";

fn request(kind: &str, serial: u32, doc: DocId, nearest_first: Vec<Index>) -> Request {
    match kind {
        ADD => Request::Add(doc),
        DELETE => Request::Delete(doc),
        UPDATE => Request::Update(
            doc,
            Content { version: Version(Version::FIRST.0 + 1 + u64::from(serial)) },
        ),
        LOOKUP => Request::Lookup { id: LookupId(serial.into()), doc, nearest_first },
        _ => Request::Overload,
    }
}

/// These happen to a holder, wherever the clients are.
fn is_for_holders(kind: &str) -> bool {
    matches!(kind, DELETE | OVERLOAD)
}

impl ReplicaEnumeration {
    pub(super) fn documents(&self) -> impl Iterator<Item = DocId> + Clone + use<> {
        (0..self.params.documents.into()).map(DocId)
    }

    /// The one ranking that requests of `kind` carry, or `None` if it varies.
    fn fixed_ranking(&self, kind: &str) -> Option<Vec<Index>> {
        let ranks = kind == LOOKUP && self.actor.lookup.algorithm != Algorithm::Random;
        match self.params.costs {
            Costs::Any if ranks => None,
            Costs::HighestNearest if ranks => Some(self.actor.max_replicas.up_to().rev().collect()),
            _ => Some(Vec::new()),
        }
    }

    pub(super) fn every_request(&self, kind: &str, serial: u32, node: NodeId) -> Vec<Request> {
        if !is_for_holders(kind) && !crate::params::is_client(self.params.clients.as_deref(), node)
        {
            return Vec::new();
        }
        let rankings = match self.fixed_ranking(kind) {
            Some(ranking) => vec![ranking],
            None => self
                .actor
                .max_replicas
                .up_to()
                .permutations(self.params.max_replicas.into())
                .collect(),
        };
        let choices = self.documents().cartesian_product(rankings);
        choices.map(|(doc, ranking)| request(kind, serial, doc, ranking)).dedup().collect()
    }

    pub(super) fn random_request(
        &self,
        kind: &str,
        serial: u32,
        mut draw: Draw<'_>,
    ) -> (NodeId, Request) {
        let doc = DocId((draw.below)(self.params.documents as usize) as u64);
        let owner = |index| draw.ring.owner(self.actor.address(doc.slot(index))).node;
        let node = if is_for_holders(kind) {
            owner(Index(1 + (draw.below)(self.params.max_replicas.into()) as u16))
        } else {
            draw.member()
        };
        let by_latency = || {
            self.actor
                .max_replicas
                .up_to()
                .sorted_by_cached_key(|&index| (draw.delay)(node, owner(index)))
                .collect()
        };
        (node, request(kind, serial, doc, self.fixed_ranking(kind).unwrap_or_else(by_latency)))
    }
}
