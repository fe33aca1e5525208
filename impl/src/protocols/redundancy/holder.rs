//! A node as the holder of pieces: it keeps them, registers them, and makes more.

use std::collections::{BTreeMap, BTreeSet};

use super::node::Node;
use super::{Bytes, Fix, Location, Message, Part, Piece, Scheme, Stored, Timer};
use crate::{DocId, Index, NodeId};

impl Node<'_, '_> {
    pub(super) fn bytes(&self, piece: Piece) -> Option<Bytes> {
        self.cx.disk().get(&piece).filter(|it| self.trusts(it)).map(|it| it.bytes.clone())
    }

    fn trusts(&self, stored: &Stored) -> bool {
        !self.fixed(Fix::VerifyPieces) || stored.is_sound()
    }

    /// The one fragment of `file` that this node has, if any.
    pub(super) fn fragment(&self, file: DocId) -> Option<(Index, Bytes)> {
        let [first, last] =
            [Index::FIRST, Index(u16::MAX)].map(|it| Piece(file, Part::Fragment(it)));
        let (Piece(_, part), stored) =
            self.cx.disk().range(first..=last).find(|(_, it)| self.trusts(it))?;
        Some((part.number()?, stored.bytes.clone()))
    }

    /// Erases the pieces that are damaged, and returns the rest.
    fn scrub(&mut self) -> Vec<Piece> {
        let all = self.cx.disk().iter().map(|(piece, stored)| (*piece, self.trusts(stored)));
        let (sound, damaged): (Vec<_>, Vec<_>) = all.partition(|(_, is_sound)| *is_sound);
        damaged.into_iter().for_each(|(piece, _)| self.cx.erase(piece));
        sound.into_iter().map(|(piece, _)| piece).collect()
    }

    /// Each indexer's share of `pieces`. A node outside the ring has nothing to offer.
    fn by_indexer(&self, pieces: Vec<Piece>) -> BTreeMap<NodeId, BTreeSet<Piece>> {
        let mut shares = BTreeMap::<_, BTreeSet<_>>::new();
        if self.cx.is_member() {
            for piece in pieces {
                for address in self.config.addresses(piece.0) {
                    shares.entry(self.cx.view().owner(address).node).or_default().insert(piece);
                }
            }
        }
        shares
    }

    fn register(&mut self, pieces: Vec<Piece>) {
        if !pieces.is_empty() {
            self.cx.ensure_timer(Timer::Register, self.config.timing.register);
        }
        if !self.config.is_routed {
            for (indexer, pieces) in self.by_indexer(pieces) {
                self.cx.send(indexer, Message::Register(Vec::from_iter(pieces)));
            }
        } else if self.cx.is_member() {
            for piece in pieces {
                for address in self.config.addresses(piece.0) {
                    self.cx.route(address, Message::Register(vec![piece]));
                }
            }
        }
    }

    pub(super) fn register_all(&mut self) {
        let held = self.scrub();
        self.register(held);
    }

    pub(super) fn on_remind(&mut self, indexer: NodeId) {
        let held = self.scrub();
        if let Some(pieces) = self.by_indexer(held).remove(&indexer) {
            self.cx.send(indexer, Message::Register(Vec::from_iter(pieces)));
        }
    }

    pub(super) fn on_remind_of(&mut self, indexer: NodeId, mut pieces: Vec<Piece>) {
        pieces.retain(|&piece| self.bytes(piece).is_some());
        if !pieces.is_empty() && self.cx.is_member() {
            self.cx.send(indexer, Message::Register(pieces));
        }
    }

    /// Stores `piece` unless this node has a piece of the file. A home peer's copy does not count.
    pub(super) fn offer(&mut self, piece @ Piece(file, _): Piece, bytes: Bytes) {
        let shares_whole =
            self.config.scheme != Scheme::Coding && self.bytes(Piece(file, Part::Whole)).is_some();
        if !shares_whole
            && self.fragment(file).is_none()
            && self.cx.write(piece, bytes.into()).is_ok()
        {
            self.register(vec![piece]);
        }
    }

    /// Stores a whole copy. In the hybrid it takes the place of the node's fragment.
    pub(super) fn keep_whole(&mut self, file: DocId, bytes: Bytes) {
        let whole = Piece(file, Part::Whole);
        if self.bytes(whole).is_some() || self.cx.write(whole, bytes.into()).is_err() {
            return;
        }
        if let Some((number, _)) =
            self.fragment(file).filter(|_| self.config.scheme == Scheme::Hybrid)
        {
            self.cx.erase(Piece(file, Part::Fragment(number)));
        }
        self.register(vec![whole]);
    }

    pub(super) fn on_push(&mut self, file: DocId, orders: Vec<Location>) {
        let Some(whole) = self.bytes(Piece(file, Part::Whole)) else { return };
        for (node, part) in orders {
            let bytes = match part {
                Part::Whole => Some(whole.clone()),
                Part::Fragment(number) => self.config.code.encode(&whole, number),
            };
            if let Some(bytes) = bytes {
                self.cx.send(node, Message::Store(Piece(file, part), bytes));
            }
        }
    }
}
