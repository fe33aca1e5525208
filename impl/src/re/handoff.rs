//! Moves slots to their new owner when the ring changes. The paper leaves this to the DHT.
//!
//! With all fixes, one node at a time answers for an address across a join: the former owner
//! stops on learning of the newcomer, and the newcomer starts only once the former owner has
//! nothing left. A departure gets no such wait, since the node that left may be dead.

use super::node::Node;
use super::{Claim, Fix, Message, Note, Record, RecordKey, Slot, SlotId, Timer, Token};
use crate::{Epoch, NodeId};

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
        if let Some(joined) = self.awaited_join() {
            self.pass_claim_on(Claim {
                newcomer: self.cx.me(),
                joined,
                view: self.cx.view().epoch(),
            });
        }
        self.schedule_handoff();
    }

    /// The epoch of this node's join, while the hand-off after it is incomplete.
    pub(super) fn awaited_join(&self) -> Option<Epoch> {
        if !self.fixed(Fix::AwaitHandoff) {
            return None;
        }
        let joined = self.cx.view().member(self.cx.me())?.joined;
        let cleared = self.cx.disk().get(&RecordKey::Cleared) == Some(&Record::Cleared(joined));
        (joined != Epoch::FOUNDING && !cleared).then_some(joined)
    }

    fn owes_slots(&self) -> bool {
        self.slots().any(|(id, _)| !self.owns(id))
    }

    fn schedule_handoff(&mut self) {
        if self.owes_slots() || self.awaited_join().is_some() {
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

    /// A node that is itself waiting cannot speak for those after it, so it passes the claim on.
    /// One that has gone all the way round has been cleared by everybody.
    pub(super) fn on_claim(&mut self, claim: Claim) {
        let view = self.cx.view();
        let Some(seat) = view.member(claim.newcomer).filter(|seat| seat.joined == claim.joined)
        else {
            return;
        };
        // Slots may have gone to a later newcomer, whose addresses the claimant takes for its own.
        if view.predecessor(seat.position).joined > claim.view {
            return;
        }
        let is_mine = claim.newcomer == self.cx.me();
        if !is_mine && self.owes_slots() {
            return;
        }
        if !is_mine && self.awaited_join().is_some() {
            self.pass_claim_on(claim);
        } else {
            self.cx.send(claim.newcomer, Message::Cleared(claim.joined));
        }
    }

    fn pass_claim_on(&mut self, claim: Claim) {
        if let Some(seat) = self.cx.view().member(self.cx.me()) {
            let successor = self.cx.view().successor(seat.position).node;
            self.cx.send(successor, Message::Claim(claim));
        }
    }

    pub(super) fn on_cleared(&mut self, joined: Epoch) {
        if self.awaited_join() == Some(joined)
            && self.cx.write(RecordKey::Cleared, Record::Cleared(joined)).is_ok()
        {
            self.cx.sync();
            self.cx.note(Note::Settled);
            self.schedule_handoff();
        }
    }
}
