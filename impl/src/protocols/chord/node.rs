//! Dispatches events.

use super::{Chord, Links, Memory, Message, Note, Parcel, Purpose, Request, Tag, Timer};
use crate::{Actor, Context, Event, NodeId};

/// One node for the length of one event.
pub(super) struct Node<'a, 'cx> {
    pub(super) chord: &'a Chord,
    pub(super) memory: &'a mut Memory,
    pub(super) cx: &'a mut Context<'cx, Chord>,
}

impl Actor for Chord {
    type Memory = Memory;
    type RecordKey = ();
    type Record = ();
    type Message = Message;
    type Timer = Timer;
    type Request = Request;
    type Reply = Tag;
    type Note = Note;

    fn handle(&self, memory: &mut Memory, event: Event<Self>, cx: &mut Context<'_, Self>) {
        let mut node = Node { chord: self, memory, cx };
        match event {
            Event::Start | Event::ViewChanged => node.follow_membership(),
            Event::Timer(Timer::Round) => node.round(),
            Event::Message(_, Message::Placed(before, after)) => node.on_placed(before, after),
            // Until it is in the ring a node answers nothing, and so looks dead.
            event => {
                if let Some(links) = node.memory.links.clone() {
                    node.serve(links, event);
                }
            }
        }
    }
}

impl Node<'_, '_> {
    fn serve(&mut self, links: Links, event: Event<Chord>) {
        match event {
            Event::Request(Request { tag, key }) => {
                self.route(&links, Parcel { key, purpose: Purpose::Carry(tag) })
            }
            Event::Timer(Timer::Ask) => self.on_ask_timeout(links),
            Event::Timer(Timer::Ping) => self.on_ping_timeout(links),
            Event::Timer(Timer::Hop(parcel)) => self.on_hop_timeout(links, parcel),
            Event::Message(from, message) => self.receive(links, from, message),
            Event::Start | Event::ViewChanged | Event::Timer(Timer::Round) => {}
        }
    }

    fn receive(&mut self, links: Links, from: NodeId, message: Message) {
        match message {
            Message::Route(parcel) => {
                self.cx.send(from, Message::Ack(parcel));
                self.route(&links, parcel);
            }
            Message::Hand(parcel) => {
                self.cx.send(from, Message::Ack(parcel));
                self.take(parcel);
            }
            Message::Ack(parcel) => self.on_ack(from, parcel),
            Message::Finger(number, peer) => {
                self.memory.fingers.insert(number, peer);
            }
            Message::Ask => self.cx.send(from, Message::State(links.predecessor, links.successors)),
            Message::State(before, after) => self.on_state(links, from, before, after),
            Message::Notify(peer) => self.rectify(links, peer),
            Message::Ping => self.cx.send(from, Message::Pong),
            Message::Pong if from == links.predecessor.node => self.dismiss_challenger(),
            Message::Pong | Message::Placed(..) => {}
        }
    }
}
