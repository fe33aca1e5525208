//! Recursive routing. Each hop is acknowledged, so that a dead finger costs a timeout and not the parcel.

use super::node::Node;
use super::{Links, Message, Note, Parcel, Peer, Purpose, Timer};
use crate::{Key, NodeId};

impl Peer {
    pub(super) fn finger_target(self, number: u8) -> Key {
        self.position.advance(1 << (63 - number))
    }
}

fn is_in_arc(key: Key, after: Peer, up_to: Peer) -> bool {
    key == up_to.position || key.is_between(after.position, up_to.position)
}

impl Node<'_, '_> {
    pub(super) fn seek_finger(&mut self, links: &Links, number: u8) {
        self.route(
            links,
            Parcel {
                key: links.me.finger_target(number),
                purpose: Purpose::Finger(links.me.node, number),
            },
        );
    }

    pub(super) fn route(&mut self, links: &Links, parcel: Parcel) {
        let (me, successor) = (links.me, links.successors[0]);
        let is_next = is_in_arc(parcel.key, me, successor);
        match parcel.purpose {
            Purpose::Carry(_)
                if is_in_arc(parcel.key, links.predecessor, me) || successor == me =>
            {
                self.take(parcel)
            }
            Purpose::Carry(_) if is_next => self.forward(successor, parcel, Message::Hand(parcel)),
            Purpose::Place(seeker) if is_next => {
                self.cx.send(seeker, Message::Placed(me, links.successors.clone()))
            }
            Purpose::Finger(seeker, number) if is_next => {
                self.cx.send(seeker, Message::Finger(number, successor))
            }
            _ => {
                let known = self.memory.fingers.values().chain(&links.successors).copied();
                let preceding =
                    known.filter(|peer| peer.position.is_between(me.position, parcel.key));
                let closest = preceding.min_by_key(|peer| peer.position.distance_to(parcel.key));
                self.forward(closest.unwrap_or(successor), parcel, Message::Route(parcel));
            }
        }
    }

    pub(super) fn take(&mut self, parcel: Parcel) {
        if let Purpose::Carry(tag) = parcel.purpose {
            self.cx.reply(tag);
        }
    }

    fn forward(&mut self, next: Peer, parcel: Parcel, message: Message) {
        if let Purpose::Carry(tag) = parcel.purpose {
            self.cx.note(Note::Forwarded(tag));
        }
        self.memory.forwarded.insert(parcel, next);
        self.cx.set_timer(Timer::Hop(parcel), self.chord.timeout);
        self.cx.send(next.node, message);
    }

    pub(super) fn on_ack(&mut self, from: NodeId, parcel: Parcel) {
        if self.memory.forwarded.get(&parcel).is_some_and(|next| next.node == from) {
            self.memory.forwarded.remove(&parcel);
            self.cx.cancel_timer(Timer::Hop(parcel));
        }
    }

    pub(super) fn on_hop_timeout(&mut self, links: Links, parcel: Parcel) {
        if let Some(silent) = self.memory.forwarded.remove(&parcel) {
            let links = self.suspect(links, silent);
            self.route(&links, parcel);
        }
    }
}
