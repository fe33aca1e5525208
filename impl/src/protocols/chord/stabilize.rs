//! Stabilisation keeps the successor list right, and rectification the predecessor.

use super::node::Node;
use super::{Links, Message, Note, Peer, Timer};
use crate::NodeId;

impl Node<'_, '_> {
    pub(super) fn stabilize(&mut self, links: &Links) {
        if self.memory.asked.is_none() {
            self.ask(links.successors[0]);
        }
    }

    pub(super) fn ask(&mut self, peer: Peer) {
        self.memory.asked = Some(peer);
        self.cx.set_timer(Timer::Ask, self.chord.timeout);
        self.cx.send(peer.node, Message::Ask);
    }

    /// A node is adopted only once it has answered, and always together with its list.
    pub(super) fn on_state(&mut self, links: Links, from: NodeId, before: Peer, after: Vec<Peer>) {
        let Some(peer) = self.memory.asked.take_if(|asked| asked.node == from) else { return };
        self.cx.cancel_timer(Timer::Ask);
        let me = links.me;
        let after = after.into_iter().take_while(|next| *next != peer);
        self.memory.links =
            Some(Links { successors: self.list(me, [peer].into_iter().chain(after)), ..links });
        if before.position.is_between(me.position, peer.position) {
            self.ask(before);
        } else {
            self.cx.send(peer.node, Message::Notify(me));
        }
    }

    pub(super) fn on_ask_timeout(&mut self, links: Links) {
        let Some(silent) = self.memory.asked.take() else { return };
        let links = self.suspect(links, silent);
        self.cx.send(links.successors[0].node, Message::Notify(links.me));
    }

    /// Forgets `dead`. If that empties the list, the nearest finger is the next best guess.
    pub(super) fn suspect(&mut self, mut links: Links, dead: Peer) -> Links {
        self.cx.note(Note::Suspects(dead.node));
        self.memory.fingers.retain(|_, finger| *finger != dead);
        links.successors.retain(|peer| *peer != dead);
        if links.successors.is_empty() {
            let fingers =
                self.memory.fingers.values().copied().filter(|finger| *finger != links.me);
            links.successors = self.list(
                links.me,
                fingers.min_by_key(|finger| links.me.position.distance_to(finger.position)),
            );
        }
        self.memory.links = Some(links.clone());
        links
    }

    pub(super) fn rectify(&mut self, links: Links, notifier: Peer) {
        if notifier.position.is_between(links.predecessor.position, links.me.position) {
            self.dismiss_challenger();
            self.memory.links = Some(Links { predecessor: notifier, ..links });
        } else if notifier != links.predecessor && self.memory.challenger.is_none() {
            self.memory.challenger = Some(notifier);
            self.cx.set_timer(Timer::Ping, self.chord.timeout);
            self.cx.send(links.predecessor.node, Message::Ping);
        }
    }

    pub(super) fn dismiss_challenger(&mut self) {
        self.memory.challenger = None;
        self.cx.cancel_timer(Timer::Ping);
    }

    pub(super) fn on_ping_timeout(&mut self, links: Links) {
        if let Some(predecessor) = self.memory.challenger.take() {
            self.cx.note(Note::Suspects(links.predecessor.node));
            self.memory.links = Some(Links { predecessor, ..links });
        }
    }
}
