//! A newcomer fetches its items from its successor before it says that any is absent.

use super::node::Node;
use super::{Fix, Item, Message, Note, Record, RecordKey, Timer};
use crate::{Claim, Epoch, Key};

impl Node<'_, '_> {
    /// The join for which this node was last cleared, and the key after which its arc then began.
    fn cleared(&self) -> Option<(Epoch, Key)> {
        match self.cx.disk().get(&RecordKey::Cleared) {
            Some(Record::Cleared(joined, after)) => Some((*joined, *after)),
            _ => None,
        }
    }

    pub(super) fn pending_claim(&self) -> Option<Claim> {
        let cleared = self.cleared().map(|(joined, _)| joined);
        self.fixed(Fix::AwaitHandoff)
            .then(|| Claim::pending(self.cx.me(), self.cx.view(), cleared))?
    }

    /// A node that joined was given only the arc that it had at the time. The items of a newcomer
    /// outside it are still further on.
    fn was_given(&self, position: Key) -> bool {
        let mine = self.cx.view().member(self.cx.me()).map(|seat| seat.position);
        let is_within = |(_, after)| mine.is_some_and(|mine| position.is_between(after, mine));
        self.pending_claim().is_none() && self.cleared().is_none_or(is_within)
    }

    pub(super) fn claim(&mut self) {
        let Some(claim) = self.pending_claim() else { return self.cx.cancel_timer(Timer::Claim) };
        self.cx.set_timer(Timer::Claim, self.config.timing.timeout);
        self.cx.send_to_successor(Message::Claim(claim, Vec::new()));
    }

    /// On an overlay a node sees only one node back, and so may never hear of a claimant further
    /// off. It is then enough that it has stopped answering for the claimant's keys.
    pub(super) fn on_claim(&mut self, claim: Claim, mut items: Vec<Item>) {
        let (view, (_, position)) = (self.cx.view(), claim.arc);
        let is_out_of_sight = view.member(claim.newcomer).is_none() && !self.cx.owns(position);
        if !claim.is_current(view) && !is_out_of_sight {
            return;
        }
        items.extend(self.items().filter(|item| claim.covers(self.config.key(item.id))));
        if claim.newcomer != self.cx.me() && !self.was_given(position) {
            self.cx.send_to_successor(Message::Claim(claim, items));
        } else {
            self.cx.send(claim.newcomer, Message::Cleared(claim.joined, items));
        }
    }

    pub(super) fn on_cleared(&mut self, joined: Epoch, items: &[Item]) {
        let view = self.cx.view();
        let Some(after) =
            view.member(self.cx.me()).map(|seat| view.predecessor(seat.position).position)
        else {
            return;
        };
        if self.pending_claim().is_some_and(|claim| claim.joined == joined)
            && items.iter().all(|&item| self.store(item).is_ok())
            && self.cx.write(RecordKey::Cleared, Record::Cleared(joined, after)).is_ok()
        {
            self.cx.sync();
            self.cx.cancel_timer(Timer::Claim);
            self.cx.note(Note::Settled);
        }
    }
}
