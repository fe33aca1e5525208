//! Serves retrievals, and turns demand into additions, deletions and redirections.

use super::node::Node;
use super::{Index, LookupId, Message, Note, Overload, Retrieval, SlotId, Timer};
use crate::NodeId;

impl Node<'_, '_> {
    pub(super) fn on_fetch(&mut self, from: NodeId, id: SlotId, lookup: LookupId) {
        let retrieval = match (self.slot(id).copy, self.overload(id)) {
            (None, _) if self.answers_for(id) => Retrieval::Absent,
            (None, _) => Retrieval::Unknown,
            (Some(_), Some(Overload::Refuse)) => Retrieval::Refused,
            (Some(_), Some(Overload::Redirect)) if id.index > Index::FIRST => Retrieval::Redirected,
            (Some(content), _) => Retrieval::Found(content),
        };
        self.cx.send(from, Message::Fetched(id, lookup, retrieval));
        if matches!(retrieval, Retrieval::Found(_)) {
            self.count_retrieval(id);
        }
    }

    fn overload(&self, id: SlotId) -> Option<Overload> {
        let served = self.memory.served.get(&id).copied().unwrap_or(0);
        let in_demand = self.re.load.overload_at.is_some_and(|limit| served >= limit);
        (self.memory.overloaded || in_demand).then_some(self.re.load.overload)
    }

    fn count_retrieval(&mut self, id: SlotId) {
        let policy = self.re.load;
        if policy.add_at.is_none() && policy.overload_at.is_none() && !policy.delete_idle {
            return;
        }
        self.cx.ensure_timer(Timer::Load(id), self.re.timing.load_window);
        let served = self.memory.served.entry(id).or_default();
        *served += 1;
        if policy.add_at == Some(*served) {
            self.cx.note(Note::Popular(id));
            self.begin_add(id.doc);
        }
    }

    /// An idle replica tries to go once. If it is not the topmost, it tries again after its next
    /// retrieval or once the one above has gone, so an unused document costs no traffic.
    pub(super) fn end_load_window(&mut self, id: SlotId) {
        if self.memory.served.remove(&id).is_some() {
            self.watch_for_idleness(id);
        } else {
            self.cx.note(Note::Idle(id));
            self.begin_delete(id);
        }
    }

    pub(super) fn watch_for_idleness(&mut self, id: SlotId) {
        if self.re.load.delete_idle && self.slot(id).copy.is_some() {
            self.cx.ensure_timer(Timer::Load(id), self.re.timing.load_window);
        }
    }

    /// For a replica that has just come or gone.
    pub(super) fn restart_load_window(&mut self, id: SlotId) {
        self.memory.served.remove(&id);
        self.cx.cancel_timer(Timer::Load(id));
        self.watch_for_idleness(id);
    }
}
