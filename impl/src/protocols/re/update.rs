//! Updates, for which the paper has no listing: push to 1, 2, ... until an index is empty.

use super::node::Node;
use super::{Content, DocId, Fix, Index, Message, Slot, SlotId, Verdict};
use crate::NodeId;

impl Node<'_, '_> {
    pub(super) fn begin_update(&mut self, doc: DocId, content: Content) {
        let first = doc.slot(Index::FIRST);
        self.route(first, Message::Write(first, content, self.cx.me()));
    }

    pub(super) fn on_write(&mut self, id: SlotId, content: Content, origin: NodeId) {
        let slot = self.slot(id);
        let verdict = if !self.answers_for(id) {
            Verdict::Refused
        } else if slot.copy.is_some() || id.index == Index::FIRST {
            let verdict = self.store_newest(id, content).into();
            let is_last = self.fixed(Fix::BoundCount) && id.index >= self.re.max_replicas;
            if verdict == Verdict::Done && !is_last {
                return self.route(id.above(), Message::Write(id.above(), content, origin));
            }
            verdict
        } else if self.fixed(Fix::FenceUpdates) {
            self.store(id, Slot { floor: slot.floor.max(content.version), ..slot }).into()
        } else {
            Verdict::Done
        };
        self.cx.send(origin, Message::Written(id.doc, content.version, verdict));
    }
}
