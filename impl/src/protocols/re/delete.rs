//! Listing 2: lock the replica, and remove it if there is none above.

use super::lock::{Lock, Purpose};
use super::node::Node;
use super::{Content, Fix, Index, Locking, Message, Presence, Reply, Slot, SlotId, Token, Verdict};
use crate::NodeId;

impl Node<'_, '_> {
    pub(super) fn begin_delete(&mut self, id: SlotId) {
        if self.re.keeps_holders() && id.index > Index::FIRST {
            self.begin_tally(id.doc, Some(id.index));
        } else {
            self.lock_for_deletion(id);
        }
    }

    /// Only the topmost replica may go, so ask the next index before letting go.
    pub(super) fn lock_for_deletion(&mut self, id: SlotId) {
        let protected = self.fixed(Fix::KeepFirst) && id.index == Index::FIRST;
        if !protected && let Some(token) = self.lock(id, Purpose::AskingAbove, Token::default()) {
            return self.route(id.above(), Message::Exists(id.above(), token));
        }
        self.cx.reply(Reply::Delete(id.doc, Verdict::Refused));
    }

    /// With fencing, "absent" is also a promise to refuse creations begun under earlier locks.
    pub(super) fn on_exists(&mut self, from: NodeId, id: SlotId, token: Token) {
        let mut presence = self.presence(id);
        if presence == Presence::Absent
            && self.fixed(Fix::Fencing)
            && id.index <= self.re.max_replicas
        {
            let slot = self.slot(id);
            if self.store(id, Slot { fence: slot.fence.max(token), ..slot }).is_err() {
                presence = Presence::Unknown;
            }
        }
        self.cx.send(from, Message::Existence(id, token, presence));
    }

    pub(super) fn on_existence(&mut self, above: SlotId, token: Token, presence: Presence) {
        let Some(id) = above.below() else { return };
        if self.held_for(id, token) != Some(Purpose::AskingAbove) {
            return;
        }
        if presence != Presence::Absent {
            return self.end_delete(id, Verdict::Refused);
        }
        match id.below().zip(self.slot(id).copy) {
            Some((below, content)) if self.fixed(Fix::ConfirmBelow) => {
                let purpose = Purpose::AskingBelow(content.version);
                self.memory.locks.insert(id, Lock { token, purpose });
                self.route(below, Message::Keep(below, token, content));
            }
            _ => self.remove(id),
        }
    }

    /// A replica that is itself on its way out cannot be what another relies on.
    pub(super) fn on_keep(&mut self, from: NodeId, id: SlotId, token: Token, content: Content) {
        let staying =
            self.slot(id).copy.is_some() && self.answers_for(id) && !self.memory.is_deleting(id);
        let verdict =
            if staying { self.store_newest(id, content).into() } else { Verdict::Refused };
        self.cx.send(from, Message::Kept(id, token, verdict));
    }

    pub(super) fn on_kept(&mut self, below: SlotId, token: Token, verdict: Verdict) {
        let id = below.above();
        let Some(Purpose::AskingBelow(version)) = self.held_for(id, token) else { return };
        if verdict == Verdict::Done && self.slot(id).copy == Some(Content { version }) {
            self.remove(id);
        } else {
            self.end_delete(id, Verdict::Refused);
        }
    }

    fn remove(&mut self, id: SlotId) {
        let mut slot = self.slot(id);
        if let Some(content) = slot.copy.take()
            && self.fixed(Fix::FenceUpdates)
        {
            slot.floor = slot.floor.max(content.version);
        }
        let verdict = self.store(id, slot).into();
        self.end_delete(id, verdict);
        if self.re.locking == Locking::LockFree {
            self.route(id.above(), Message::Verify(id.above()));
        }
        if let Some(below) =
            id.below().filter(|_| self.re.load.delete_idle && verdict == Verdict::Done)
        {
            self.route(below, Message::Exposed(below));
        }
    }

    fn end_delete(&mut self, id: SlotId, verdict: Verdict) {
        self.unlock(id);
        self.cx.reply(Reply::Delete(id.doc, verdict));
    }
}
