//! Without a cache: how a node that is out of the replica set gets rid of its copy.
//!
//! A node never acts on a confirmation in an epoch in which it has given one. So whoever it relies
//! on has confirmed later than it ever did, and no ring of nodes can each rely on the next.

use super::node::Node;
use super::{Fix, Message, Placement, Record, RecordKey};
use crate::{DocId, Epoch, NodeId};

impl Node<'_, '_> {
    fn is_surplus(&self, object: DocId, placement: &Placement) -> bool {
        let vouched = self.cx.disk().get(&RecordKey::Vouched(object));
        !self.config.cache
            && !placement.replicas.is_empty()
            && !placement.replicas.contains(&self.cx.me())
            && self.config.chunks(object).any(|chunk| self.has(chunk))
            && vouched != Some(&Record::Vouched(self.cx.view().epoch()))
    }

    pub(super) fn release(&mut self, object: DocId, placement: &Placement) {
        if !self.is_surplus(object, placement) {
            return;
        }
        if !self.fixed(Fix::ConfirmRelease) {
            self.delete(object);
        } else if let Some(&replica) =
            placement.replicas.first().filter(|_| placement.replicas == placement.holders)
        {
            self.cx.send(replica, Message::Release(object, self.cx.view().epoch()));
        }
    }

    pub(super) fn on_release(&mut self, from: NodeId, object: DocId, epoch: Epoch) {
        let is_replica =
            self.placement(object).is_some_and(|it| it.replicas.contains(&self.cx.me()));
        let now = Record::Vouched(self.cx.view().epoch());
        if is_replica
            && self.is_whole(object)
            && self.cx.write(RecordKey::Vouched(object), now).is_ok()
        {
            self.cx.send(from, Message::Released(object, epoch));
        }
    }

    pub(super) fn on_released(&mut self, object: DocId, epoch: Epoch) {
        if let Some(placement) = self.placement(object)
            && epoch == self.cx.view().epoch()
            && self.is_surplus(object, &placement)
        {
            self.delete(object);
            self.forget_unless_concerned(object, &placement);
        }
    }

    fn delete(&mut self, object: DocId) {
        self.config.chunks(object).for_each(|chunk| self.cx.erase(RecordKey::Chunk(chunk)));
        self.cx.erase(RecordKey::Vouched(object));
    }
}
