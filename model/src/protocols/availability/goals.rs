//! Where each strategy must leave an object in the end, worked out from the true ring and the disks.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use replicheck_impl::availability::{Placement, Record, RecordKey, Strategy};
use replicheck_impl::{DocId, NodeId, Ring};

use super::Strategies;
use super::spec::Chunks;
use crate::World;

/// A cluster at rest.
pub(super) struct Outcome<'a> {
    strategies: &'a Strategies,
    world: &'a World<Strategies>,
    ring: &'a Ring,
    members: BTreeSet<NodeId>,
}

impl<'a> Outcome<'a> {
    pub(super) fn of(strategies: &'a Strategies, world: &'a World<Strategies>) -> Self {
        let ring = world.environment().ring();
        Self { strategies, world, ring, members: ring.members().iter().map(|it| it.node).collect() }
    }

    fn record(&self, node: NodeId, key: RecordKey) -> Option<&'a Record> {
        self.world.hosts()[node.index()].disk().get(&key)
    }

    fn placement(&self, node: NodeId, object: DocId) -> Option<&'a Placement> {
        match self.record(node, RecordKey::Placement(object))? {
            Record::Placement(placement) => Some(placement),
            _ => None,
        }
    }

    fn score(&self, node: NodeId) -> u32 {
        match self.record(node, RecordKey::Profile(node)) {
            Some(Record::Profile(profile)) => profile.score,
            _ => 0,
        }
    }

    fn serves(&self, node: NodeId, chunks: &Chunks) -> bool {
        self.members.contains(&node) && self.strategies.spec.is_whole_on(chunks, node)
    }

    /// The objects that some member has whole, each with its successors.
    fn objects(&self) -> impl Iterator<Item = (DocId, &'a Chunks, Vec<NodeId>)> {
        let actor = &self.strategies.actor;
        let all =
            self.world.watch().objects.iter().map(|(object, tracked)| (*object, &tracked.spec));
        all.filter(|(_, chunks)| chunks.held.iter().any(|(_, node)| self.serves(*node, chunks)))
            .map(|(object, chunks)| {
                let window = self.ring.successors(actor.key(object)).take(actor.window);
                (object, chunks, window.map(|member| member.node).collect())
            })
    }

    fn wanted(&self) -> usize {
        self.strategies.actor.replicas.min(self.members.len())
    }

    pub(super) fn missing_replica(&self) -> Option<String> {
        self.objects().find_map(|(object, chunks, successors)| {
            let Some(placement) = self.placement(successors[0], object) else {
                return Some(format!("{} never hears of {object}", successors[0]));
            };
            let count =
                placement.replicas.iter().filter(|&&node| self.serves(node, chunks)).count();
            if count != self.wanted() || placement.holders != placement.replicas {
                return Some(format!(
                    "{object} stays on {count} of its {} replicas",
                    self.wanted()
                ));
            }
            let misplaced = !self.suits_strategy(placement, &successors);
            misplaced
                .then(|| format!("{object} stays on {}", placement.replicas.iter().join(" and ")))
        })
    }

    fn suits_strategy(
        &self,
        Placement { replicas, candidates, .. }: &Placement,
        window: &[NodeId],
    ) -> bool {
        let (chosen, others): (Vec<NodeId>, Vec<NodeId>) =
            window.iter().partition(|it| replicas.contains(it));
        match self.strategies.actor.strategy {
            Strategy::Standard => chosen == window[..self.wanted()],
            Strategy::MostAvailable => {
                let [chosen, others] =
                    [chosen, others].map(|it| it.into_iter().map(|node| self.score(node)));
                chosen.len() == self.wanted() && chosen.min() >= others.max()
            }
            Strategy::Regular => {
                let online = candidates.iter().filter(|it| self.members.contains(it)).count();
                replicas.iter().filter(|it| candidates.contains(it)).count()
                    == online.min(self.wanted())
            }
            // Where these leave an object depends on the whole run.
            Strategy::Sticky | Strategy::StickyMostAvailable | Strategy::AntiCorrelated => true,
        }
    }

    pub(super) fn fruitless_lookup(&self) -> Option<String> {
        let mut open =
            self.world.watch().lookups.iter().filter(|it| self.members.contains(&it.node));
        let read = open.find(|read| self.objects().any(|(object, ..)| object == read.doc))?;
        Some(format!("{} never gets {}, which is online", read.node, read.doc))
    }

    pub(super) fn rival_set(&self) -> Option<String> {
        let mut believers = BTreeMap::<_, BTreeSet<_>>::new();
        for &node in &self.members {
            for entry in self.world.hosts()[node.index()].disk().iter() {
                if let (RecordKey::Placement(object), Record::Placement(it)) = entry
                    && it.replicas.contains(&node)
                {
                    believers.entry(*object).or_default().insert(node);
                }
            }
        }
        self.objects().find_map(|(object, _, successors)| {
            let set = |node| self.placement(node, object).map(|it| &it.replicas);
            let (first, keepers) = (successors[0], &successors[..self.wanted()]);
            if let Some(keeper) = keepers.iter().find(|&&it| set(it).is_none()) {
                return Some(format!("{keeper} never has the metadata of {object}"));
            }
            let rival = keepers.iter().find(|&&it| set(it) != set(first));
            let rival = rival.or_else(|| believers.get(&object)?.difference(set(first)?).next())?;
            let [ours, theirs] =
                [first, *rival].map(|node| set(node).into_iter().flatten().join(" "));
            Some(format!("{first} has {object} on {ours}, and {rival} on {theirs}"))
        })
    }
}
