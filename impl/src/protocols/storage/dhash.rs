//! Section 2: an item is on its owner and the owner's r successors.

use super::node::Node;
use super::sync::digest;
use super::{Dhash, Fix, Flow, Message, Note, Span};
use crate::{Key, NodeId};

impl Node<'_, '_> {
    /// The nodes that should hold this node's items, itself first.
    pub(super) fn group(&self, dhash: Dhash) -> Vec<NodeId> {
        let successors = self.cx.view().after(self.cx.me()).take(dhash.successors);
        [self.cx.me()].into_iter().chain(successors.map(|member| member.node)).collect()
    }

    /// Local maintenance: the first pass gathers at the owner, and the second distributes.
    pub(super) fn maintain_locally(&mut self, dhash: Dhash, span: Span, flow: Flow) {
        let mine = digest(&self.items_in(span));
        for successor in self.group(dhash).into_iter().skip(1) {
            let remembered = self.memory.in_step.get(&(successor, span)).copied();
            if self.fixed(Fix::ExpireMemory) {
                self.memory.in_step.remove(&(successor, span));
            }
            if remembered == Some(mine) {
                self.cx.note(Note::Skipped);
            } else {
                self.begin_sync(successor, span, flow);
            }
        }
    }

    /// Global maintenance goes up the keys that this node holds for others, one owner at a time.
    pub(super) fn ask_who_holds_from(&mut self, lowest: Key) {
        let foreign =
            self.items().filter(|item| !self.owns(item.id)).map(|item| self.config.key(item.id));
        if let Some(key) = foreign.filter(|&key| key >= lowest).min() {
            self.cx.route(key, Message::WhoHolds(key));
        }
    }

    pub(super) fn on_who_holds(&mut self, dhash: Dhash, from: NodeId, key: Key) {
        if let Some(span) = self.owned_from(key) {
            self.cx.send(from, Message::Holders(span, self.group(dhash)));
        }
    }

    pub(super) fn on_holders(&mut self, span: Span, holders: &[NodeId]) {
        for item in self.items_in(span) {
            if !holders.contains(&self.cx.me()) && !self.owns(item.id) {
                self.give_up(item);
            }
        }
        if let Some(next) = span.last.0.checked_add(1) {
            self.ask_who_holds_from(Key(next));
        }
    }
}
