//! Dispatches events, and holds the storage rules that every operation shares.

use super::{
    Fix, Flow, Item, Memory, Message, Note, Record, RecordKey, Reply, Request, Scheme, Span,
    Storage, Timer,
};
use crate::{Actor, Context, Disk, DiskFull, DocId, Event, Key, NodeId};

/// One node for the length of one event. Each operation adds its methods in a file of its own.
pub(super) struct Node<'a, 'cx> {
    pub(super) config: &'a Storage,
    pub(super) memory: &'a mut Memory,
    pub(super) cx: &'a mut Context<'cx, Storage>,
}

impl Actor for Storage {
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
            Event::Start => {
                node.cx.set_timer(Timer::Maintain, self.timing.interval);
                node.begin_every_grace();
                node.claim();
            }
            Event::ViewChanged | Event::Timer(Timer::Claim) => node.claim(),
            Event::Timer(Timer::Maintain) => node.maintain(),
            Event::Timer(Timer::SecondPass) => {
                node.pass(Flow::Push);
            }
            Event::Timer(Timer::Collect(item)) => node.collect(item),
            Event::Timer(Timer::Fetch(id)) => node.on_fetch_timeout(id),
            Event::Timer(Timer::BackOff(id)) => node.on_backed_off(id),
            Event::Request(Request::Write(item)) => node.tell_owner(item.id, Message::Write(item)),
            Event::Request(Request::Fetch(id, item)) => node.begin_fetch(id, item),
            Event::Message(from, message) => node.receive(from, message),
        }
    }

    fn intercepts(&self, disk: &Disk<Self>, message: &Message) -> bool {
        let (Scheme::Dynamic(dynamic), Message::Fetch(_, item, _)) = (self.scheme, message) else {
            return false;
        };
        dynamic.preemptive_return
            && matches!(disk.get(&RecordKey::Item(*item)), Some(Record::Copy(_)))
    }
}

impl Node<'_, '_> {
    fn receive(&mut self, from: NodeId, message: Message) {
        match (message, self.config.scheme) {
            (Message::Write(item), _) => self.on_write(from, item),
            (Message::Written(item), _) => self.cx.reply(Reply::Written(item)),
            (Message::Refused(item), _) => self.cx.reply(Reply::Refused(item)),

            (Message::Fetch(id, item, index), _) => self.on_fetch(from, id, item, index),
            (Message::Fetched(id, index, answer), _) => self.on_fetched(id, index, answer),
            (Message::Located(id, holders), _) => self.on_located(id, holders),

            (Message::Summary(span, digest, flow), _) => self.on_summary(from, span, digest, flow),
            (Message::Listing(span, items, flow), _) => self.on_listing(from, span, &items, flow),
            (Message::Want(items), _) => {
                self.send_items(from, items.iter().filter_map(|&id| self.item(id)).collect())
            }
            (Message::Items(items), _) => self.store_what_fits(&items),

            (Message::Offer(item, epoch), _) => self.on_offer(from, item, epoch),
            (Message::Taken(item, epoch), _) => self.on_taken(item, epoch),
            (Message::Claim(claim, items), _) => self.on_claim(claim, items),
            (Message::Cleared(joined, items), _) => self.on_cleared(joined, &items),

            (Message::Visit(visit), Scheme::Dynamic(dynamic)) => self.on_visit(dynamic, visit),
            (Message::WhatSize, Scheme::Dynamic(_)) => {
                self.cx.send(from, Message::Size(self.agreed_size()))
            }
            (Message::Size(size), Scheme::Dynamic(_)) => self.on_size(size),
            (Message::Report(item), Scheme::Dynamic(_)) => self.on_report(from, item),
            (Message::Summarise(address, index), Scheme::Dynamic(dynamic)) => {
                self.on_summarise(dynamic, from, address, index)
            }
            (Message::Filter(span, index, filter), Scheme::Dynamic(dynamic)) => {
                self.on_filter(dynamic, span, index, &filter)
            }

            (Message::Locate(id, _), Scheme::Dhash(dhash)) => {
                self.cx.send(from, Message::Located(id, self.group(dhash)))
            }
            (Message::WhoHolds(key), Scheme::Dhash(dhash)) => self.on_who_holds(dhash, from, key),
            (Message::Holders(span, holders), Scheme::Dhash(_)) => self.on_holders(span, &holders),
            (Message::InStep(span, digest), Scheme::Dhash(_)) => {
                self.memory.in_step.insert((from, span), digest);
            }
            // The other scheme's message: only a node that is set up differently could send it.
            _ => {}
        }
    }

    fn maintain(&mut self) {
        self.cx.set_timer(Timer::Maintain, self.config.timing.interval);
        // The record of a hand-off may have been damaged, and is then asked for again.
        if self.pending_claim().is_some() {
            self.cx.ensure_timer(Timer::Claim, self.config.timing.timeout);
        }
        if self.pass(Flow::Pull) {
            self.cx.ensure_timer(Timer::SecondPass, self.config.timing.timeout);
        }
        match self.config.scheme {
            Scheme::Dynamic(dynamic) => {
                self.review_copies(dynamic);
                self.review_size(dynamic);
            }
            Scheme::Dhash(_) if self.config.global_maintenance => self.ask_who_holds_from(Key(0)),
            Scheme::Dhash(_) => {}
        }
    }

    /// One pass over this node's own keys. Returns whether there was any to make.
    fn pass(&mut self, flow: Flow) -> bool {
        let mut spans = Span::owned_by(self.cx.me(), self.cx.view());
        spans.retain(|&span| self.may_have_items(span));
        for &span in &spans {
            match self.config.scheme {
                Scheme::Dynamic(dynamic) => self.maintain_core(dynamic, span),
                Scheme::Dhash(dhash) => self.maintain_locally(dhash, span, flow),
            }
        }
        !spans.is_empty()
    }

    /// The paper has no rule for writes: the owner stores one, acknowledges it, and sends it on.
    fn on_write(&mut self, from: NodeId, item: Item) {
        let entitled = !self.fixed(Fix::GuardWrites) || self.answers_for(item.id);
        if !entitled || self.store(item).is_err() {
            return self.cx.send(from, Message::Refused(item));
        }
        self.cx.send(from, Message::Written(item));
        match self.config.scheme {
            Scheme::Dynamic(dynamic) => {
                self.begin_visit(dynamic, Span::at(self.config.key(item.id)), Some(item))
            }
            Scheme::Dhash(dhash) => self
                .group(dhash)
                .into_iter()
                .skip(1)
                .for_each(|node| self.send_items(node, vec![item])),
        }
    }

    pub(super) fn fixed(&self, fix: Fix) -> bool {
        self.config.fixes.contains(&fix)
    }

    pub(super) fn owns(&self, item: DocId) -> bool {
        self.cx.owns(self.config.key(item))
    }

    pub(super) fn answers_for(&self, item: DocId) -> bool {
        self.owns(item) && self.pending_claim().is_none()
    }

    pub(super) fn tell_owner(&mut self, item: DocId, message: Message) {
        self.cx.route(self.config.key(item), message);
    }

    /// The keys from `key` to the end of this node's arc, or to the top of the ring, if it owns `key`.
    pub(super) fn owned_from(&self, key: Key) -> Option<Span> {
        let owner = self.cx.view().owner(key);
        let last = if owner.position < key { Key(u64::MAX) } else { owner.position };
        (owner.node == self.cx.me()).then_some(Span { first: key, last })
    }

    pub(super) fn may_have_items(&self, span: Span) -> bool {
        self.config.known_items.is_none_or(|count| {
            (0..count).any(|id| span.contains(self.config.key(DocId(id.into()))))
        })
    }

    pub(super) fn record(&self, item: DocId) -> Option<Record> {
        self.cx.disk().get(&RecordKey::Item(item)).copied()
    }

    pub(super) fn item(&self, item: DocId) -> Option<Item> {
        self.record(item)?.item()
    }

    pub(super) fn items(&self) -> impl Iterator<Item = Item> {
        self.cx.disk().iter().filter_map(|(_, record)| record.item())
    }

    pub(super) fn items_in(&self, span: Span) -> Vec<Item> {
        self.items().filter(|item| span.contains(self.config.key(item.id))).collect()
    }

    pub(super) fn put(&mut self, id: DocId, record: Record) -> Result<(), DiskFull> {
        self.cx.write(RecordKey::Item(id), record)?;
        self.cx.sync();
        Ok(())
    }

    pub(super) fn erase(&mut self, item: DocId) {
        self.cx.cancel_timer(Timer::Collect(item));
        self.cx.erase(RecordKey::Item(item));
        self.cx.sync();
    }

    /// Stores `item` unless this node has it, or newer, already.
    pub(super) fn store(&mut self, item: Item) -> Result<(), DiskFull> {
        match self.record(item.id) {
            Some(record) if record.item() >= Some(item) => return Ok(()),
            _ if item.deleted && !self.fixed(Fix::Tombstones) => {
                self.erase(item.id);
                return Ok(());
            }
            Some(Record::Orphan(_)) => self.put(item.id, Record::Orphan(item))?,
            _ => self.put(item.id, Record::Copy(item))?,
        }
        self.begin_grace(item);
        Ok(())
    }

    /// What a full disk refuses comes again with the next maintenance.
    pub(super) fn store_what_fits(&mut self, items: &[Item]) {
        for &item in items {
            if self.has_use_for(item) {
                let _ = self.store(item);
            }
        }
    }
}
