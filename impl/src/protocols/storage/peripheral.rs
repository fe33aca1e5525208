//! Section 3.1: peripheral maintenance. A peripheral copy with no replica at the index below is an
//! orphan: it is not served, and if it is still one an interval later, it is given up.

use super::node::Node;
use super::{Bloom, Dynamic, FalsePositives, Fix, Item, Message, Note, Record, Span};
use crate::{DocId, Index, Key, NodeId};

impl Node<'_, '_> {
    /// The copies that this node holds at the index above `below`, each with its address at `below`.
    fn resting_on(&self, dynamic: Dynamic, below: Index) -> Vec<(Key, Item)> {
        let allocator = self.allocator(dynamic);
        let above = self
            .items()
            .filter(|item| self.lowest_index(&allocator, item.id) == Some(below.above()));
        above.map(|item| (allocator.address(self.config.key(item.id), below), item)).collect()
    }

    /// Goes up those addresses, one owner at a time.
    pub(super) fn ask_for_filter_from(&mut self, dynamic: Dynamic, below: Index, lowest: Key) {
        let addresses = self.resting_on(dynamic, below).into_iter().map(|(address, _)| address);
        if let Some(address) = addresses.filter(|&address| address >= lowest).min() {
            self.cx.route(address, Message::Summarise(address, below));
        }
    }

    pub(super) fn on_summarise(
        &mut self,
        dynamic: Dynamic,
        from: NodeId,
        address: Key,
        index: Index,
    ) {
        let Some(span) = self.owned_from(address) else { return };
        let allocator = self.allocator(dynamic);
        let is_here = |id: &DocId| {
            matches!(self.record(*id), Some(Record::Copy(_)))
                && span.contains(allocator.address(self.config.key(*id), index))
        };
        let items: Vec<_> = self.items().map(|item| item.id).filter(is_here).collect();
        let reseeds = self.fixed(Fix::Reseed) && dynamic.false_positives == FalsePositives::Real;
        let seed = if reseeds { self.cx.choose(usize::from(u16::MAX)) as u16 } else { 0 };
        self.cx.send(
            from,
            Message::Filter(span, index, Bloom::of(&items, dynamic.bloom_bits_per_item, seed)),
        );
    }

    pub(super) fn on_filter(&mut self, dynamic: Dynamic, span: Span, below: Index, filter: &Bloom) {
        for (_, item) in self
            .resting_on(dynamic, below)
            .into_iter()
            .filter(|(address, _)| span.contains(*address))
        {
            let supported =
                filter.may_contain(item.id) || self.chooses_false_positive(dynamic, item.id);
            if !supported && self.record(item.id) == Some(Record::Orphan(item)) {
                self.give_up(item);
            } else {
                // If the disk is full, the next filter says the same.
                let _ = self.put(
                    item.id,
                    if supported { Record::Copy(item) } else { Record::Orphan(item) },
                );
            }
        }
        if let Some(next) = span.last.0.checked_add(1) {
            self.ask_for_filter_from(dynamic, below, Key(next));
        }
    }

    /// Under one seed a false positive repeats for ever. Under fresh seeds it cannot, with
    /// probability 1, which stands here as: it happens once.
    fn chooses_false_positive(&mut self, dynamic: Dynamic, item: DocId) -> bool {
        let wrong = match dynamic.false_positives {
            FalsePositives::Real => false,
            FalsePositives::Choice if self.memory.unlucky.contains(&item) => {
                !self.fixed(Fix::Reseed)
            }
            FalsePositives::Choice => self.cx.choose(2) == 1,
        };
        if wrong {
            self.memory.unlucky.insert(item);
            self.cx.note(Note::FalsePositive(item));
        }
        wrong
    }
}
