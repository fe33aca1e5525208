//! The requester's side: each piece of a file is asked for by itself.

use std::collections::BTreeSet;
use std::collections::btree_map::Entry;

use super::node::Node;
use super::{Fix, Message, Piece, Policy, Reply, Source, Timer};
use crate::{DocId, LookupId, NodeId};

/// A client's request that is under way.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Get {
    missing: BTreeSet<Piece>,
    misses: u16,
}

/// A piece that one or more of them lack.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Want {
    first: LookupId,
    /// MFR: the winners asked so far. The last has yet to answer.
    asked: Vec<NodeId>,
    /// On an overlay: the winners that the owner of its key has named.
    named: Vec<NodeId>,
}

impl Node<'_, '_> {
    pub(super) fn begin_get(&mut self, id: LookupId, file: DocId) {
        self.memory.gets.insert(id, Get { missing: self.config.pieces(file).collect(), misses: 0 });
        for piece in self.config.pieces(file) {
            if let Entry::Vacant(want) = self.memory.wants.entry(piece) {
                want.insert(Want { first: id, asked: Vec::new(), named: Vec::new() });
                self.ask_next(piece);
            }
        }
    }

    pub(super) fn ask_next(&mut self, piece: Piece) {
        let Some(want) = self.memory.wants.get_mut(&piece) else { return };
        let (id, policy) = (want.first, self.config.policy);
        let is_unasked = |winner: &NodeId| !want.asked.contains(winner);
        let winner = match policy {
            Policy::NonCooperative => Some(self.cx.me()),
            _ if !self.config.is_routed => {
                self.config.winners(piece, self.cx.view()).find(is_unasked)
            }
            Policy::Mfr if !want.named.is_empty() => want.named.iter().copied().find(is_unasked),
            _ => {
                // Only MFR goes past the first winner, whom routing finds.
                let question = if policy == Policy::Mfr { Message::WhoWins } else { Message::Ask };
                self.cx.route(self.config.key(piece), question(id, piece));
                return self.await_answer(piece);
            }
        };
        let Some(winner) = winner else {
            want.asked.clear();
            self.cx.cancel_timer(Timer::Ask(piece));
            return self.download([self.cx.me()], id, piece);
        };
        if policy == Policy::Mfr {
            want.asked.push(winner);
        }
        self.cx.send(winner, Message::Ask(id, piece));
        self.await_answer(piece);
    }

    fn await_answer(&mut self, piece: Piece) {
        if self.fixed(Fix::Retry) {
            self.cx.set_timer(Timer::Ask(piece), self.config.timeout);
        }
    }

    pub(super) fn name_winners(&mut self, client: NodeId, id: LookupId, piece: Piece) {
        let winners = self.config.winners(piece, self.cx.view()).collect();
        self.cx.send(client, Message::Winners(id, piece, winners));
    }

    pub(super) fn on_winners(&mut self, id: LookupId, piece: Piece, winners: Vec<NodeId>) {
        let want = self.memory.wants.get_mut(&piece);
        if let Some(want) = want.filter(|want| want.first == id && want.named.is_empty()) {
            want.named = winners;
            self.ask_next(piece);
        }
    }

    pub(super) fn on_declined(&mut self, from: NodeId, id: LookupId, piece: Piece) {
        let want = self.memory.wants.get(&piece);
        if want.is_some_and(|want| want.first == id && want.asked.last() == Some(&from)) {
            self.ask_next(piece);
        }
    }

    pub(super) fn on_content(&mut self, piece: Piece, source: Source) {
        self.memory.wants.remove(&piece);
        self.cx.cancel_timer(Timer::Ask(piece));
        let is_complete = |_: &LookupId, get: &mut Get| {
            get.misses += u16::from(get.missing.remove(&piece) && source == Source::Outside);
            get.missing.is_empty()
        };
        for (id, Get { misses, .. }) in self.memory.gets.extract_if(.., is_complete) {
            self.cx.reply(Reply { id, misses });
        }
    }
}
