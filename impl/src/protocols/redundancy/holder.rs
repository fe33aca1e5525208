//! A node as the holder of pieces: it keeps them, registers them, and makes more.

use std::collections::{BTreeMap, BTreeSet};

use super::node::Node;
use super::{Bytes, Location, Message, Part, Piece, Scheme, Timer};
use crate::{DocId, Index, NodeId};

impl Node<'_, '_> {
    pub(super) fn bytes(&self, piece: Piece) -> Option<Bytes> {
        self.cx.disk().get(&piece).cloned()
    }

    /// The one fragment of `file` that this node has, if any.
    pub(super) fn fragment(&self, file: DocId) -> Option<(Index, Bytes)> {
        let [first, last] =
            [Index::FIRST, Index(u16::MAX)].map(|it| Piece(file, Part::Fragment(it)));
        let (Piece(_, part), bytes) = self.cx.disk().range(first..=last).next()?;
        Some((part.number()?, bytes.clone()))
    }

    fn held(&self) -> Vec<Piece> {
        self.cx.disk().iter().map(|(piece, _)| *piece).collect()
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
        for (indexer, pieces) in self.by_indexer(pieces) {
            self.cx.send(indexer, Message::Register(Vec::from_iter(pieces)));
        }
    }

    pub(super) fn register_all(&mut self) {
        self.register(self.held());
    }

    pub(super) fn on_remind(&mut self, indexer: NodeId) {
        if let Some(pieces) = self.by_indexer(self.held()).remove(&indexer) {
            self.cx.send(indexer, Message::Register(Vec::from_iter(pieces)));
        }
    }

    /// Stores `piece` unless this node has a piece of the file. A home peer's copy does not count.
    pub(super) fn offer(&mut self, piece @ Piece(file, _): Piece, bytes: Bytes) {
        let shares_whole =
            self.config.scheme != Scheme::Coding && self.bytes(Piece(file, Part::Whole)).is_some();
        if !shares_whole && self.fragment(file).is_none() && self.cx.write(piece, bytes).is_ok() {
            self.register(vec![piece]);
        }
    }

    /// Stores a whole copy. In the hybrid it takes the place of the node's fragment.
    pub(super) fn keep_whole(&mut self, file: DocId, bytes: Bytes) {
        let whole = Piece(file, Part::Whole);
        if self.bytes(whole).is_some() || self.cx.write(whole, bytes).is_err() {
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
