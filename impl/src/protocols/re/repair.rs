//! Verifies rule 3 after the fact: a replica fills a gap below it, and the newer content wins.
//!
//! Filling takes a round trip that carries the empty slot's lock number. Any deletion in between
//! changes that number, so a late repair cannot bring back what was removed on purpose.

use super::node::Node;
use super::{Content, Fix, Index, Message, SlotId, Timer, Token, Version};
use crate::NodeId;

impl Node<'_, '_> {
    /// Keeps the repair timer running for as long as there is a replica to compare, or to tally from.
    pub(super) fn schedule_repair(&mut self) {
        if self.slots().any(|(id, slot)| slot.copy.is_some() && self.is_repaired(id)) {
            self.cx.ensure_timer(Timer::Repair, self.re.timing.repair_period);
        } else {
            self.cx.cancel_timer(Timer::Repair);
        }
    }

    fn is_repaired(&self, id: SlotId) -> bool {
        if id.index == Index::FIRST { self.re.keeps_holders() } else { self.fixed(Fix::Repair) }
    }

    pub(super) fn repair(&mut self) {
        for (id, _) in self.copies() {
            if id.index == Index::FIRST {
                self.begin_tally(id.doc, None);
            } else if self.is_repaired(id) {
                self.compare_with_below(id);
            }
        }
        self.schedule_repair();
    }

    pub(super) fn compare_with_below(&mut self, id: SlotId) {
        if let Some((below, content)) = id.below().zip(self.slot(id).copy) {
            self.route(below, Message::Compare(below, content.version));
        }
    }

    pub(super) fn on_compare(&mut self, from: NodeId, id: SlotId, above: Version) {
        let slot = self.slot(id);
        match slot.copy {
            Some(content) if content.version == above => {}
            Some(content) if content.version > above => {
                self.cx.send(from, Message::Restore(id.above(), None, content));
            }
            _ if self.answers_for(id) => self.cx.send(from, Message::Behind(id, slot.token)),
            _ => {}
        }
    }

    pub(super) fn on_behind(&mut self, below: SlotId, token: Token) {
        if let Some(content) = self.slot(below.above()).copy {
            self.route(below, Message::Restore(below, Some(token), content));
        }
    }

    pub(super) fn on_restore(&mut self, id: SlotId, token: Option<Token>, content: Content) {
        let slot = self.slot(id);
        let wanted = self.answers_for(id) && (slot.copy.is_some() || token == Some(slot.token));
        // A gap may be several indices wide, so a filled slot looks below in its turn.
        if wanted && self.store_newest(id, content).is_ok() && slot.copy.is_none() {
            self.compare_with_below(id);
        }
    }
}
