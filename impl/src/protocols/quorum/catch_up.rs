//! A node that is new to a range, or has lost its disk, copies the range before it answers reads.

use std::collections::BTreeSet;

use super::node::Node;
use super::state::CatchUp;
use super::{Fix, Item, KeyRange, Message, Record, RecordKey};
use crate::{DocId, Epoch, NodeId, Stamp};

impl Node<'_, '_> {
    fn wanted_range(&self) -> Option<KeyRange> {
        self.config.range_of(self.cx.me(), self.cx.view())
    }

    /// The range on record, if the view has changed at most `changes` times since.
    fn recorded_range(&self, changes: u32) -> Option<KeyRange> {
        let Record::CaughtUp(range, epoch) = *self.cx.disk().get(&RecordKey::CaughtUp)? else {
            return None;
        };
        let is_recent = self.cx.view().epoch().0 <= epoch.0 + changes;
        (self.config.is_routed || is_recent).then_some(range)
    }

    pub(super) fn has_caught_up_on(&self, key: DocId) -> bool {
        self.recorded_range(0).is_some_and(|range| range.contains(self.config.address(key)))
    }

    fn record_range(&mut self, range: KeyRange) {
        let epoch = if self.config.is_routed { Epoch::FOUNDING } else { self.cx.view().epoch() };
        // If the disk is full, the next round of maintenance catches up again.
        let _ = self.cx.write(RecordKey::CaughtUp, Record::CaughtUp(range, epoch));
    }

    /// After one change of membership, what the node has kept of its range is still good. After
    /// more, it may have lost a part and got it back, and missed the writes between.
    pub(super) fn review_range(&mut self) {
        let wanted = self.wanted_range();
        let kept = self.recorded_range(1).zip(wanted).map(|(had, wanted)| had.narrower(wanted));
        match kept {
            Some(range) => self.record_range(range),
            None => self.cx.erase(RecordKey::CaughtUp),
        }
        self.memory.catch_up = None;
        if kept != wanted {
            let is_fencing = self.config.has(Fix::Fence);
            self.begin_round(self.others(), is_fencing);
        }
    }

    pub(super) fn keep_catching_up(&mut self) {
        match &self.memory.catch_up {
            Some(it) if it.is_fencing || self.config.has(Fix::CopyFromAll) => self.ask(),
            // It tries another source.
            Some(_) => self.begin_round(self.others(), false),
            None if self.recorded_range(0) != self.wanted_range() => self.review_range(),
            None => {}
        }
    }

    fn others(&self) -> BTreeSet<NodeId> {
        self.cx.view().after(self.cx.me()).map(|member| member.node).collect()
    }

    /// One of the nodes with which this one shares some keys.
    fn any_neighbour(&mut self) -> Option<NodeId> {
        let others: Vec<_> = self.cx.view().after(self.cx.me()).map(|it| it.node).collect();
        let reach = (self.config.replicas - 1).max(1);
        let near = others.iter().take(reach).chain(others.iter().rev().take(reach));
        self.cx.take_any(&mut near.copied().collect::<BTreeSet<_>>().into_iter().collect())
    }

    fn begin_round(&mut self, members: BTreeSet<NodeId>, is_fencing: bool) {
        let config = self.config;
        let from_all = config.has(Fix::CopyFromAll);
        // An overlay drops nodes from view when they are silent. Too few others could all have
        // missed a write.
        let enough = (config.replicas - config.write_quorum + 1).min(config.replicas - 1);
        if config.is_routed && from_all && members.len() < enough {
            self.memory.catch_up = None;
            return;
        }
        let waiting_for = if is_fencing || from_all {
            members
        } else {
            self.any_neighbour().into_iter().collect()
        };
        let id = self.memory.catch_up.as_ref().map_or_else(|| self.cx.stamp(), |it| it.id);
        self.memory.catch_up = Some(CatchUp { id, is_fencing, waiting_for });
        self.ask();
        self.go_on();
    }

    fn ask(&mut self) {
        let Some((catch_up, range)) = self.memory.catch_up.as_ref().zip(self.wanted_range()) else {
            return;
        };
        let (id, epoch) = (catch_up.id, self.cx.view().epoch());
        let message = match catch_up.is_fencing {
            true => Message::Fence(id, epoch),
            false => Message::Stream(id, epoch, range),
        };
        catch_up.waiting_for.iter().for_each(|&node| self.cx.send(node, message.clone()));
    }

    fn go_on(&mut self) {
        match &self.memory.catch_up {
            Some(it) if !it.waiting_for.is_empty() => {}
            Some(it) if it.is_fencing => self.begin_round(self.others(), false),
            _ => {
                self.memory.catch_up = None;
                self.wanted_range().into_iter().for_each(|range| self.record_range(range));
            }
        }
    }

    /// A node with an older view may still take writes that the asker would never hear of.
    fn has_reached(&self, epoch: Epoch) -> bool {
        !self.config.has(Fix::SameView) || self.config.is_routed || self.cx.view().epoch() >= epoch
    }

    /// An operation may have counted a copy that the asker has lost since.
    pub(super) fn on_fence(&mut self, from: NodeId, id: Stamp, epoch: Epoch) {
        if !self.has_reached(epoch) {
            return;
        }
        for attempt in self.memory.operations.keys().copied().collect::<Vec<_>>() {
            self.give_up(attempt);
        }
        self.cx.send(from, Message::Fenced(id));
    }

    pub(super) fn on_stream(&mut self, from: NodeId, id: Stamp, epoch: Epoch, range: KeyRange) {
        if self.has_reached(epoch) {
            let hinted = self.hints().map(|(_, item)| item);
            let hinted = hinted.filter(|item| range.contains(self.config.address(item.key)));
            let items = self.copies_in(range).chain(hinted).cloned().collect();
            self.cx.send(from, Message::Streamed(id, items));
        }
    }

    fn is_waiting_for(&self, node: NodeId, id: Stamp, is_fencing: bool) -> bool {
        let catch_up = self.memory.catch_up.as_ref();
        catch_up.is_some_and(|it| {
            it.id == id && it.is_fencing == is_fencing && it.waiting_for.contains(&node)
        })
    }

    fn stop_waiting_for(&mut self, node: NodeId) {
        self.memory.catch_up.iter_mut().for_each(|it| it.waiting_for.retain(|it| *it != node));
        self.go_on();
    }

    pub(super) fn on_fenced(&mut self, from: NodeId, id: Stamp) {
        if self.is_waiting_for(from, id, true) {
            self.stop_waiting_for(from);
        }
    }

    pub(super) fn on_streamed(&mut self, from: NodeId, id: Stamp, items: &[Item]) {
        if self.is_waiting_for(from, id, false) && items.iter().all(|it| self.store(it).is_ok()) {
            self.stop_waiting_for(from);
        }
    }
}
