//! Hinted hand-off: a node keeps a write for a replica until that has taken it.

use super::node::Node;
use super::{Fix, HintId, Item, Message, Record, RecordKey, Timer};
use crate::{DiskFull, DocId, NodeId, Version};

const FIRST_HINT: HintId = HintId { key: DocId(0), value: Version(0), replica: NodeId(0) };

impl Node<'_, '_> {
    pub(super) fn hints(&self) -> impl Iterator<Item = (HintId, &Item)> {
        self.cx.disk().range(RecordKey::Hint(FIRST_HINT)..).filter_map(|(key, record)| match key {
            RecordKey::Hint(hint) => Some((*hint, record.item()?)),
            _ => None,
        })
    }

    /// If tombstones are kept for ever, an old hint can do no harm.
    fn hints_expire(&self) -> bool {
        self.config.has(Fix::ExpireHints) && self.config.timing.grace.is_some()
    }

    pub(super) fn keep_hint(&mut self, replica: NodeId, item: &Item) -> Result<(), DiskFull> {
        let hint = HintId { key: item.key, value: item.value, replica };
        self.cx.write(RecordKey::Hint(hint), Record::Item(item.clone()))?;
        if self.hints_expire() {
            self.cx.ensure_timer(Timer::Expire(hint), self.config.timing.hint_life);
        }
        Ok(())
    }

    pub(super) fn drop_hint(&mut self, hint: HintId) {
        self.cx.erase(RecordKey::Hint(hint));
        self.cx.cancel_timer(Timer::Expire(hint));
    }

    /// A node that starts cannot tell how long it has been down.
    pub(super) fn drop_hints_of_unknown_age(&mut self) {
        let hints = self.hints().map(|(hint, _)| hint).filter(|_| self.hints_expire());
        hints.collect::<Vec<_>>().into_iter().for_each(|hint| self.drop_hint(hint));
    }

    /// A hint for a node that is not in view goes to the key's owner, who will pass it on.
    pub(super) fn hand_over_hints(&mut self) {
        let hints: Vec<_> = self.hints().map(|(hint, item)| (hint, item.clone())).collect();
        for (hint, item) in hints {
            if self.hints_expire() && !self.cx.is_running(&Timer::Expire(hint)) {
                continue;
            }
            let message = Message::Hand(hint.replica, item);
            match self.cx.view().member(hint.replica) {
                Some(_) => self.cx.send(hint.replica, message),
                None => self.cx.route(self.config.address(hint.key), message),
            }
        }
    }

    pub(super) fn on_hand(&mut self, from: NodeId, replica: NodeId, item: &Item) {
        if self.store(item).is_ok() {
            self.cx
                .send(from, Message::Handed(HintId { key: item.key, value: item.value, replica }));
        }
    }
}
