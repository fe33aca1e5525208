//! An indexer's records, and how they expire.
//!
//! In the paper a record simply expires. Only durations can make it outlast the pause between two
//! registrations. So where they do not count, an overdue record's holder is first reminded, and the
//! record goes only if that gets no answer.

use std::collections::BTreeMap;

use super::node::Node;
use super::{Location, Message, Note, Piece, Timer};
use crate::NodeId;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Entry {
    /// The indexer has ordered this piece, and it has yet to be registered.
    is_awaited: bool,
    /// In rounds, up to one more than the lifetime.
    age: u16,
}

/// The records of one file.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Listing {
    entries: BTreeMap<Location, Entry>,
    /// Whether a round has begun since the first record came. Until the next, more may be on their way.
    pub(super) is_warm: bool,
    /// Hybrid: the rounds for which a repair has been put off.
    pub(super) waited: u16,
}

impl Listing {
    pub(super) fn registered(&self) -> impl Iterator<Item = Location> {
        self.entries.iter().filter(|(_, entry)| !entry.is_awaited).map(|(location, _)| *location)
    }

    /// Those that are registered or awaited.
    pub(super) fn expected(&self) -> impl Iterator<Item = Location> {
        self.entries.keys().copied()
    }

    pub(super) fn expect(&mut self, location: Location) {
        self.entries.insert(location, Entry { is_awaited: true, age: 0 });
    }
}

impl Node<'_, '_> {
    pub(super) fn on_register(&mut self, holder: NodeId, pieces: Vec<Piece>) {
        for Piece(file, part) in pieces {
            self.memory
                .index
                .entry(file)
                .or_default()
                .entries
                .insert((holder, part), Entry::default());
        }
        self.cx.ensure_timer(Timer::Maintain, self.config.timing.interval);
        if self.memory.is_expiring && self.overdue().next().is_none() {
            self.memory.is_expiring = false;
            self.cx.cancel_timer(Timer::Expire);
        }
    }

    fn overdue(&self) -> impl Iterator<Item = (NodeId, Piece)> {
        let is_overdue = |entry: &Entry| self.config.lifetime.is_some_and(|most| entry.age > most);
        self.memory.index.iter().flat_map(move |(&file, listing)| {
            let overdue = listing.entries.iter().filter(move |(_, entry)| is_overdue(entry));
            overdue.map(move |(&(holder, part), _)| (holder, Piece(file, part)))
        })
    }

    pub(super) fn age_records(&mut self) {
        let Some(lifetime) = self.config.lifetime else { return };
        for entry in self.memory.index.values_mut().flat_map(|listing| listing.entries.values_mut())
        {
            entry.age = entry.age.min(lifetime) + 1;
        }
    }

    /// On an overlay a holder cannot tell which of its pieces are this indexer's, so they are named.
    /// Those of a file that has gone to another indexer are left to expire.
    pub(super) fn remind(&mut self) {
        let mut holders = BTreeMap::<_, Vec<_>>::new();
        for (holder, piece) in self.overdue() {
            let is_named =
                self.config.is_routed && self.config.addresses(piece.0).any(|it| self.cx.owns(it));
            holders.entry(holder).or_default().extend(is_named.then_some(piece));
        }
        self.memory.is_expiring = !holders.is_empty();
        if self.memory.is_expiring {
            self.cx.set_timer(Timer::Expire, self.config.timing.timeout);
        }
        for (holder, pieces) in holders {
            if !self.config.is_routed {
                self.cx.send(holder, Message::Remind);
            } else if !pieces.is_empty() {
                self.cx.send(holder, Message::RemindOf(pieces));
            }
        }
    }

    pub(super) fn expire(&mut self) {
        let Some(lifetime) = self.config.lifetime else { return };
        for (&file, listing) in &mut self.memory.index {
            for ((holder, part), _) in
                listing.entries.extract_if(.., |_, entry| entry.age > lifetime)
            {
                self.cx.note(Note::Expired(holder, Piece(file, part)));
            }
        }
        self.memory.is_expiring = false;
        self.memory.index.retain(|_, listing| !listing.entries.is_empty());
    }
}
