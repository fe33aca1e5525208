//! The Chord actor under a node. It says who the node's neighbours are, and finds the owners of keys.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use super::clock::Clock;
use super::limits;
use super::peers::{Mail, Packet, Peers};
use super::post::{Event, Post};
use super::timers::Timers;
use super::wire::{Directory, Frame};
use crate::chord::{self, Chord, Links, Memory, Tag};
use crate::{Disk, Effect, Epoch, Host, Input, Key, Member, NodeId, Output};

pub(super) struct Overlay {
    chord: Chord,
    host: Host<Chord>,
    post: Arc<Post>,
    clock: Clock,
    pub(super) peers: Peers,
    pub(super) timers: Timers<chord::Timer>,
    /// The packets whose owners are being looked up, each since when.
    waiting: BTreeMap<Tag, (Instant, Packet)>,
    waiting_bytes: usize,
}

impl Overlay {
    /// At the founding epoch Chord takes the directory for the ring. At any other it seeks its place.
    pub(super) fn start(chord: Chord, post: Arc<Post>, epoch: Epoch) -> Self {
        let host = Host::new(post.node, post.directory.borrow().ring(epoch), Disk::default());
        let mut overlay = Self {
            chord,
            host,
            clock: Clock::new(post.node),
            peers: Peers::new(post.clone()),
            post,
            timers: Timers::new(),
            waiting: BTreeMap::new(),
            waiting_bytes: 0,
        };
        overlay.step(Input::Start);
        overlay
    }

    fn links(&self) -> Option<&Links> {
        self.host.memory().and_then(Memory::links)
    }

    /// The node and its neighbours, once it is in the ring.
    pub(super) fn neighbourhood(&self, directory: &Directory) -> Option<Vec<Member>> {
        let Links { me, predecessor, successors } = self.links()?;
        let is_near =
            |node, _: &_| [me, predecessor].into_iter().chain(successors).any(|it| it.node == node);
        Some(directory.seats(is_near))
    }

    pub(super) fn learn(&mut self, directory: &Directory) {
        self.step(Input::Learn(directory.ring(self.host.view().epoch())));
    }

    pub(super) fn step(&mut self, input: Input<Chord>) {
        let mut output = Output::default();
        self.host.apply(&self.chord, input, &mut |_| 0, &mut output);
        for effect in output.effects {
            match effect {
                Effect::Send(to, message, _) if to.index() < limits::NODES => {
                    self.peers.send(to, Mail::Frame(Frame::Chord(message)))
                }
                Effect::SetTimer(timer, after) => self.timers.set(timer, after),
                Effect::CancelTimer(timer) => self.timers.cancel(&timer),
                Effect::Reply(tag) => match Clock::author(tag.0) {
                    seeker if seeker == self.post.node => self.found(tag, seeker),
                    seeker => self.peers.send(seeker, Mail::Frame(Frame::Owner(tag))),
                },
                Effect::Note(note @ chord::Note::Suspects(_)) => tracing::debug!("Chord {note}"),
                _ => {}
            }
        }
    }

    pub(super) fn send(&mut self, to: NodeId, packet: Packet) {
        if to == self.post.node {
            self.post.deliver(Event::Packet(to, packet), None);
        } else if to.index() < limits::NODES {
            self.peers.send(to, Mail::Packet(packet));
        }
    }

    /// Chord carries only the question of who owns `key`. The packet then goes straight there.
    pub(super) fn route(&mut self, key: Key, packet: Packet) {
        if let Some(owner) = self.owner_nearby(key) {
            return self.send(owner, packet);
        }
        if self.waiting_bytes + packet.weight() > limits::QUEUE {
            return tracing::debug!("dropped a message, since too many are waiting for Chord");
        }
        let tag = Tag(self.clock.stamp());
        self.waiting_bytes += packet.weight();
        self.waiting.insert(tag, (Instant::now(), packet));
        self.step(Input::Request(chord::Request { tag, key }));
    }

    fn owner_nearby(&self, key: Key) -> Option<NodeId> {
        let Links { me, predecessor, successors } = self.links()?;
        let mut arcs =
            [(predecessor, me)].into_iter().chain(successors.iter().map(|next| (me, next)));
        let found = arcs.find(|(after, up_to)| {
            key == up_to.position || key.is_between(after.position, up_to.position)
        });
        found.map(|(_, owner)| owner.node)
    }

    pub(super) fn found(&mut self, tag: Tag, owner: NodeId) {
        if let Some((_, packet)) = self.waiting.remove(&tag) {
            self.waiting_bytes -= packet.weight();
            self.send(owner, packet);
        }
    }

    /// Drops the packets whose lookups have been lost.
    pub(super) fn expire(&mut self) {
        let lost =
            self.waiting.extract_if(.., |_, (since, _)| since.elapsed() > limits::REQUEST_TIME);
        self.waiting_bytes -= lost.map(|(_, (_, packet))| packet.weight()).sum::<usize>();
    }
}
