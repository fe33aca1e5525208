//! The five metrics of Table II, from one run.

use std::collections::BTreeSet;
use std::time::Duration;

use itertools::Itertools;
use replicheck_impl::availability::{Availability, Chunk, Message, Placement, Record, RecordKey};
use replicheck_impl::{DocId, Effect, Host, Index, NodeId};
use replicheck_model::World;
use replicheck_model::availability::Strategies;
use replicheck_model::engine::{AnyWorld, StepReport};

use crate::run::sim::Observer;
use crate::study::population::HOUR;

/// Whether a candidate's first copy of an object counts as bandwidth. It would not if the paper gave
/// each candidate the object before it began to measure.
#[derive(Clone, Copy, PartialEq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum FirstCopies {
    Counted,
    LeftOut,
}

#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
struct Node {
    was_online: bool,
    was_replica: bool,
    /// The chunks that it has sent and been sent.
    traffic: u32,
    /// The objects that it was a replica of, summed over the hourly looks.
    stored: u32,
}

/// What the nodes do from some time on.
#[derive(serde::Serialize, serde::Deserialize)]
pub(super) struct Census {
    start: Duration,
    next_look: Duration,
    looks: u32,
    nodes: Vec<Node>,
    most_stored: u32,
    /// The candidates of each object when measuring began, until they are sent it.
    #[serde(skip)]
    candidates: BTreeSet<(DocId, NodeId)>,
    first_copies: u32,
}

fn placements(host: &Host<Availability>) -> impl Iterator<Item = (DocId, &Placement)> {
    host.disk().range(RecordKey::Placement(DocId(0))..).map_while(|entry| match entry {
        (RecordKey::Placement(object), Record::Placement(it)) => Some((*object, it)),
        _ => None,
    })
}

/// The objects in whose replica set the node is, and that it has.
fn replicas(host: &Host<Availability>) -> u32 {
    let has = |object| host.disk().get(&RecordKey::Chunk(Chunk(object, Index::FIRST))).is_some();
    placements(host).filter(|(object, it)| it.replicas.contains(&host.id()) && has(*object)).count()
        as u32
}

/// As each object's first successor lists them.
fn candidates(world: &World<Strategies>) -> BTreeSet<(DocId, NodeId)> {
    let mut candidates = BTreeSet::new();
    for host in
        world.environment().ring().members().iter().map(|it| &world.hosts()[it.node.index()])
    {
        for (object, placement) in
            placements(host).filter(|(_, it)| it.keepers.first() == Some(&host.id()))
        {
            candidates.extend(placement.candidates.iter().map(|&node| (object, node)));
        }
    }
    candidates
}

impl Census {
    pub(super) fn new(start: Duration, nodes: usize) -> Self {
        Self {
            start,
            next_look: start,
            looks: 0,
            nodes: vec![Node::default(); nodes],
            most_stored: 0,
            candidates: BTreeSet::new(),
            first_copies: 0,
        }
    }

    pub(super) fn chunks_sent(&self, first_copies: FirstCopies) -> f64 {
        let left_out = if first_copies == FirstCopies::LeftOut { self.first_copies } else { 0 };
        self.nodes.iter().map(|node| f64::from(node.traffic)).sum::<f64>() / 2.0
            - f64::from(left_out)
    }

    pub(super) fn most_traffic(&self) -> f64 {
        self.nodes.iter().map(|node| node.traffic).max().unwrap_or(0).into()
    }

    pub(super) fn most_stored(&self) -> f64 {
        self.most_stored.into()
    }

    fn percent_of_nodes(&self, count: usize) -> f64 {
        100.0 * count as f64 / self.nodes.iter().filter(|node| node.was_online).count() as f64
    }

    fn stored(&self) -> f64 {
        self.nodes.iter().map(|node| f64::from(node.stored)).sum()
    }

    pub(super) fn percent_storing_half(&self) -> f64 {
        let (loads, mut left) =
            (self.nodes.iter().map(|node| node.stored).sorted().rev(), self.stored() / 2.0);
        let is_needed = |&load: &u32| {
            left -= f64::from(load);
            left + f64::from(load) > 0.0
        };
        self.percent_of_nodes(loads.take_while(is_needed).count())
    }

    pub(super) fn percent_ever_replica(&self) -> f64 {
        self.percent_of_nodes(self.nodes.iter().filter(|node| node.was_replica).count())
    }

    /// Of all objects together, on average.
    pub(super) fn replicas_online(&self) -> f64 {
        self.stored() / f64::from(self.looks)
    }
}

impl Observer for Census {
    fn see(&mut self, now: Duration, report: &StepReport, world: &AnyWorld) {
        let world = world.typed::<Strategies>();
        let Some(actor) = report.step.action.node().filter(|_| now >= self.start) else { return };
        if self.looks == 0 {
            self.candidates = candidates(world);
        }
        self.nodes[actor.index()].was_online = true;
        for effect in report.effects.typed::<Availability>() {
            match effect {
                Effect::Send(to, Message::Content(Chunk(object, _)), _) => {
                    self.first_copies += u32::from(self.candidates.remove(&(*object, *to)));
                    [actor, *to].into_iter().for_each(|it| self.nodes[it.index()].traffic += 1)
                }
                Effect::Write { new: Some(Record::Placement(it)), .. } => {
                    self.nodes[actor.index()].was_replica |= it.replicas.contains(&actor)
                }
                _ => {}
            }
        }
        if now >= self.next_look {
            (self.next_look, self.looks) = (self.next_look + HOUR, self.looks + 1);
            for member in world.environment().ring().members() {
                let (node, count) = (
                    &mut self.nodes[member.node.index()],
                    replicas(&world.hosts()[member.node.index()]),
                );
                node.stored += count;
                node.was_replica |= count > 0;
                self.most_stored = self.most_stored.max(count);
            }
        }
    }
}
