//! Top-K LRU: the first winner looks among the others before it goes outside.

use std::collections::{BTreeMap, BTreeSet};

use super::node::Node;
use super::{Fix, Message, Piece, Source, Timer};
use crate::{LookupId, NodeId};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Search {
    /// An answer about an earlier request may be out of date.
    id: LookupId,
    waiting: BTreeSet<NodeId>,
    winners: BTreeMap<NodeId, Stage>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Stage {
    Pinged,
    Present,
    Pulled,
    Absent,
}

impl Node<'_, '_> {
    pub(super) fn search(&mut self, client: NodeId, id: LookupId, piece: Piece) {
        let fresh = Search { id, waiting: BTreeSet::new(), winners: BTreeMap::new() };
        self.memory.searches.entry(piece).or_insert(fresh).waiting.insert(client);
        self.advance(piece);
    }

    pub(super) fn resume_searches(&mut self) {
        let pieces: Vec<_> = self.memory.searches.keys().copied().collect();
        pieces.into_iter().for_each(|piece| self.advance(piece));
    }

    /// Who the winners are is looked up each time, since the view may have changed.
    fn advance(&mut self, piece: Piece) {
        let Some(search) = self.memory.searches.get_mut(&piece) else { return };
        let others: Vec<_> =
            self.config.winners(piece, self.cx.view()).filter(|&it| it != self.cx.me()).collect();
        search.winners.retain(|node, _| others.contains(node));
        for node in others {
            search.winners.entry(node).or_insert_with(|| {
                self.cx.send(node, Message::Ping(search.id, piece));
                Stage::Pinged
            });
        }
        if search.winners.values().all(|stage| *stage == Stage::Absent) {
            return self.give_up_search(piece);
        }
        if !search.winners.values().any(|stage| *stage == Stage::Pulled)
            && let Some((holder, stage)) =
                search.winners.iter_mut().find(|it| *it.1 == Stage::Present)
        {
            *stage = Stage::Pulled;
            self.cx.send(*holder, Message::Pull(search.id, piece));
        }
        if self.fixed(Fix::Retry) {
            self.cx.ensure_timer(Timer::Search(piece), self.config.timeout);
        }
    }

    fn stage(&mut self, node: NodeId, id: LookupId, piece: Piece) -> Option<&mut Stage> {
        self.memory.searches.get_mut(&piece).filter(|it| it.id == id)?.winners.get_mut(&node)
    }

    pub(super) fn on_present(&mut self, from: NodeId, id: LookupId, piece: Piece) {
        if let Some(stage @ Stage::Pinged) = self.stage(from, id, piece) {
            *stage = Stage::Present;
            self.advance(piece);
        }
    }

    pub(super) fn on_absent(&mut self, from: NodeId, id: LookupId, piece: Piece) {
        let Some(stage) = self.stage(from, id, piece) else { return };
        match std::mem::replace(stage, Stage::Absent) {
            Stage::Pulled if !self.fixed(Fix::AskAll) => self.give_up_search(piece),
            _ => self.advance(piece),
        }
    }

    /// Silence is no "absent", so a winner is asked for as long as it is one.
    pub(super) fn on_search_timeout(&mut self, piece: Piece) {
        if let Some(search) = self.memory.searches.get_mut(&piece) {
            search.winners.retain(|_, stage| matches!(stage, Stage::Present | Stage::Absent));
            self.advance(piece);
        }
    }

    pub(super) fn on_copy(&mut self, piece: Piece) {
        let Some(search) = self.end_search(piece) else { return };
        self.keep(piece);
        for client in search.waiting {
            self.cx.send(client, Message::Content(piece, Source::Inside));
        }
    }

    fn give_up_search(&mut self, piece: Piece) {
        if let Some(search) = self.end_search(piece) {
            self.download_as_winner(search.waiting, search.id, piece);
        }
    }

    fn end_search(&mut self, piece: Piece) -> Option<Search> {
        self.cx.cancel_timer(Timer::Search(piece));
        self.memory.searches.remove(&piece)
    }
}
