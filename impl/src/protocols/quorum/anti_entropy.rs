//! Each round, an owner compares its range with the other replicas, and every node gives up the
//! copies that it is no replica of.

use std::collections::BTreeSet;

use super::node::Node;
use super::{Item, KeyRange, Message};
use crate::{DocId, Key, NodeId};

impl Node<'_, '_> {
    fn digest(&self, range: KeyRange) -> u64 {
        let hash = |it: &Item| {
            Key::hash_of([it.key.0.to_be_bytes(), it.value.0.to_be_bytes()].as_flattened()).0
        };
        self.copies_in(range).map(hash).fold(0, u64::wrapping_add)
    }

    pub(super) fn send_summaries(&mut self) {
        let (config, me) = (self.config, self.cx.me());
        let Some(range) = KeyRange::owned_by(me, self.cx.view()) else { return };
        let is_in_range = |key| range.contains(config.address(DocId(u64::from(key))));
        if config.known_keys.is_some_and(|keys| !(0..keys).any(is_in_range)) {
            return;
        }
        let digest = self.digest(range);
        for replica in config.group(range.up_to, self.cx.view()).replicas {
            if replica != me {
                self.cx.send(replica, Message::Summary(range, digest));
            }
        }
    }

    pub(super) fn on_summary(&mut self, owner: NodeId, range: KeyRange, digest: u64) {
        if self.digest(range) != digest {
            let items = self.copies_in(range).cloned().collect();
            self.cx.send(owner, Message::Listing(range, items));
        }
    }

    /// `listed` is in the order of its keys.
    pub(super) fn on_listing(&mut self, replica: NodeId, range: KeyRange, listed: &[Item]) {
        let is_lacking = |item: &&Item| {
            let theirs = &listed[listed.partition_point(|it| it.key < item.key)..];
            !theirs.iter().take_while(|it| it.key == item.key).any(|it| it.covers(item))
        };
        let lacking: Vec<_> = self.copies_in(range).filter(is_lacking).cloned().collect();
        let wanted = listed.iter().filter(|item| self.has_use_for(item) && !self.is_spent(item));
        let wanted: BTreeSet<_> = wanted.map(|item| item.key).collect();
        if !lacking.is_empty() {
            self.cx.send(replica, Message::Repair(lacking));
        }
        if !wanted.is_empty() {
            self.cx.send(replica, Message::Want(wanted.into_iter().collect()));
        }
    }

    pub(super) fn on_want(&mut self, owner: NodeId, keys: &[DocId]) {
        let items = keys.iter().flat_map(|&key| self.copies_of(key)).cloned().collect();
        self.cx.send(owner, Message::Repair(items));
    }

    /// Replicas collect a tombstone at different times. If they took back one that has nothing to
    /// hide, they would pass it to and fro for ever.
    fn is_spent(&self, item: &Item) -> bool {
        let is_collected = item.deleted && self.config.timing.grace.is_some();
        is_collected && self.copies_of(item.key).next().is_none()
    }

    pub(super) fn on_repair(&mut self, items: &[Item]) {
        for item in items {
            if !self.is_spent(item) && self.store(item).is_err() {
                return;
            }
        }
    }

    pub(super) fn look_for_surplus(&mut self) {
        let (config, view, me) = (self.config, self.cx.view().clone(), self.cx.me());
        if config.is_routed
            && let Some(own) = KeyRange::owned_by(me, &view)
        {
            return self.ask_about_copies_before(own);
        }
        let range = config.range_of(me, &view);
        let is_surplus =
            |it: &&Item| !range.is_some_and(|range| range.contains(config.address(it.key)));
        for item in self.copies().filter(is_surplus).cloned().collect::<Vec<_>>() {
            self.turn_into_hint(view.owner(config.address(item.key)).node, &item);
        }
    }

    /// Works backwards round the ring from this node, one owner's range at a time.
    fn ask_about_copies_before(&mut self, range: KeyRange) {
        let Some(me) = self.cx.view().member(self.cx.me()).map(|seat| seat.position) else {
            return;
        };
        let (reached, next) = (range.up_to.distance_to(me), range.after.distance_to(me));
        let addresses = self.copies().map(|item| self.config.address(item.key));
        let beyond = addresses.filter(|it| next > reached && it.distance_to(me) >= next);
        if let Some(address) = beyond.min_by_key(|it| it.distance_to(me)) {
            self.cx.route(address, Message::WhoHolds(address));
        }
    }

    pub(super) fn on_who_holds(&mut self, from: NodeId, address: Key) {
        let own = KeyRange::owned_by(self.cx.me(), self.cx.view());
        if let Some(range) = own.filter(|range| range.contains(address)) {
            let replicas = self.config.group(address, self.cx.view()).replicas;
            self.cx.send(from, Message::Holders(range, replicas));
        }
    }

    /// An owner that lists fewer than N replicas has lost sight of some, perhaps of this node.
    pub(super) fn on_holders(&mut self, range: KeyRange, replicas: &[NodeId]) {
        if replicas.len() == self.config.replicas && !replicas.contains(&self.cx.me()) {
            for item in self.copies_in(range).cloned().collect::<Vec<_>>() {
                self.turn_into_hint(replicas[0], &item);
            }
        }
        self.ask_about_copies_before(range);
    }

    fn turn_into_hint(&mut self, owner: NodeId, item: &Item) {
        if self.keep_hint(owner, item).is_ok() {
            self.erase_copy(item.key, item.value);
        }
    }
}
