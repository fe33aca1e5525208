//! A node's shared storage: what it admits, and what it evicts.

use std::cmp::Ordering;

use super::node::Node;
use super::{Fix, Piece, Policy, Record, RecordKey};

impl Node<'_, '_> {
    pub(super) fn holds(&self, piece: Piece) -> bool {
        self.cx.disk().get(&RecordKey::Copy(piece)).is_some()
    }

    fn held(&self) -> Vec<Piece> {
        let copies = self.cx.disk().iter().map_while(|(key, _)| match key {
            RecordKey::Copy(piece) => Some(*piece),
            _ => None,
        });
        copies.collect()
    }

    pub(super) fn measure_cache(&mut self) {
        self.memory.used = self.held().into_iter().map(|piece| self.config.size(piece)).sum();
    }

    /// The pieces that are held, least recently used first.
    fn by_recency(&self) -> Vec<Piece> {
        let mut held = self.held();
        if let Some(Record::Recency(order)) = self.cx.disk().get(&RecordKey::Recency) {
            held.sort_by_cached_key(|piece| order.iter().position(|it| it == piece));
        }
        held
    }

    /// On a full disk the order stays as it was.
    pub(super) fn touch(&mut self, piece: Piece) {
        let mut order = self.by_recency();
        order.sort_by_key(|it| *it == piece);
        let _ = self.cx.write(RecordKey::Recency, Record::Recency(order));
    }

    /// The pieces whose rate over size is lower than that of `piece`, lowest first.
    fn outranked_by(&self, piece: Piece) -> Vec<Piece> {
        let rank = |piece| (u64::from(self.requests(piece)), self.config.size(piece));
        let compare = |a: &(u64, u64), b: &(u64, u64)| (a.0 * b.1).cmp(&(b.0 * a.1));
        let (bar, ranked) = (rank(piece), self.held().into_iter().map(|it| (rank(it), it)));
        let mut lower: Vec<_> =
            ranked.filter(|it| compare(&it.0, &bar) == Ordering::Less).collect();
        lower.sort_by(|a, b| compare(&a.0, &b.0));
        lower.into_iter().map(|(_, piece)| piece).collect()
    }

    /// What must go for `piece` to fit, or `None` if the policy would not keep it.
    pub(super) fn evictions_for(&self, piece: Piece) -> Option<Vec<Piece>> {
        let mut used = self.memory.used + self.config.size(piece);
        let mut expendable = match self.config.policy {
            _ if used <= self.config.room() => return Some(Vec::new()),
            Policy::Mfr => self.outranked_by(piece).into_iter(),
            _ => self.by_recency().into_iter(),
        };
        let mut evictions = Vec::new();
        while used > self.config.room() {
            let victim = expendable.next()?;
            used -= self.config.size(victim);
            evictions.push(victim);
        }
        Some(evictions)
    }

    /// Stores `piece` if the policy and the disk take it. The requester gets it either way.
    pub(super) fn keep(&mut self, piece: Piece) {
        let Some(evictions) = self.evictions_for(piece).filter(|_| !self.holds(piece)) else {
            return;
        };
        let is_mfr = self.config.policy == Policy::Mfr;
        if is_mfr && !self.fixed(Fix::EvictFirst) {
            let _ = self.cx.write(RecordKey::Copy(piece), Record::Copy);
        }
        for victim in evictions {
            self.cx.erase(RecordKey::Copy(victim));
            self.memory.used -= self.config.size(victim);
        }
        if self.cx.write(RecordKey::Copy(piece), Record::Copy).is_ok() {
            self.memory.used += self.config.size(piece);
            if !is_mfr {
                self.touch(piece);
            }
        }
    }
}
