//! Moves slots to their new owner when the ring changes. The paper leaves this to the DHT.
//!
//! With all fixes, one node at a time answers for an address across a join: the former owner
//! stops on learning of the newcomer, and the newcomer starts only once the former owner has
//! nothing left. A departure gets no such wait, since the node that left may be dead.

use super::node::Node;
use super::{Fix, Message, Note, Record, RecordKey, Slot, SlotId, Timer, Token};
use crate::{Claim, Epoch, NodeId};

impl Node<'_, '_> {
    /// Offers every slot that this node no longer owns, and asks after those it is owed.
    pub(super) fn hand_off(&mut self) {
        let foreign: Vec<_> = self.slots().filter(|(id, _)| !self.owns(*id)).collect();
        for (id, slot) in foreign {
            self.unlock(id);
            self.route(id, Message::Offer(id, slot, self.cx.view().epoch()));
            if !self.fixed(Fix::ConfirmHandoff) {
                self.discard(id);
            }
        }
        if let Some(claim) = self.pending_claim() {
            self.cx.send_to_successor(Message::Claim(claim));
        }
        self.schedule_handoff();
    }

    /// This node's claim, while the hand-off after its join is incomplete.
    pub(super) fn pending_claim(&self) -> Option<Claim> {
        self.fixed(Fix::AwaitHandoff)
            .then(|| Claim::pending(self.cx.me(), self.cx.view(), self.memory.cleared))?
    }

    fn owes_slots(&self) -> bool {
        self.slots().any(|(id, _)| !self.owns(id))
    }

    fn schedule_handoff(&mut self) {
        if self.owes_slots() || self.pending_claim().is_some() {
            self.cx.ensure_timer(Timer::Handoff, self.re.timing.timeout);
        } else {
            self.cx.cancel_timer(Timer::Handoff);
        }
    }

    pub(super) fn on_offer(&mut self, from: NodeId, id: SlotId, offered: Slot, epoch: Epoch) {
        if !self.accepts(id) {
            return;
        }
        let mine = self.slot(id);
        let confirm = self.fixed(Fix::ConfirmHandoff);
        // This may be a late duplicate from before a deletion. A sender that still has the
        // replica will offer it again with the newer number.
        if confirm && mine.copy.is_none() && offered.copy.is_some() && offered.token < mine.token {
            return self.cx.send(from, Message::Outdated(id, mine.token));
        }
        let merged = Slot {
            copy: mine.copy.max(offered.copy),
            token: mine.token.max(offered.token),
            fence: mine.fence.max(offered.fence),
            floor: mine.floor.max(offered.floor),
        };
        if self.store(id, merged).is_ok() && confirm {
            // The sender is about to rely on this replica.
            if self.memory.is_deleting(id) {
                self.unlock(id);
            }
            self.cx.sync();
            self.cx.send(from, Message::Taken(id, epoch));
        }
    }

    /// An answer from an earlier epoch is void: the slot may have come back since.
    pub(super) fn on_taken(&mut self, id: SlotId, epoch: Epoch) {
        if epoch == self.cx.view().epoch() && !self.owns(id) {
            self.discard(id);
            self.schedule_handoff();
        }
    }

    pub(super) fn on_outdated(&mut self, id: SlotId, token: Token) {
        let slot = self.slot(id);
        if slot.copy.is_some() && !self.owns(id) {
            // If the disk is full, the next offer is answered the same way.
            let _ = self.store(id, Slot { token: slot.token.max(token), ..slot });
        }
    }

    fn discard(&mut self, id: SlotId) {
        self.cx.erase(RecordKey::Slot(id));
        self.cx.sync();
        self.restart_load_window(id);
        self.schedule_repair();
    }

    pub(super) fn on_claim(&mut self, claim: Claim) {
        let is_mine = claim.newcomer == self.cx.me();
        if !claim.is_current(self.cx.view()) || (!is_mine && self.owes_slots()) {
            return;
        }
        if !is_mine && self.pending_claim().is_some() {
            self.cx.send_to_successor(Message::Claim(claim));
        } else {
            self.cx.send(claim.newcomer, Message::Cleared(claim.joined));
        }
    }

    pub(super) fn on_cleared(&mut self, joined: Epoch) {
        if self.pending_claim().is_some_and(|claim| claim.joined == joined)
            && self.cx.write(RecordKey::Cleared, Record::Cleared(joined)).is_ok()
        {
            self.cx.sync();
            self.memory.cleared = Some(joined);
            self.cx.note(Note::Settled);
            self.schedule_handoff();
        }
    }
}
