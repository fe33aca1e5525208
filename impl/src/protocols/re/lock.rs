//! Locks on replicas.
//!
//! A lock lives in memory, so a crash, a lease or a hand-off can end it while its messages are
//! still in flight. Its number is on disk, and is what fencing compares.

use super::node::Node;
use super::{Fix, Locking, Note, Slot, SlotId, Timer, Token, Version};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Lock {
    pub(super) token: Token,
    pub(super) purpose: Purpose,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Purpose {
    Add,
    /// A deletion that is asking whether there is a replica above.
    AskingAbove,
    /// A deletion that is asking the replica below to keep this version.
    AskingBelow(Version),
}

impl Node<'_, '_> {
    /// Locks a replica with a number greater than `above`, unless it is missing or locked.
    pub(super) fn lock(&mut self, id: SlotId, purpose: Purpose, above: Token) -> Option<Token> {
        let slot = self.slot(id);
        if slot.copy.is_none() || !self.answers_for(id) || self.memory.locks.contains_key(&id) {
            return None;
        }
        let token = slot.token.max(above).next();
        self.store(id, Slot { token, ..slot }).ok()?;
        self.memory.locks.insert(id, Lock { token, purpose });
        if self.fixed(Fix::Leases) {
            self.cx.set_timer(Timer::Lease(id), self.re.timing.lease);
        }
        self.note_lock(Note::Locked(id));
        Some(token)
    }

    /// What the lock numbered `token` is for, if it is still held.
    pub(super) fn held_for(&self, id: SlotId, token: Token) -> Option<Purpose> {
        let lock = self.memory.locks.get(&id)?;
        (lock.token == token).then_some(lock.purpose)
    }

    pub(super) fn unlock(&mut self, id: SlotId) {
        if self.memory.locks.remove(&id).is_some() {
            self.cx.cancel_timer(Timer::Lease(id));
            self.note_lock(Note::Unlocked(id));
        }
    }

    /// A lock-free deletion keeps its progress in the lock table too, but excludes no addition.
    fn note_lock(&mut self, note: Note) {
        if self.re.locking == Locking::Locks {
            self.cx.note(note);
        }
    }
}
