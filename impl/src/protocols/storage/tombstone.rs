//! Collects each tombstone after a grace period, by which time every holder should have it.

use super::node::Node;
use super::{Item, Note, Timer};
use crate::DocId;

impl Node<'_, '_> {
    /// Follows the storing of `item`. A restart begins the grace period again, which only lengthens it.
    pub(super) fn begin_grace(&mut self, item: Item) {
        match self.config.timing.grace {
            Some(grace) if item.deleted => self.cx.set_timer(Timer::Collect(item.id), grace),
            _ => self.cx.cancel_timer(Timer::Collect(item.id)),
        }
    }

    pub(super) fn begin_every_grace(&mut self) {
        let tombstones: Vec<_> = self.items().filter(|item| item.deleted).collect();
        tombstones.into_iter().for_each(|item| self.begin_grace(item));
    }

    pub(super) fn collect(&mut self, item: DocId) {
        if self.item(item).is_some_and(|it| it.deleted) {
            self.cx.note(Note::Collected);
            self.erase(item);
        }
    }

    /// Whether maintenance should bring `item` here. Holders collect at different times, so one that
    /// took a tombstone with nothing to cover would hand it back to the others for ever.
    pub(super) fn has_use_for(&self, item: Item) -> bool {
        match self.item(item.id) {
            Some(held) => held < item,
            None => !item.deleted || self.config.timing.grace.is_none(),
        }
    }
}
