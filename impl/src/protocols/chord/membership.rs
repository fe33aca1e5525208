//! Founding, joining and leaving, and the periodic round.

use super::node::Node;
use super::{Links, Memory, Message, Note, Parcel, Peer, Purpose, Timer};
use crate::{Epoch, Member};

/// If this many contacts give no answer, they may all be waiting to join too.
const MOST_JOIN_ATTEMPTS: u8 = 4;

impl From<&Member> for Peer {
    fn from(member: &Member) -> Self {
        Self { position: member.position, node: member.node }
    }
}

impl Node<'_, '_> {
    fn me(&self) -> Option<Peer> {
        self.cx.view().member(self.cx.me()).map(Peer::from)
    }

    /// A node that has left falls silent; one that has joined anew forgets all it knew.
    pub(super) fn follow_membership(&mut self) {
        let joined = self.cx.view().member(self.cx.me()).map(|seat| seat.joined);
        if joined == self.memory.joined {
            return;
        }
        let hops = std::mem::take(&mut self.memory.forwarded).into_keys().map(Timer::Hop);
        hops.chain([Timer::Round, Timer::Ask, Timer::Ping])
            .for_each(|timer| self.cx.cancel_timer(timer));
        *self.memory = Memory { joined, ..Memory::default() };
        let Some(me) = self.me() else { return };
        self.cx.set_timer(Timer::Round, self.chord.period);
        if self.cx.view().epoch() == Epoch::FOUNDING {
            self.adopt_view(me);
        } else {
            self.seek_place(me);
        }
    }

    fn adopt_view(&mut self, me: Peer) {
        let view = self.cx.view();
        let finger = |number| (number, Peer::from(view.owner(me.finger_target(number))));
        self.memory.fingers = (0..self.chord.fingers).map(finger).collect();
        let (predecessor, after) =
            (view.predecessor(me.position).into(), view.after(me.node).map(Peer::from));
        self.memory.links = Some(Links { me, predecessor, successors: self.list(me, after) });
    }

    /// A successor list: the first r of `peers` that come before `me` again, or else just `me`.
    pub(super) fn list(&self, me: Peer, peers: impl IntoIterator<Item = Peer>) -> Vec<Peer> {
        let list: Vec<_> =
            peers.into_iter().take_while(|peer| *peer != me).take(self.chord.successors).collect();
        if list.is_empty() { vec![me] } else { list }
    }

    pub(super) fn round(&mut self) {
        self.cx.set_timer(Timer::Round, self.chord.period);
        let Some(me) = self.me() else { return };
        let Some(links) = self.memory.links.clone() else {
            self.memory.join_attempts += 1;
            return if self.memory.join_attempts < MOST_JOIN_ATTEMPTS {
                self.seek_place(me)
            } else {
                self.adopt_view(me)
            };
        };
        self.stabilize(&links);
        if self.chord.fingers > 0 {
            self.seek_finger(&links, self.memory.next_finger);
            self.memory.next_finger = (self.memory.next_finger + 1) % self.chord.fingers;
        }
        if self.chord.reunite {
            self.seek_place(me);
        }
    }

    /// Asks each contact in turn.
    fn seek_place(&mut self, me: Peer) {
        let contacts = self.cx.view().members().len() - 1;
        let Some(contact) =
            self.cx.view().after(me.node).nth(self.memory.next_contact).map(|member| member.node)
        else {
            return;
        };
        self.memory.next_contact = (self.memory.next_contact + 1) % contacts;
        self.cx.send(
            contact,
            Message::Route(Parcel { key: me.position, purpose: Purpose::Place(me.node) }),
        );
    }

    pub(super) fn on_placed(&mut self, before: Peer, after: Vec<Peer>) {
        let Some(me) = self.me().filter(|_| self.memory.joined.is_some()) else { return };
        // The list may name this node from an earlier life, and in a small ring it comes round.
        let others =
            after.into_iter().filter(|peer| *peer != me).take_while(|peer| *peer != before);
        let successors = self.list(me, others.chain([before]));
        let Some(links) = &self.memory.links else {
            let links = Links { me, predecessor: before, successors };
            self.memory.links = Some(links.clone());
            self.memory.join_attempts = 0;
            self.stabilize(&links);
            return (0..self.chord.fingers).for_each(|number| self.seek_finger(&links, number));
        };
        if successors[0].position.is_between(me.position, links.successors[0].position)
            && self.memory.asked.is_none()
        {
            self.cx.note(Note::Reunited);
            self.ask(successors[0]);
        }
    }
}
