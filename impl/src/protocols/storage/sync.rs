//! Synchronises a key range between two nodes. They compare digests, and halve a range that
//! differs until it is small enough to list, so the traffic follows the difference and not the size.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::node::Node;
use super::{Flow, Item, Message, Note, Scheme, Span};
use crate::NodeId;

const LONGEST_LISTING: usize = 8;

pub(super) fn digest(items: &[Item]) -> u64 {
    // The high halves go in the seed. Saved traces have digests in them, so this is frozen.
    let hash = |item: &Item| {
        let low = [item.id.0 as u32, item.version.0 as u32, item.deleted.into()];
        let high = item.id.0 >> 32 << 32 | item.version.0 >> 32;
        xxh3_64_with_seed(low.map(u32::to_be_bytes).as_flattened(), high)
    };
    items.iter().map(hash).fold(0, u64::wrapping_add)
}

impl Flow {
    fn reversed(self) -> Self {
        match self {
            Self::Pull => Self::Push,
            Self::Push => Self::Pull,
            Self::Both => Self::Both,
        }
    }
}

impl Node<'_, '_> {
    pub(super) fn begin_sync(&mut self, peer: NodeId, span: Span, flow: Flow) {
        self.cx.send(peer, Message::Summary(span, digest(&self.items_in(span)), flow));
    }

    pub(super) fn on_summary(&mut self, from: NodeId, span: Span, theirs: u64, flow: Flow) {
        let mine = self.items_in(span);
        if digest(&mine) == theirs {
            if matches!(self.config.scheme, Scheme::Dhash(dhash) if dhash.remember_syncs) {
                self.cx.send(from, Message::InStep(span, theirs));
            }
        } else if mine.len() <= LONGEST_LISTING || span.first == span.last {
            self.cx.send(from, Message::Listing(span, mine, flow.reversed()));
        } else {
            self.cx.note(Note::Narrowed);
            span.halves().for_each(|half| self.begin_sync(from, half, flow.reversed()));
        }
    }

    pub(super) fn on_listing(&mut self, from: NodeId, span: Span, theirs: &[Item], flow: Flow) {
        if flow != Flow::Push {
            let is_news =
                |mine: &Item| !theirs.iter().any(|item| item.id == mine.id && item >= mine);
            self.send_items(from, self.items_in(span).into_iter().filter(is_news).collect());
        }
        let wanted: Vec<_> =
            theirs.iter().filter(|&&item| self.has_use_for(item)).map(|item| item.id).collect();
        if flow != Flow::Pull && !wanted.is_empty() {
            self.cx.send(from, Message::Want(wanted));
        }
    }

    pub(super) fn send_items(&mut self, to: NodeId, items: Vec<Item>) {
        if !items.is_empty() {
            self.cx.send(to, Message::Items(items));
        }
    }
}
