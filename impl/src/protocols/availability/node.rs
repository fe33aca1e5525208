//! Dispatches events, and reads the disk for every other part.

use std::collections::BTreeSet;

use super::{Availability, Chunk, Fix, Memory, Message, Note, Placement, Record, RecordKey};
use super::{Reply, Request, Strategy, Timer};
use crate::{Actor, Context, DocId, Epoch, Event, NodeId};

/// One node for the length of one event. Each job adds its methods in a file of its own.
pub(super) struct Node<'a, 'cx> {
    pub(super) config: &'a Availability,
    pub(super) memory: &'a mut Memory,
    pub(super) cx: &'a mut Context<'cx, Availability>,
}

impl Actor for Availability {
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
            Event::ViewChanged => node.follow_view(),
            Event::Timer(Timer::Round) => node.round(),
            Event::Timer(Timer::Settle) => {
                node.memory.is_settling = false;
                node.review_all();
            }
            Event::Timer(Timer::Upload) => node.finish_upload(),
            Event::Timer(Timer::Pings) => node.on_pings_timeout(),
            Event::Timer(Timer::Hour) => node.on_hour(),
            Event::Request(Request::Create(object)) => node.create(object),
            Event::Request(Request::Brief(briefing)) => node.on_briefing(briefing),
            Event::Request(Request::Forecast(score)) => node.on_forecast(score),
            Event::Request(Request::Lookup(id, object)) => node.begin_lookup(id, object),
            Event::Message(from, message) => node.receive(from, message),
        }
        cx.sync();
    }
}

impl Node<'_, '_> {
    fn receive(&mut self, from: NodeId, message: Message) {
        match message {
            Message::Create(object, candidates) => {
                self.adopt(object, Placement::only_on(from, candidates))
            }
            Message::Place(object, placement, former) => {
                self.on_place(from, object, placement, &former)
            }
            Message::Report { object, placement, is_whole } => {
                self.on_report(from, object, placement, is_whole)
            }
            Message::Want(chunk) => self.on_want(from, chunk),
            Message::Content(chunk) => self.on_content(chunk),
            Message::Absent(chunk) => self.on_absent(from, chunk),
            Message::Release(object, epoch) => self.on_release(from, object, epoch),
            Message::Released(object, epoch) => self.on_released(object, epoch),
            Message::Locate(object) => self.on_locate(from, object),
            Message::Located(object, holders) => self.on_located(object, holders),
            Message::Read(object) => self.on_read(from, object),
            Message::Object(object) => self.on_object(object),
            // On an overlay only silence tells of a node that has left.
            Message::Ping if self.config.is_routed && !self.cx.is_member() => {}
            Message::Ping => self.cx.send(from, Message::Pong(self.profile(self.cx.me()))),
            Message::Pong(profile) => self.on_pong(from, profile),
            Message::Alarm(nodes) => self.on_alarm(nodes),
            Message::Shuffle(shuffle) => self.on_shuffle(from, shuffle),
            Message::Shuffled(shuffle) => self.take_in(shuffle),
        }
    }

    fn start(&mut self) {
        self.cx.set_timer(Timer::Round, self.config.timing.interval);
        self.follow_view();
        for (object, placement) in self.placements() {
            if placement.replicas.contains(&self.cx.me()) {
                self.play_part(object, &placement, &[]);
            }
        }
    }

    fn follow_view(&mut self) {
        let (view, me) = (self.cx.view(), self.cx.me());
        let joined = view.member(me).map(|seat| seat.joined);
        self.memory.silent.retain(|&node| self.config.is_routed || view.member(node).is_some());
        if std::mem::replace(&mut self.memory.joined, joined) != joined
            && view.epoch() != Epoch::FOUNDING
        {
            self.memory.is_settling = joined.is_some();
            self.cx.set_timer(Timer::Settle, self.config.timing.settle);
        }
        if self.cx.view().epoch() != Epoch::FOUNDING {
            let asked = self.poll_scores();
            self.await_scores(asked);
            self.review_all();
            self.hand_over();
        }
    }

    fn round(&mut self) {
        self.cx.set_timer(Timer::Round, self.config.timing.interval);
        if self.cx.is_member() {
            self.memory.polled.clear();
            self.poll_scores();
            self.ping_members();
            self.gossip();
            self.maintain();
            self.repeat_lookups();
        }
    }

    /// Section III-C: the creator draws the candidates. The first successor does the rest.
    fn create(&mut self, object: DocId) {
        if self
            .config
            .chunks(object)
            .any(|it| self.cx.write(RecordKey::Chunk(it), Record::Chunk).is_err())
        {
            return self.cx.reply(Reply::Refused(object));
        }
        let is_regular = self.config.strategy == Strategy::Regular;
        let candidates = if is_regular { self.draw_candidates() } else { Vec::new() };
        self.tell_first_successor(object, Message::Create(object, candidates));
        self.cx.reply(Reply::Created(object));
    }

    pub(super) fn fixed(&self, fix: Fix) -> bool {
        self.config.fixes.contains(&fix)
    }

    pub(super) fn tell_first_successor(&mut self, object: DocId, message: Message) {
        self.cx.route(self.config.key(object), message);
    }

    pub(super) fn is_online(&self, node: NodeId) -> bool {
        self.may_be_member(node) && !self.memory.silent.contains(&node)
    }

    /// An overlay's view says nothing of a node that is far away.
    pub(super) fn may_be_member(&self, node: NodeId) -> bool {
        self.config.is_routed || self.cx.view().member(node).is_some()
    }

    pub(super) fn has(&self, chunk: Chunk) -> bool {
        self.cx.disk().get(&RecordKey::Chunk(chunk)).is_some()
    }

    pub(super) fn is_whole(&self, object: DocId) -> bool {
        self.config.chunks(object).all(|chunk| self.has(chunk))
    }

    /// The objects of which it has some chunk.
    pub(super) fn objects(&self) -> BTreeSet<DocId> {
        let chunks = self.cx.disk().iter().map_while(|(key, _)| match key {
            RecordKey::Chunk(Chunk(object, _)) => Some(*object),
            _ => None,
        });
        chunks.collect()
    }

    pub(super) fn placement(&self, object: DocId) -> Option<Placement> {
        match self.cx.disk().get(&RecordKey::Placement(object)) {
            Some(Record::Placement(placement)) => Some(placement.clone()),
            _ => None,
        }
    }

    pub(super) fn placements(&self) -> Vec<(DocId, Placement)> {
        let all =
            self.cx.disk().range(RecordKey::Placement(DocId(0))..).map_while(|entry| match entry {
                (RecordKey::Placement(object), Record::Placement(it)) => {
                    Some((*object, it.clone()))
                }
                _ => None,
            });
        all.collect()
    }
}
