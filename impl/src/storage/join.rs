//! A newcomer fetches its items from its successor before it says that any is absent.

use super::node::Node;
use super::{Fix, Item, Message, Note, Record, RecordKey, Timer};
use crate::Claim;

impl Node<'_, '_> {
    /// The claim for which this node was last cleared.
    fn cleared(&self) -> Option<Claim> {
        match self.cx.disk().get(&RecordKey::Cleared) {
            Some(Record::Cleared(claim)) => Some(*claim),
            _ => None,
        }
    }

    pub(super) fn pending_claim(&self) -> Option<Claim> {
        let cleared = self.cleared().map(|claim| claim.joined);
        self.fixed(Fix::AwaitHandoff)
            .then(|| Claim::pending(self.cx.me(), self.cx.view(), cleared))?
    }

    pub(super) fn claim(&mut self) {
        let Some(claim) = self.pending_claim() else { return self.cx.cancel_timer(Timer::Claim) };
        self.cx.set_timer(Timer::Claim, self.config.timing.timeout);
        self.cx.send_to_successor(Message::Claim(claim, Vec::new()));
    }

    pub(super) fn on_claim(&mut self, claim: Claim, mut items: Vec<Item>) {
        let view = self.cx.view();
        if !claim.is_current(view) {
            return;
        }
        items.extend(
            self.items().filter(|item| view.owner(self.config.key(item.id)).node == claim.newcomer),
        );
        // A node that knew of the newcomer when it made its own claim was never given those items.
        let never_had_them = self.pending_claim().is_some()
            || self.cleared().is_some_and(|mine| mine.view >= claim.joined);
        if claim.newcomer != self.cx.me() && never_had_them {
            self.cx.send_to_successor(Message::Claim(claim, items));
        } else {
            self.cx.send(claim.newcomer, Message::Cleared(claim, items));
        }
    }

    pub(super) fn on_cleared(&mut self, cleared: Claim, items: &[Item]) {
        if self.pending_claim().is_some_and(|claim| claim.joined == cleared.joined)
            && items.iter().all(|&item| self.store(item).is_ok())
            && self.cx.write(RecordKey::Cleared, Record::Cleared(cleared)).is_ok()
        {
            self.cx.sync();
            self.cx.cancel_timer(Timer::Claim);
            self.cx.note(Note::Settled);
        }
    }
}
