//! Dispatches events.

use super::{Fix, Job, Memory, Message, Note, Piece, Redundancy, Reply, Request, Stored, Timer};
use crate::{Actor, Context, Event, NodeId};

/// One node for the length of one event. Each role adds its methods in a file of its own.
pub(super) struct Node<'a, 'cx> {
    pub(super) config: &'a Redundancy,
    pub(super) memory: &'a mut Memory,
    pub(super) cx: &'a mut Context<'cx, Redundancy>,
}

impl Actor for Redundancy {
    type Memory = Memory;
    type RecordKey = Piece;
    type Record = Stored;
    type Message = Message;
    type Timer = Timer;
    type Request = Request;
    type Reply = Reply;
    type Note = Note;

    fn handle(&self, memory: &mut Memory, event: Event<Self>, cx: &mut Context<'_, Self>) {
        let mut node = Node { config: self, memory, cx };
        match event {
            Event::Start | Event::Timer(Timer::Register) => node.register_all(),
            Event::ViewChanged => {}
            Event::Timer(Timer::Maintain) => node.maintain(),
            Event::Timer(Timer::Expire) => node.expire(),
            Event::Timer(Timer::Wait(job)) => node.on_timeout(job),
            Event::Timer(Timer::BackOff(id)) => node.attempt(Job::Fetch(id)),
            Event::Request(Request::Fetch(id, file)) => node.begin_fetch(id, file),
            Event::Message(from, message) => node.receive(from, message),
        }
        cx.sync();
    }

    fn corruptions(&self, piece: &Stored) -> Vec<Option<Stored>> {
        vec![piece.damaged()]
    }
}

impl Node<'_, '_> {
    fn receive(&mut self, from: NodeId, message: Message) {
        match message {
            Message::Register(pieces) => self.on_register(from, pieces),
            Message::Remind => self.on_remind(from),
            Message::RemindOf(pieces) => self.on_remind_of(from, pieces),

            Message::Query(id, file, indexer) => self
                .cx
                .send(from, Message::Listing(id, indexer, self.memory.registered(file).collect())),
            Message::Listing(id, indexer, locations) => self.on_listing(id, indexer, locations),
            Message::Want(job, piece) => {
                self.cx.send(from, Message::Content(job, piece, self.bytes(piece)))
            }
            Message::Content(job, piece, bytes) => self.on_content(from, job, piece, bytes),

            Message::Restore(file, locations) => self.begin_restoring(file, locations),
            Message::Push(file, orders) => self.on_push(file, orders),
            Message::Store(piece, bytes) => self.offer(piece, bytes),
            Message::FindPeers(search) => self.on_find_peers(search),
            Message::Peers(file, peers) => self.on_peers(file, &peers),

            Message::Shed(piece, keeper) if self.fixed(Fix::ConfirmDuplicate) => {
                if self.bytes(piece).is_some() {
                    self.cx.send(keeper, Message::Confirm(piece));
                }
            }
            Message::Confirm(piece) => {
                if self.bytes(piece).is_some() {
                    self.cx.send(from, Message::Confirmed(piece));
                }
            }
            Message::Shed(piece, _) | Message::Confirmed(piece) => self.cx.erase(piece),
        }
    }

    pub(super) fn fixed(&self, fix: Fix) -> bool {
        self.config.fixes.contains(&fix)
    }
}
