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
        for (&file, listing) in &mut index {
            let is_mine = self.repairs(file);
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

    fn repairs(&self, file: DocId) -> bool {
        let repairers = if self.fixed(Fix::OneRepairer) { 1 } else { usize::MAX };
        self.config.addresses(file).take(repairers).any(|it| self.cx.owns(it))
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
        let (view, is_routed) = (self.cx.view().clone(), self.config.is_routed);
        let members = || view.members().iter().map(|member| member.node);
        let shortfall = self.shortfall(&expected);
        if self.shortfall(&registered) == 0 {
            self.cx.note(Note::Counted(file));
        } else if is_routed {
            self.find_peers(file, expected.len() + shortfall);
        } else {
            self.shed_duplicates(file, listing, members());
        }
        let sources = self.sources(file, &registered);
        let is_decodable = !whole_copies(&registered).is_empty()
            || numbers(&registered).len() >= self.config.code.needed;
        let restorer = match self.config.scheme {
            // On an overlay only the home peer knows that it is one, so it is told in every round.
            Scheme::Coding => (is_routed || sources.is_empty()).then(|| self.home(file)),
            Scheme::Hybrid if shortfall > 0 && sources.is_empty() => {
                self.wait_or_restore(file, listing)
            }
            _ => {
                listing.waited = 0;
                None
            }
        };
        if let Some(restorer) = restorer.filter(|_| is_decodable) {
            self.order(restorer, file, Message::Restore(file, registered));
        } else if shortfall > 0 && !is_routed {
            self.push(file, listing, members());
        }
    }

    /// The rest of a repair on an overlay, once the indexer knows some members.
    pub(super) fn on_peers(&mut self, file: DocId, peers: &[NodeId]) {
        let Some(mut listing) = self.memory.index.remove(&file) else { return };
        let registered: Vec<_> = listing.registered().collect();
        if listing.is_warm && self.repairs(file) && self.shortfall(&registered) > 0 {
            self.shed_duplicates(file, &listing, peers.iter().copied());
            self.push(file, &mut listing, peers.iter().copied());
        }
        self.memory.index.insert(file, listing);
    }

    fn home(&self, file: DocId) -> NodeId {
        self.cx.view().owner(self.config.key(file)).node
    }

    /// The holders that may make new pieces. Under coding that is the home peer alone.
    fn sources(&self, file: DocId, registered: &[Location]) -> Vec<NodeId> {
        let mut sources = whole_copies(registered);
        match self.config.scheme {
            Scheme::Coding if self.config.is_routed => sources.truncate(1),
            Scheme::Coding => sources.retain(|holder| *holder == self.home(file)),
            Scheme::Replication | Scheme::Hybrid => {}
        }
        sources
    }

    /// Under coding every order is for the home peer, whom routing finds on an overlay.
    fn order(&mut self, node: NodeId, file: DocId, order: Message) {
        if self.config.is_routed && self.config.scheme == Scheme::Coding {
            self.cx.route(self.config.key(file), order);
        } else {
            self.cx.send(node, order);
        }
    }

    fn push(&mut self, file: DocId, listing: &mut Listing, members: impl Iterator<Item = NodeId>) {
        let mut sources = self.sources(file, &listing.registered().collect::<Vec<_>>());
        if sources.is_empty() {
            return;
        }
        let orders = self.orders(&listing.expected().collect::<Vec<_>>(), members);
        if !orders.is_empty()
            && let Some(source) = self.cx.take_any(&mut sources)
        {
            orders.iter().for_each(|order| listing.expect(*order));
            self.order(source, file, Message::Push(file, orders));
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

    /// Those of `members` that could take a piece.
    fn free<M: Iterator<Item = NodeId>>(
        &self,
        expected: &[Location],
        members: M,
    ) -> impl Iterator<Item = NodeId> + use<M> {
        let is_shared = |part: Part| part != Part::Whole || self.config.scheme != Scheme::Coding;
        let taken: BTreeSet<_> =
            expected.iter().filter(|it| is_shared(it.1)).map(|it| it.0).collect();
        members.filter(move |node| !taken.contains(node))
    }

    /// The pieces that are lacking, each for a random free member. The lowest free number would be
    /// that of a fragment which has just gone offline, and may yet return.
    fn orders(
        &mut self,
        expected: &[Location],
        members: impl Iterator<Item = NodeId>,
    ) -> Vec<Location> {
        let count = self.shortfall(expected);
        let (mut free, used): (Vec<_>, _) =
            (self.free(expected, members).collect(), numbers(expected));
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
    fn shed_duplicates(
        &mut self,
        file: DocId,
        listing: &Listing,
        members: impl Iterator<Item = NodeId>,
    ) {
        let expected: Vec<_> = listing.expected().collect();
        if !self.fixed(Fix::ShedDuplicates) || self.free(&expected, members).next().is_some() {
            return;
        }
        let mut keepers = BTreeMap::new();
        for (holder, part) in listing.registered().filter(|(_, part)| *part != Part::Whole) {
            let keeper = *keepers.entry(part).or_insert(holder);
            if keeper != holder {
                self.cx.send(holder, Message::Shed(Piece(file, part), keeper));
            }
        }
    }
}
