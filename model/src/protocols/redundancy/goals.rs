//! What a file must come to, worked out from the true ring and the disks.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use replicheck_impl::redundancy::{Location, Part, Piece, Scheme};
use replicheck_impl::{DocId, NodeId};

use super::Schemes;
use crate::World;

impl Schemes {
    /// The pieces that requests may use: all but the whole copies of home peers.
    pub(super) fn shared<'p>(
        &self,
        pieces: impl IntoIterator<Item = &'p Location>,
    ) -> impl Iterator<Item = &'p Location> {
        let is_coding = self.actor.scheme == Scheme::Coding;
        pieces.into_iter().filter(move |(_, part)| !is_coding || *part != Part::Whole)
    }

    /// How many more distinct pieces the target takes.
    pub(super) fn shortfall<'p>(&self, pieces: impl IntoIterator<Item = &'p Location>) -> usize {
        let (copies, fragments): (Vec<Part>, Vec<_>) =
            self.shared(pieces).map(|(_, part)| *part).partition(|part| *part == Part::Whole);
        let target = &self.actor.target.0;
        match (self.actor.scheme, target.get(copies.len())) {
            (_, None) => 0,
            (Scheme::Replication, _) => target.len() - copies.len(),
            (_, Some(wanted)) => wanted.saturating_sub(fragments.iter().unique().count()),
        }
    }

    fn on_members(world: &World<Self>) -> impl Iterator<Item = (DocId, BTreeSet<Location>)> {
        let members: BTreeSet<_> =
            world.environment().ring().members().iter().map(|it| it.node).collect();
        world.watch().files.iter().map(move |(file, tracked)| {
            (
                *file,
                tracked
                    .spec
                    .held
                    .iter()
                    .copied()
                    .filter(|(node, _)| members.contains(node))
                    .collect(),
            )
        })
    }

    pub(super) fn below_target(&self, world: &World<Self>) -> Option<String> {
        let ring = world.environment().ring();
        Self::on_members(world).filter(|(_, pieces)| self.spec.decodes(pieces)).find_map(
            |(file, pieces)| {
                let home = ring.owner(self.actor.key(file)).node;
                if self.actor.scheme == Scheme::Coding && !pieces.contains(&(home, Part::Whole)) {
                    return Some(format!("{home}, the home of {file}, never has it whole"));
                }
                let distinct =
                    self.shared(&pieces).unique_by(|(node, part)| part.number().ok_or(*node));
                let shortfall = self.shortfall(&pieces);
                (shortfall > 0 && distinct.count() < ring.members().len())
                    .then(|| format!("{file} stays {shortfall} short of its target"))
            },
        )
    }

    pub(super) fn wrong_record(&self, world: &World<Self>) -> Option<String> {
        let (ring, mut due) = (world.environment().ring(), BTreeMap::<NodeId, BTreeSet<_>>::new());
        for (file, pieces) in Self::on_members(world) {
            for indexer in self.actor.addresses(file).map(|address| ring.owner(address).node) {
                due.entry(indexer).or_default().extend(pieces.iter().map(|&piece| (file, piece)));
            }
        }
        ring.members().iter().find_map(|member| {
            let (node, memory) = (member.node, world.hosts()[member.node.index()].memory()?);
            let of_file = |file| memory.registered(file).map(move |piece| (file, piece));
            let listed: BTreeSet<_> = memory.indexed().flat_map(of_file).collect();
            let due = due.remove(&node).unwrap_or_default();
            let record @ (file, (holder, part)) = *listed.symmetric_difference(&due).next()?;
            let verb = if listed.contains(&record) { "keeps listing" } else { "never lists" };
            Some(format!("{node} {verb} {} at {holder}", Piece(file, part)))
        })
    }
}
