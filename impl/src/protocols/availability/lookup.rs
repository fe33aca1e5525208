//! Section II: a reader gets the metadata from the k successors, and the object from a holder.
//!
//! The paper has no rule for a lookup that fails. Here it is made again in each round.

use std::collections::BTreeSet;

use super::node::Node;
use super::{Message, Reply};
use crate::{DocId, LookupId, NodeId};

impl Node<'_, '_> {
    pub(super) fn begin_lookup(&mut self, id: LookupId, object: DocId) {
        self.memory.lookups.insert(id, object);
        if self.is_whole(object) {
            self.on_object(object);
        } else {
            self.tell_first_successor(object, Message::Locate(object));
        }
    }

    pub(super) fn repeat_lookups(&mut self) {
        for object in self.memory.lookups.values().copied().collect::<BTreeSet<_>>() {
            if self.config.is_routed {
                self.tell_first_successor(object, Message::Locate(object));
                continue;
            }
            for keeper in self.config.keepers(object, self.cx.view()) {
                self.cx.send(keeper, Message::Locate(object));
            }
        }
    }

    pub(super) fn on_locate(&mut self, reader: NodeId, object: DocId) {
        if let Some(placement) = self.placement(object) {
            self.cx.send(reader, Message::Located(object, placement.holders));
        }
    }

    pub(super) fn on_located(&mut self, object: DocId, holders: BTreeSet<NodeId>) {
        if self.memory.lookups.values().any(|&wanted| wanted == object) {
            let online: Vec<_> = holders.into_iter().filter(|&it| self.is_online(it)).collect();
            online.into_iter().for_each(|holder| self.cx.send(holder, Message::Read(object)));
        }
    }

    pub(super) fn on_read(&mut self, reader: NodeId, object: DocId) {
        if self.is_whole(object) {
            self.cx.send(reader, Message::Object(object));
        }
    }

    pub(super) fn on_object(&mut self, object: DocId) {
        for (id, _) in self.memory.lookups.extract_if(.., |_, wanted| *wanted == object) {
            self.cx.reply(Reply::Found(id, object));
        }
    }
}
