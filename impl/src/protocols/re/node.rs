//! Dispatches events, and holds the storage rules that every operation shares.

use super::{
    Content, DocId, Fix, Index, Memory, Message, Note, Presence, Re, Record, RecordKey, Reply,
    Request, Slot, SlotId, Timer, Verdict,
};
use crate::{Actor, Context, DiskFull, Event, NodeId};

/// One node for the length of one event. Each operation adds its methods in a file of its own.
pub(super) struct Node<'a, 'cx> {
    pub(super) re: &'a Re,
    pub(super) memory: &'a mut Memory,
    pub(super) cx: &'a mut Context<'cx, Re>,
}

impl Actor for Re {
    type Memory = Memory;
    type RecordKey = RecordKey;
    type Record = Record;
    type Message = Message;
    type Timer = Timer;
    type Request = Request;
    type Reply = Reply;
    type Note = Note;

    fn handle(&self, memory: &mut Memory, event: Event<Self>, cx: &mut Context<'_, Self>) {
        let mut node = Node { re: self, memory, cx };
        match event {
            Event::Start => node.start(),
            Event::ViewChanged => node.hand_off(),
            Event::Message(from, message) => node.receive(from, message),
            Event::Timer(timer) => node.expire(timer),
            Event::Request(request) => node.request(request),
        }
    }
}

impl Node<'_, '_> {
    fn start(&mut self) {
        if let Some(Record::Cleared(joined)) = self.cx.disk().get(&RecordKey::Cleared) {
            self.memory.cleared = Some(*joined);
        }
        for (id, _) in self.copies() {
            self.watch_for_idleness(id);
        }
        self.schedule_repair();
        self.hand_off();
    }

    fn request(&mut self, request: Request) {
        match request {
            Request::Add(doc) => self.begin_add(doc),
            Request::Delete(doc) => match self.highest_copy(doc) {
                Some(id) => self.begin_delete(id),
                None => self.cx.reply(Reply::Delete(doc, Verdict::Refused)),
            },
            Request::Update(doc, content) => self.begin_update(doc, content),
            Request::Lookup { id, doc, nearest_first } => self.begin_lookup(id, doc, nearest_first),
            Request::Overload => self.memory.overloaded = true,
        }
    }

    fn expire(&mut self, timer: Timer) {
        match timer {
            Timer::Lease(id) => drop(self.memory.locks.remove(&id)),
            Timer::LockWait(id) => self.abandon_add(id),
            Timer::Lookup(lookup) => self.on_lookup_timeout(lookup),
            Timer::Load(id) => self.end_load_window(id),
            Timer::Repair => self.repair(),
            Timer::Handoff => self.hand_off(),
        }
    }

    fn receive(&mut self, from: NodeId, message: Message) {
        match message {
            Message::Count(id) => self.on_count(from, id),
            Message::Counted(id, presence, fence) => self.on_counted(id, presence, fence),
            Message::Lock(id, above) => self.on_lock(from, id, Some(above)),
            Message::Read(id) => self.on_lock(from, id, None),
            Message::Granted(id, token, content) => self.on_granted(id, token, content),
            Message::Denied(id) => self.abandon_add(id),
            Message::Create(id, token, content) => self.on_create(from, id, token, content),
            Message::Created(id, token, verdict) => self.on_created(id, token, verdict),
            Message::Unlock(id, token) => self.on_unlock(id, token),

            Message::Exists(id, token) => self.on_exists(from, id, token),
            Message::Existence(id, token, presence) => self.on_existence(id, token, presence),
            Message::Keep(id, token, content) => self.on_keep(from, id, token, content),
            Message::Kept(id, token, verdict) => self.on_kept(id, token, verdict),
            Message::Exposed(id) => self.watch_for_idleness(id),

            Message::Write(id, content, origin) => self.on_write(id, content, origin),
            Message::Written(doc, version, verdict) => {
                self.cx.reply(Reply::Update(doc, version, verdict));
                self.begin_tally(doc, None);
            }

            Message::Probe(id, lookup) => {
                self.cx.send(from, Message::Probed(id, lookup, self.presence(id)))
            }
            Message::Probed(id, lookup, presence) => self.on_probed(lookup, id.index, presence),
            Message::Fetch(id, lookup) => self.on_fetch(from, id, lookup),
            Message::Fetched(id, lookup, retrieval) => self.on_fetched(lookup, id.index, retrieval),

            Message::Compare(id, version) => self.on_compare(from, id, version),
            Message::Behind(id, token) => self.on_behind(id, token),
            Message::Restore(id, token, content) => self.on_restore(id, token, content),
            Message::Verify(id) => self.compare_with_below(id),

            Message::Offer(id, slot, epoch) => self.on_offer(from, id, slot, epoch),
            Message::Taken(id, epoch) => self.on_taken(id, epoch),
            Message::Outdated(id, token) => self.on_outdated(id, token),
            Message::Claim(claim) => self.on_claim(claim),
            Message::Cleared(joined) => self.on_cleared(joined),

            Message::Tally(id, tally) => self.on_tally(from, id, tally),
            Message::Recheck(id, floor) => self.on_recheck(from, id, floor),
            Message::Lower(id, lost, floor) => self.on_lower(id, lost, floor),
            Message::Tallied(id, verdict) => self.on_tallied(id, verdict),
        }
    }

    pub(super) fn fixed(&self, fix: Fix) -> bool {
        self.re.fixes.contains(&fix)
    }

    pub(super) fn route(&mut self, id: SlotId, message: Message) {
        self.cx.route(self.re.address(id), message);
    }

    pub(super) fn owns(&self, id: SlotId) -> bool {
        self.cx.owns(self.re.address(id))
    }

    /// The paper trusts the DHT to bring a node only what it owns; a stale view breaks that.
    pub(super) fn accepts(&self, id: SlotId) -> bool {
        !self.fixed(Fix::CheckOwner) || self.owns(id)
    }

    /// Whether this node may change the slot, or say that it is empty.
    pub(super) fn answers_for(&self, id: SlotId) -> bool {
        self.accepts(id) && self.pending_claim().is_none()
    }

    pub(super) fn presence(&self, id: SlotId) -> Presence {
        match self.slot(id).copy {
            Some(_) => Presence::Present,
            None if self.answers_for(id) => Presence::Absent,
            None => Presence::Unknown,
        }
    }

    pub(super) fn slot(&self, id: SlotId) -> Slot {
        match self.cx.disk().get(&RecordKey::Slot(id)) {
            Some(Record::Slot(slot)) => *slot,
            _ => Slot::default(),
        }
    }

    pub(super) fn slots(&self) -> impl Iterator<Item = (SlotId, Slot)> {
        self.cx.disk().iter().filter_map(|entry| match entry {
            (RecordKey::Slot(id), Record::Slot(slot)) => Some((*id, *slot)),
            _ => None,
        })
    }

    pub(super) fn copies(&self) -> Vec<(SlotId, Content)> {
        self.slots().filter_map(|(id, slot)| Some((id, slot.copy?))).collect()
    }

    pub(super) fn highest_copy(&self, doc: DocId) -> Option<SlotId> {
        let [first, last] =
            [Index::FIRST, Index(u16::MAX)].map(|index| RecordKey::Slot(doc.slot(index)));
        self.cx.disk().range(first..=last).rev().find_map(|entry| match entry {
            (RecordKey::Slot(id), Record::Slot(Slot { copy: Some(_), .. })) => Some(*id),
            _ => None,
        })
    }

    /// Writes a slot. A change to the replica is always synced; the counters only with the fix.
    pub(super) fn store(&mut self, id: SlotId, slot: Slot) -> Result<(), DiskFull> {
        let before = self.slot(id);
        if slot == before {
            return Ok(());
        }
        self.cx.write(RecordKey::Slot(id), Record::Slot(slot))?;
        if slot.copy != before.copy || self.fixed(Fix::SyncFences) {
            self.cx.sync();
        }
        if slot.copy.is_some() != before.copy.is_some() {
            self.restart_load_window(id);
            self.schedule_repair();
        }
        Ok(())
    }

    /// Stores `content` unless the slot has it, or newer, already.
    pub(super) fn store_newest(&mut self, id: SlotId, content: Content) -> Result<(), DiskFull> {
        let slot = self.slot(id);
        self.store(id, Slot { copy: slot.copy.max(Some(content)), ..slot })
    }
}

impl From<Result<(), DiskFull>> for Verdict {
    fn from(written: Result<(), DiskFull>) -> Self {
        written.map_or(Self::Refused, |()| Self::Done)
    }
}
