//! A node's own copies: answering for them, replacing them, and collecting tombstones.

use super::item::newest;
use super::node::Node;
use super::{Attempt, Fix, Item, KeyRange, Message, Note, Record, RecordKey, Role, Timer};
use crate::{DiskFull, DocId, Epoch, NodeId, Version};

impl Node<'_, '_> {
    pub(super) fn copies_of(&self, key: DocId) -> impl Iterator<Item = &Item> {
        let keys = RecordKey::Copy(key, Version(0))..=RecordKey::Copy(key, Version(u64::MAX));
        self.cx.disk().range(keys).filter_map(|(_, record)| record.item())
    }

    pub(super) fn copies(&self) -> impl Iterator<Item = &Item> {
        let keys = ..=RecordKey::Copy(DocId(u64::MAX), Version(u64::MAX));
        self.cx.disk().range(keys).filter_map(|(_, record)| record.item())
    }

    pub(super) fn copies_in(&self, range: KeyRange) -> impl Iterator<Item = &Item> {
        self.copies().filter(move |item| range.contains(self.config.address(item.key)))
    }

    pub(super) fn has_use_for(&self, item: &Item) -> bool {
        !self.copies_of(item.key).any(|held| held.covers(item))
    }

    /// Keeps `item` in place of the copies that it covers, unless it is covered itself.
    pub(super) fn store(&mut self, item: &Item) -> Result<(), DiskFull> {
        if !self.has_use_for(item) {
            return Ok(());
        }
        let covered = self.copies_of(item.key).filter(|held| item.covers(held));
        let covered: Vec<_> = covered.map(|held| held.value).collect();
        self.cx.write(RecordKey::Copy(item.key, item.value), Record::Item(item.clone()))?;
        for value in covered.into_iter().filter(|value| *value != item.value) {
            self.erase_copy(item.key, value);
        }
        if let Some(grace) = self.config.timing.grace.filter(|_| item.deleted) {
            self.cx.set_timer(Timer::Collect(item.key, item.value), grace);
        }
        Ok(())
    }

    pub(super) fn erase_copy(&mut self, key: DocId, value: Version) {
        self.cx.erase(RecordKey::Copy(key, value));
        self.cx.cancel_timer(Timer::Collect(key, value));
    }

    /// On an overlay each node numbers its own views, so their epochs cannot be compared.
    fn shares_view(&self, epoch: Epoch) -> bool {
        !self.config.has(Fix::SameView) || self.config.is_routed || self.cx.view().epoch() == epoch
    }

    pub(super) fn on_query(&mut self, from: NodeId, attempt: Attempt, key: DocId, role: Role) {
        let items = match role {
            Role::StandIn(_) => newest(self.hints().map(|(_, it)| it).filter(|it| it.key == key)),
            Role::Replica(epoch) if self.shares_view(epoch) && self.has_caught_up_on(key) => {
                newest(self.copies_of(key))
            }
            Role::Replica(_) => return self.cx.note(Note::Declined),
        };
        self.tell(from, Message::Answer(attempt, items));
    }

    pub(super) fn on_store(&mut self, from: NodeId, attempt: Attempt, items: &[Item], role: Role) {
        let stored = match role {
            Role::StandIn(replica) => items.iter().try_for_each(|it| self.keep_hint(replica, it)),
            Role::Replica(epoch) if self.shares_view(epoch) => {
                items.iter().try_for_each(|item| self.store(item))
            }
            Role::Replica(_) => return self.cx.note(Note::Declined),
        };
        if stored.is_ok() {
            self.tell(from, Message::Stored(attempt));
        }
    }

    /// A tombstone's age is not stored, so a restart can only lengthen its life.
    pub(super) fn restart_grace_periods(&mut self) {
        let Some(grace) = self.config.timing.grace else { return };
        let tombstones = self.copies().filter(|item| item.deleted);
        let timers: Vec<_> = tombstones.map(|it| Timer::Collect(it.key, it.value)).collect();
        timers.into_iter().for_each(|timer| self.cx.set_timer(timer, grace));
    }

    /// A tombstone stays while it has a concurrent value to hide.
    pub(super) fn collect(&mut self, key: DocId, value: Version) {
        if self.copies_of(key).all(|item| item.deleted) {
            self.erase_copy(key, value);
        }
    }
}
