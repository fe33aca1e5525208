//! Listing 1: count the replicas, lock the top one, create the next, unlock.
//!
//! Each answer says what to do next, so the node that adds needs state only in order to give up.

use super::lock::Purpose;
use super::node::Node;
use super::{
    Content, DocId, Fix, Index, Locking, Message, Note, Presence, Reply, SlotId, Timer, Token,
    Verdict,
};
use crate::NodeId;

impl Node<'_, '_> {
    pub(super) fn begin_add(&mut self, doc: DocId) {
        let highest = self.highest_copy(doc);
        self.count(highest.map_or(doc.slot(Index::FIRST), SlotId::above));
    }

    fn count(&mut self, id: SlotId) {
        if self.fixed(Fix::BoundCount) && id.index > self.re.max_replicas {
            return self.cx.reply(Reply::Add(id.doc, Verdict::Refused));
        }
        self.route(id, Message::Count(id));
    }

    /// The fence goes along so that a holder whose lock numbers were wiped can catch up with it.
    pub(super) fn on_count(&mut self, from: NodeId, id: SlotId) {
        self.cx.send(from, Message::Counted(id, self.presence(id), self.slot(id).fence));
    }

    pub(super) fn on_counted(&mut self, id: SlotId, presence: Presence, fence: Token) {
        match (presence, id.below()) {
            (Presence::Present, _) => self.count(id.above()),
            (Presence::Absent, Some(top)) => {
                let question = self.question_for(top, fence);
                self.route(top, question);
            }
            _ => self.cx.reply(Reply::Add(id.doc, Verdict::Refused)),
        }
    }

    /// What an addition asks of the topmost replica. It begins to wait for the answer.
    pub(super) fn question_for(&mut self, top: SlotId, fence: Token) -> Message {
        if self.re.locking == Locking::LockFree {
            return Message::Read(top);
        }
        if let Some(patience) = self.re.timing.lock_wait {
            self.memory.awaited_locks.insert(top);
            self.cx.set_timer(Timer::LockWait(top), patience);
        }
        Message::Lock(top, fence)
    }

    /// Returns whether the addition was still waiting.
    fn stop_waiting(&mut self, top: SlotId) -> bool {
        self.cx.cancel_timer(Timer::LockWait(top));
        self.memory.awaited_locks.remove(&top)
            || self.re.timing.lock_wait.is_none()
            || self.re.locking == Locking::LockFree
    }

    pub(super) fn abandon_add(&mut self, top: SlotId) {
        if self.stop_waiting(top) {
            self.cx.reply(Reply::Add(top.doc, Verdict::Refused));
        }
    }

    /// Grants a lock numbered above `fence`, or just the content if no lock is asked for.
    pub(super) fn on_lock(&mut self, from: NodeId, id: SlotId, fence: Option<Token>) {
        let granted = self.slot(id).copy.and_then(|content| {
            let token = match fence {
                Some(fence) => Some(self.lock(id, Purpose::Add, fence)?),
                None => None,
            };
            Some(Message::Granted(id, token, content))
        });
        self.cx.send(from, granted.unwrap_or(Message::Denied(id)));
    }

    pub(super) fn on_granted(&mut self, top: SlotId, token: Option<Token>, content: Content) {
        if self.stop_waiting(top) {
            self.route(top.above(), Message::Create(top.above(), token, content));
        }
    }

    pub(super) fn on_create(
        &mut self,
        from: NodeId,
        id: SlotId,
        token: Option<Token>,
        content: Content,
    ) {
        let verdict = self.create(id, token, content);
        self.cx.send(from, Message::Created(id, token, verdict));
        if self.re.locking == Locking::LockFree {
            self.compare_with_below(id);
        }
    }

    fn create(&mut self, id: SlotId, token: Option<Token>, content: Content) -> Verdict {
        let slot = self.slot(id);
        if !self.answers_for(id) {
            return Verdict::Refused;
        }
        if slot.copy.is_some() {
            return Verdict::Done;
        }
        if token.is_some_and(|token| token < slot.fence) || content.version < slot.floor {
            self.cx.note(Note::Fenced(id));
            return Verdict::Refused;
        }
        self.store_newest(id, content).into()
    }

    pub(super) fn on_created(&mut self, id: SlotId, token: Option<Token>, verdict: Verdict) {
        if let Some((top, token)) = id.below().zip(token) {
            self.route(top, Message::Unlock(top, token));
        }
        self.cx.reply(Reply::Add(id.doc, verdict));
        if verdict == Verdict::Done {
            self.begin_tally(id.doc, None);
        }
    }

    pub(super) fn on_unlock(&mut self, id: SlotId, token: Token) {
        if self.held_for(id, token) == Some(Purpose::Add) {
            self.unlock(id);
        }
    }
}
