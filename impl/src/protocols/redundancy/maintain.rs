//! An indexer's round: it brings each of its files up to the target.

use std::collections::{BTreeMap, BTreeSet};

use super::index::Listing;
use super::node::Node;
use super::{Fix, Location, Message, Note, Part, Piece, Scheme, Timer};
use crate::{DocId, Index, NodeId};

fn numbers(pieces: &[Location]) -> BTreeSet<Index> {
    pieces.iter().filter_map(|(_, part)| part.number()).collect()
}

fn whole_copies(pieces: &[Location]) -> Vec<NodeId> {
    pieces.iter().filter(|(_, part)| *part == Part::Whole).map(|(node, _)| *node).collect()
}

impl Node<'_, '_> {
    pub(super) fn maintain(&mut self) {
        if self.memory.index.is_empty() {
            return;
        }
        self.cx.set_timer(Timer::Maintain, self.config.timing.interval);
        if !self.config.reminds {
            self.age_records();
            self.expire();
        }
        let mut index = std::mem::take(&mut self.memory.index);
        let repairers = if self.fixed(Fix::OneRepairer) { 1 } else { usize::MAX };
        for (&file, listing) in &mut index {
            let is_mine = self.config.addresses(file).take(repairers).any(|it| self.cx.owns(it));
            if std::mem::replace(&mut listing.is_warm, is_mine) && is_mine {
                self.repair(file, listing);
            }
        }
        self.memory.index = index;
        if self.config.reminds {
            self.age_records();
            self.remind();
        }
    }

    /// How many more pieces the target takes.
    fn shortfall(&self, pieces: &[Location]) -> usize {
        let (target, copies) = (&self.config.target.0, whole_copies(pieces).len());
        let fragments = if self.fixed(Fix::CountDistinct) {
            numbers(pieces).len()
        } else {
            pieces.len() - copies
        };
        match self.config.scheme {
            Scheme::Replication => target.len().saturating_sub(copies),
            Scheme::Coding => target[0].saturating_sub(fragments),
            Scheme::Hybrid => {
                target.get(copies).map_or(0, |wanted| wanted.saturating_sub(fragments))
            }
        }
    }

    fn repair(&mut self, file: DocId, listing: &mut Listing) {
        let registered: Vec<_> = listing.registered().collect();
        let expected: Vec<_> = listing.expected().collect();
        if self.shortfall(&registered) == 0 {
            self.cx.note(Note::Counted(file));
        } else if self.fixed(Fix::ShedDuplicates) && self.free_members(&expected).next().is_none() {
            self.shed_duplicates(file, &registered);
        }
        let (shortfall, mut sources) = (self.shortfall(&expected), whole_copies(&registered));
        let is_decodable =
            !sources.is_empty() || numbers(&registered).len() >= self.config.code.needed;
        let restorer = match self.config.scheme {
            Scheme::Coding => {
                let home = self.cx.view().owner(self.config.key(file)).node;
                sources.retain(|holder| *holder == home);
                sources.is_empty().then_some(home)
            }
            Scheme::Hybrid if shortfall > 0 && sources.is_empty() => {
                self.wait_or_restore(file, listing)
            }
            _ => {
                listing.waited = 0;
                None
            }
        };
        if let Some(restorer) = restorer.filter(|_| is_decodable) {
            self.cx.send(restorer, Message::Restore(file, registered));
        } else if shortfall > 0 && !sources.is_empty() {
            let orders = self.orders(&expected, shortfall);
            if !orders.is_empty()
                && let Some(source) = self.cx.take_any(&mut sources)
            {
                orders.iter().for_each(|order| listing.expect(*order));
                self.cx.send(source, Message::Push(file, orders));
            }
        }
    }

    /// Section 2.3: a download would bring a whole copy for nothing. Failing that, the indexer makes one.
    fn wait_or_restore(&mut self, file: DocId, listing: &mut Listing) -> Option<NodeId> {
        if listing.waited >= self.config.patience {
            return Some(self.cx.me());
        }
        listing.waited += 1;
        self.cx.note(Note::Waits(file));
        None
    }

    /// The members that could take a piece.
    fn free_members(&self, expected: &[Location]) -> impl Iterator<Item = NodeId> {
        let is_shared = |part: Part| part != Part::Whole || self.config.scheme != Scheme::Coding;
        let taken: BTreeSet<_> =
            expected.iter().filter(|it| is_shared(it.1)).map(|it| it.0).collect();
        self.cx
            .view()
            .members()
            .iter()
            .map(|member| member.node)
            .filter(move |node| !taken.contains(node))
    }

    /// Up to `count` new pieces, each for a random free member. The lowest free number would be
    /// that of a fragment which has just gone offline, and may yet return.
    fn orders(&mut self, expected: &[Location], count: usize) -> Vec<Location> {
        let (mut free, used): (Vec<_>, _) =
            (self.free_members(expected).collect(), numbers(expected));
        let mut unused =
            self.config.code.last.up_to().filter(|number| !used.contains(number)).collect();
        let order = |_| {
            let node = self.cx.take_any(&mut free)?;
            let is_whole = self.config.scheme == Scheme::Replication;
            Some((
                node,
                if is_whole { Part::Whole } else { Part::Fragment(self.cx.take_any(&mut unused)?) },
            ))
        };
        (0..count).map_while(order).collect()
    }

    /// The holder with the lowest name keeps a fragment, so no two can each rely on the other.
    fn shed_duplicates(&mut self, file: DocId, registered: &[Location]) {
        let mut keepers = BTreeMap::new();
        for &(holder, part) in registered.iter().filter(|(_, part)| *part != Part::Whole) {
            let keeper = *keepers.entry(part).or_insert(holder);
            if keeper != holder {
                self.cx.send(holder, Message::Shed(Piece(file, part), keeper));
            }
        }
    }
}
