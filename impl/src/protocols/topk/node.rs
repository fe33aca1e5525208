//! Dispatches events, and serves requests as a winner.

use super::{Fix, Memory, Message, Note, Piece, Policy, Record, RecordKey};
use super::{Reply, Request, Source, Timer, TopK};
use crate::{Actor, Context, Event, LookupId, NodeId};

/// One node for the length of one event. Each job adds its methods in a file of its own.
pub(super) struct Node<'a, 'cx> {
    pub(super) config: &'a TopK,
    pub(super) memory: &'a mut Memory,
    pub(super) cx: &'a mut Context<'cx, TopK>,
}

impl Actor for TopK {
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
            Event::Start => node.measure_cache(),
            Event::ViewChanged => node.resume_searches(),
            Event::Request(Request::Get(id, file)) => node.begin_get(id, file),
            Event::Timer(Timer::Ask(piece)) => node.ask_next(piece),
            Event::Timer(Timer::Search(piece)) => node.on_search_timeout(piece),
            Event::Timer(Timer::Download(piece)) => node.on_downloaded(piece),
            Event::Message(from, message) => node.receive(from, message),
        }
        cx.sync();
    }
}

impl Node<'_, '_> {
    fn receive(&mut self, from: NodeId, message: Message) {
        match message {
            Message::Ask(id, piece) if self.config.policy == Policy::Mfr => {
                self.serve_by_frequency(from, id, piece)
            }
            Message::Ask(id, piece) => self.serve_by_recency(from, id, piece),
            Message::Content(piece, source) => self.on_content(piece, source),
            Message::Declined(id, piece) => self.on_declined(from, id, piece),
            Message::Ping(id, piece) | Message::Pull(id, piece) if !self.holds(piece) => {
                self.cx.send(from, Message::Absent(id, piece))
            }
            Message::Ping(id, piece) => self.cx.send(from, Message::Present(id, piece)),
            Message::Pull(_, piece) => self.cx.send(from, Message::Copy(piece)),
            Message::Present(id, piece) => self.on_present(from, id, piece),
            Message::Absent(id, piece) => self.on_absent(from, id, piece),
            Message::Copy(piece) => self.on_copy(piece),
            Message::WhoWins(id, piece) => self.name_winners(from, id, piece),
            Message::Winners(id, piece, winners) => self.on_winners(id, piece, winners),
        }
    }

    pub(super) fn fixed(&self, fix: Fix) -> bool {
        self.config.fixes.contains(&fix)
    }

    /// Section IV-B.
    fn serve_by_recency(&mut self, client: NodeId, id: LookupId, piece: Piece) {
        if self.holds(piece) {
            self.touch(piece);
            self.cx.send(client, Message::Content(piece, Source::Inside));
        } else if self.config.policy == Policy::Lru && !self.memory.downloads.contains_key(&piece) {
            self.search(client, id, piece);
        } else {
            self.download_as_winner([client], id, piece);
        }
    }

    /// Section IV-C, step 2.
    fn serve_by_frequency(&mut self, client: NodeId, id: LookupId, piece: Piece) {
        if self.refuses() {
            self.cx.note(Note::Refused);
            return self.cx.send(client, Message::Declined(id, piece));
        }
        self.count_request(piece);
        if self.holds(piece) {
            self.cx.send(client, Message::Content(piece, Source::Inside));
        } else if self.evictions_for(piece).is_some() {
            self.download_as_winner([client], id, piece);
        } else {
            self.cx.send(client, Message::Declined(id, piece));
        }
    }

    /// Section V-B.
    fn refuses(&mut self) -> bool {
        let overflow = self.config.overflow.as_ref().filter(|it| it.nodes.contains(&self.cx.me()));
        overflow.is_some_and(|it| self.cx.choose(it.out_of) < it.refused)
    }

    pub(super) fn download_as_winner(
        &mut self,
        clients: impl IntoIterator<Item = NodeId>,
        id: LookupId,
        piece: Piece,
    ) {
        self.download(clients, id, piece);
        self.memory.downloads.entry(piece).or_default().is_shared = true;
    }

    pub(super) fn download(
        &mut self,
        clients: impl IntoIterator<Item = NodeId>,
        id: LookupId,
        piece: Piece,
    ) {
        if !self.memory.downloads.contains_key(&piece) {
            self.cx.note(Note::WentOutside(id, piece));
            self.cx.set_timer(Timer::Download(piece), self.config.download);
        }
        self.memory.downloads.entry(piece).or_default().waiting.extend(clients);
    }

    fn on_downloaded(&mut self, piece: Piece) {
        let Some(download) = self.memory.downloads.remove(&piece) else { return };
        if download.is_shared {
            self.keep(piece);
        }
        for client in download.waiting {
            self.cx.send(client, Message::Content(piece, Source::Outside));
        }
    }
}
