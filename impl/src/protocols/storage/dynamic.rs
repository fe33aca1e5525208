//! Section 3.1: core and global maintenance.
//!
//! A [`Visit`] carries the record of who holds a key range up its indices. Where the range falls
//! on two nodes it splits, so collisions are counted for each part, and the owner keeps no state.

use super::node::Node;
use super::{Allocation, Allocator, Dynamic, Fix, Flow, Item, Message, Note, Record, Span, Visit};
use crate::{DocId, Index, Key, NodeId};

impl Node<'_, '_> {
    pub(super) fn allocator(&self, dynamic: Dynamic) -> Allocator {
        let agreed = dynamic.ring_size.is_none().then(|| self.agreed_size()).flatten();
        dynamic.allocator(self.cx.me(), self.cx.view(), agreed)
    }

    /// The lowest index of `item` whose address this node owns.
    pub(super) fn lowest_index(&self, allocator: &Allocator, item: DocId) -> Option<Index> {
        let key = self.config.key(item);
        allocator.max_replicas.up_to().find(|&index| self.cx.owns(allocator.address(key, index)))
    }

    /// A random function maps no range, so its owner goes item by item.
    pub(super) fn maintain_core(&mut self, dynamic: Dynamic, span: Span) {
        if dynamic.allocation != Allocation::Random {
            return self.begin_visit(dynamic, span, None);
        }
        for item in self.items_in(span) {
            self.begin_visit(dynamic, Span::at(self.config.key(item.id)), None);
        }
    }

    pub(super) fn begin_visit(&mut self, dynamic: Dynamic, span: Span, write: Option<Item>) {
        let ring_size = self.allocator(dynamic).nodes;
        self.visit_next(
            dynamic,
            Visit { span, index: Index::FIRST, ring_size, holders: vec![self.cx.me()], write },
        );
    }

    /// Maintenance stops once there are R_MIN distinct holders. A write goes on to R_MAX, since
    /// there may be copies that collisions once needed.
    fn visit_next(&mut self, dynamic: Dynamic, visit: Visit) {
        let wanted = visit.holders.len() < dynamic.min_replicas.0.into() || visit.write.is_some();
        if wanted && visit.index < dynamic.max_replicas {
            self.dispatch(dynamic, Visit { index: visit.index.above(), ..visit });
        }
    }

    fn dispatch(&mut self, dynamic: Dynamic, visit: Visit) {
        let allocator = dynamic.allocator_for(visit.ring_size);
        for span in allocator.pieces(visit.span, visit.index) {
            if self.may_have_items(span) {
                let address = allocator.address(span.first, visit.index);
                self.cx.route(address, Message::Visit(Visit { span, ..visit.clone() }));
            }
        }
    }

    pub(super) fn on_visit(&mut self, dynamic: Dynamic, mut visit: Visit) {
        let allocator = dynamic.allocator_for(visit.ring_size);
        let Some(owned) = self.owned_from(allocator.address(visit.span.first, visit.index)) else {
            return;
        };
        let (mine, rest) = visit.span.split(owned.first.distance_to(owned.last));
        if let Some(span) = rest {
            self.dispatch(dynamic, Visit { span, ..visit.clone() });
        }
        if !self.may_have_items(mine) {
            return;
        }
        let needed = visit.holders.len() < dynamic.min_replicas.0.into()
            && !visit.holders.contains(&self.cx.me());
        match visit.write {
            Some(item) if needed || self.item(item.id).is_some() => self.store_what_fits(&[item]),
            None if needed => self.begin_sync(visit.holders[0], mine, Flow::Both),
            _ => {}
        }
        if needed {
            visit.holders.push(self.cx.me());
            if visit.index > dynamic.min_replicas {
                self.cx.note(Note::Spilled);
            }
        }
        self.visit_next(dynamic, Visit { span: mine, ..visit });
    }

    /// Global maintenance gives up what has no address here; peripheral maintenance checks the rest.
    pub(super) fn review_copies(&mut self, dynamic: Dynamic) {
        let allocator = self.allocator(dynamic);
        for item in self.items().collect::<Vec<_>>() {
            let Some(index) = self.lowest_index(&allocator, item.id) else {
                if self.config.global_maintenance {
                    self.give_up(item);
                }
                continue;
            };
            let is_core = index <= dynamic.min_replicas;
            if is_core {
                // If the disk is full it stays an orphan for another interval.
                let _ = self.put(item.id, Record::Copy(item));
            }
            let unvisited = dynamic.allocation == Allocation::Random
                || (!is_core && self.fixed(Fix::RefreshSpares));
            if unvisited && index > Index::FIRST {
                self.tell_owner(item.id, Message::Report(item));
            }
        }
        for below in dynamic.max_replicas.up_to().filter(|&index| index >= dynamic.min_replicas) {
            self.ask_for_filter_from(dynamic, below, Key(0));
        }
    }

    pub(super) fn on_report(&mut self, from: NodeId, theirs: Item) {
        match self.item(theirs.id) {
            Some(mine) if mine > theirs => self.send_items(from, vec![mine]),
            mine if mine < Some(theirs) && self.owns(theirs.id) => {
                self.cx.send(from, Message::Want(vec![theirs.id]))
            }
            _ => {}
        }
    }
}
