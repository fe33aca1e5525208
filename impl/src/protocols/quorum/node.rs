//! Hands each event to the part of the node that deals with it.

use super::{Memory, Message, Note, Quorum, Record, RecordKey, Reply, Request, Timer};
use crate::{Actor, Context, Event, NodeId};

/// One node, for the length of one event.
pub(super) struct Node<'a, 'c> {
    pub(super) config: &'a Quorum,
    pub(super) memory: &'a mut Memory,
    pub(super) cx: &'a mut Context<'c, Quorum>,
}

impl Actor for Quorum {
    type Memory = Memory;
    type RecordKey = RecordKey;
    type Record = Record;
    type Message = Message;
    type Timer = Timer;
    type Request = Request;
    type Reply = Reply;
    type Note = Note;

    fn handle(&self, memory: &mut Memory, event: Event<Self>, cx: &mut Context<'_, Self>) {
        let mut node = Node { config: self, memory, cx };
        match event {
            Event::Start => node.start(),
            Event::ViewChanged => node.review_range(),
            Event::Request(request) => node.coordinate(request),
            Event::Message(from, message) => node.receive(from, message),
            Event::Timer(Timer::Timeout(attempt)) => node.time_out(attempt),
            Event::Timer(Timer::Maintain) => node.maintain(),
            Event::Timer(Timer::Collect(key, value)) => node.collect(key, value),
            Event::Timer(Timer::Expire(hint)) => node.drop_hint(hint),
        }
        node.cx.sync();
    }
}

impl Node<'_, '_> {
    fn start(&mut self) {
        self.cx.set_timer(Timer::Maintain, self.config.timing.interval);
        self.restart_grace_periods();
        self.drop_hints_of_unknown_age();
        self.review_range();
    }

    fn maintain(&mut self) {
        self.cx.set_timer(Timer::Maintain, self.config.timing.interval);
        self.keep_catching_up();
        self.look_for_surplus();
        self.hand_over_hints();
        if self.config.has_anti_entropy {
            self.send_summaries();
        }
    }

    /// Sends a message of an operation. A coordinator that is a replica does its own part at once.
    pub(super) fn tell(&mut self, node: NodeId, message: Message) {
        match node == self.cx.me() {
            true => self.receive(node, message),
            false => self.cx.send(node, message),
        }
    }

    fn receive(&mut self, from: NodeId, message: Message) {
        match message {
            Message::Locate(attempt, key) => self.on_locate(from, attempt, key),
            Message::Located(attempt, group) => self.on_located(attempt, group),
            Message::Query(attempt, key, role) => self.on_query(from, attempt, key, role),
            Message::Answer(attempt, items) => self.on_answer(from, attempt, items),
            Message::Store(attempt, items, role) => self.on_store(from, attempt, &items, role),
            Message::Stored(attempt) => self.on_stored(from, attempt),
            Message::Hand(replica, item) => self.on_hand(from, replica, &item),
            Message::Handed(hint) => self.drop_hint(hint),
            Message::Summary(range, digest) => self.on_summary(from, range, digest),
            Message::Listing(range, items) => self.on_listing(from, range, &items),
            Message::Want(keys) => self.on_want(from, &keys),
            Message::Repair(items) => self.on_repair(&items),
            Message::WhoHolds(address) => self.on_who_holds(from, address),
            Message::Holders(range, replicas) => self.on_holders(range, &replicas),
            Message::Fence(id, epoch) => self.on_fence(from, id, epoch),
            Message::Fenced(id) => self.on_fenced(from, id),
            Message::Stream(id, epoch, range) => self.on_stream(from, id, epoch, range),
            Message::Streamed(id, items) => self.on_streamed(from, id, &items),
        }
    }
}
