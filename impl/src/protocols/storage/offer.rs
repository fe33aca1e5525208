//! "Offer it to the owner, then delete it": how a node gets rid of a copy that it should not have.

use super::node::Node;
use super::{Fix, Item, Message, Scheme};
use crate::{Epoch, NodeId};

impl Node<'_, '_> {
    pub(super) fn give_up(&mut self, item: Item) {
        let epoch = self.fixed(Fix::ConfirmOffer).then(|| self.cx.view().epoch());
        self.tell_owner(item.id, Message::Offer(item, epoch));
        if epoch.is_none() {
            self.erase(item.id);
        }
    }

    /// An owner never gives an item up, so two nodes cannot each rely on the other.
    pub(super) fn on_offer(&mut self, from: NodeId, item: Item, epoch: Option<Epoch>) {
        let guard = match self.config.scheme {
            Scheme::Dynamic(_) => Fix::CheckOwner,
            Scheme::Dhash(_) => Fix::ConfirmOffer,
        };
        let entitled = !self.fixed(guard) || self.owns(item.id);
        if entitled
            && self.store(item).is_ok()
            && let Some(epoch) = epoch
        {
            self.cx.send(from, Message::Taken(item, epoch));
        }
    }

    pub(super) fn on_taken(&mut self, item: Item, epoch: Epoch) {
        // In another view the item may have come back, and the owner of then may have let go.
        let moved_back = self.fixed(Fix::RecheckRelease) && epoch != self.cx.view().epoch();
        let rewritten = self.fixed(Fix::GuardWrites) && self.item(item.id) > Some(item);
        if !moved_back && !rewritten {
            self.erase(item.id);
        }
    }
}
