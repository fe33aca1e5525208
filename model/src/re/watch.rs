//! Reads each step's effects, and tells the judges of replicas and lookups what they mean.
//!
//! Verdicts rest on writes, messages and replies. The actor's notes feed only the statistics.

use std::collections::{BTreeMap, BTreeSet};

use replicheck_impl::re::{
    DocId, Message, Note, Re, Record, RecordKey, Reply, Request, Retrieval, SlotId, Timer, Verdict,
    Version,
};
use replicheck_impl::{Effect, Event, Host, NodeId};

use super::ReplicaEnumeration;
use super::lookups::{Lookups, operation};
use super::properties::*;
use super::replicas::{Cause, Replicas};
use super::spec::Change;
use crate::{Action, Finding, Findings, Observation};

/// What the specification remembers of a run of RE.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Watch {
    pub(super) documents: BTreeMap<DocId, Replicas>,
    pub(super) lookups: Lookups,
    /// The copies being deleted or handed off, each with what to blame if it proves the last.
    leaving: BTreeMap<NodeId, BTreeMap<SlotId, Cause>>,
    any_departure: bool,
}

pub(super) fn copies(host: &Host<Re>) -> impl Iterator<Item = (SlotId, Version)> {
    host.disk().iter().filter_map(|(key, record)| match key {
        RecordKey::Slot(slot) => Some((*slot, record.copy()?.version)),
        RecordKey::Cleared => None,
    })
}

impl Watch {
    pub(super) fn new(re: &ReplicaEnumeration, hosts: &[Host<Re>]) -> Self {
        let documents =
            re.documents().map(|doc| (doc, Replicas::starting_with(re.params.replicas)));
        let mut watch = Self { documents: documents.collect(), ..Self::default() };
        for host in hosts {
            for (slot, version) in copies(host) {
                watch.document(slot.doc).copies.insert((slot.index, host.id()), version);
            }
        }
        watch
    }

    fn document(&mut self, doc: DocId) -> &mut Replicas {
        self.documents.entry(doc).or_default()
    }

    pub(super) fn observe(
        &mut self,
        re: &ReplicaEnumeration,
        seen: Observation<'_, Re>,
        findings: &mut Findings,
    ) {
        let Some(host) = seen.host else { return };
        match seen.action {
            Action::Leave(_) if !self.any_departure => {
                self.any_departure = true;
                self.documents
                    .values_mut()
                    .for_each(|replicas| replicas.spec.apply(Change::Disturb));
            }
            Action::Crash(node) | Action::Wipe(node) => self.lookups.node_stopped(*node, findings),
            Action::Restart(_) => exercise_rules(host, findings),
            _ => {}
        }
        let mut handling = None;
        for effect in seen.effects {
            match effect {
                Effect::Handled(event) => {
                    handling = Some(event);
                    self.handled(host.id(), event, findings);
                }
                Effect::Send(_, message) | Effect::SendLocal(message) => self.lookups.sent(message),
                Effect::Write { key: RecordKey::Slot(slot), old, new } => {
                    let [old, new] =
                        [old, new].map(|record| record.as_ref().and_then(Record::copy));
                    let wiped = matches!(seen.action, Action::Wipe(_));
                    if wiped {
                        self.wiped(slot.doc, old.is_some());
                    }
                    if old != new {
                        count_write(handling, new.is_some(), findings);
                        self.copy_changed(
                            re,
                            host,
                            *slot,
                            new.map(|content| content.version),
                            wiped,
                            findings,
                        );
                    }
                }
                Effect::Reply(reply) => self.replied(re, *reply, findings),
                Effect::Note(note) => count_note(*note, findings),
                _ => {}
            }
        }
        if host.memory().is_some_and(|memory| memory.locked().next().is_some()) {
            findings.judge(LOCKS_RELEASED, None);
        }
        self.track_leaving(re, host);
    }

    fn handled(&mut self, node: NodeId, event: &Event<Re>, findings: &mut Findings) {
        match event {
            Event::Request(Request::Update(doc, content)) => {
                self.document(*doc).issue(content.version)
            }
            Event::Request(Request::Lookup { id, doc, nearest_first }) => {
                findings.push(Finding::Began(operation(*id)));
                findings.judge(LOOKUP_ENDS, None);
                let replicas = self.documents.entry(*doc).or_default();
                self.lookups.begin(*id, (node, *doc), nearest_first.clone(), replicas);
            }
            Event::Message(from, message) => {
                self.lookups.received(*from, message);
                match message {
                    Message::Denied(_) => findings.saw(LOCK_DENIED),
                    Message::Fetched(.., Retrieval::Redirected) => findings.saw(REDIRECTED),
                    _ => {}
                }
            }
            Event::Timer(Timer::Lookup(id)) => {
                findings.saw(LOOKUP_TIMEOUT);
                self.lookups.timed_out(*id);
            }
            Event::Timer(Timer::Lease(_)) => findings.saw(LEASE_EXPIRED),
            _ => {}
        }
    }

    fn replied(&mut self, re: &ReplicaEnumeration, reply: Reply, findings: &mut Findings) {
        match reply {
            Reply::Update(doc, version, Verdict::Done) => {
                self.document(doc).acknowledge(re, doc, version, findings)
            }
            Reply::Lookup(id, outcome) => {
                if let Some(replicas) =
                    self.lookups.document(id).and_then(|doc| self.documents.get(&doc))
                {
                    self.lookups.end(re, id, outcome, replicas, findings);
                }
            }
            // Refusing the request is one way never to hold a lock for ever.
            Reply::Add(..) | Reply::Delete(..) => findings.judge(LOCKS_RELEASED, None),
            Reply::Update(..) => {}
        }
    }

    /// No protocol can save a copy that is already on its way out on the word of a wiped node.
    fn wiped(&mut self, doc: DocId, had_copy: bool) {
        self.document(doc).spec.apply(Change::Disturb);
        let leaving = self.leaving.values_mut().flatten();
        for (_, cause) in leaving.filter(|(slot, _)| had_copy && slot.doc == doc) {
            *cause = Cause::Wipe;
        }
    }

    fn copy_changed(
        &mut self,
        re: &ReplicaEnumeration,
        host: &Host<Re>,
        slot: SlotId,
        version: Option<Version>,
        wiped: bool,
        findings: &mut Findings,
    ) {
        let node = host.id();
        let blamed = self.leaving.get(&node).and_then(|leaving| leaving.get(&slot)).copied();
        let cause = if wiped { Cause::Wipe } else { blamed.unwrap_or(Cause::Protocol) };
        let held: BTreeSet<_> = self
            .document(slot.doc)
            .copies
            .keys()
            .filter(|(_, holder)| *holder == node)
            .map(|(index, _)| *index)
            .collect();
        if version.is_none() {
            self.lookups.copy_removed(node, slot);
        } else if !held.contains(&slot.index) {
            let owner = re.owner(host.view(), slot);
            findings.judge(
                PLACEMENT,
                (owner != node).then(|| format!("{node} knows that {slot} belongs to {owner}")),
            );
            findings.judge(CONVERGES, None);
            if !held.is_empty() {
                findings.saw(SHARED_NODE);
            }
        }
        self.document(slot.doc).set(re, (node, slot), version, cause, findings);
    }

    fn track_leaving(&mut self, re: &ReplicaEnumeration, host: &Host<Re>) {
        let before = self.leaving.remove(&host.id()).unwrap_or_default();
        let is_leaving = |slot: &SlotId| {
            re.owner(host.view(), *slot) != host.id()
                || host.memory().is_some_and(|memory| memory.is_deleting(*slot))
        };
        let leaving = copies(host).map(|(slot, _)| slot).filter(is_leaving);
        let now: BTreeMap<_, _> = leaving
            .map(|slot| (slot, before.get(&slot).copied().unwrap_or(Cause::Protocol)))
            .collect();
        if !now.is_empty() {
            self.leaving.insert(host.id(), now);
        }
    }
}

/// These are about replicas that exist, so they are at stake from the moment a holder starts.
fn exercise_rules(host: &Host<Re>, findings: &mut Findings) {
    if copies(host).next().is_some() {
        for property in
            [PLACEMENT, FIRST_REPLICA, CONTIGUOUS, BOUNDED, DURABLE, CONVERGES, REFINES_SPEC]
        {
            findings.judge(property, None);
        }
    }
}

fn count_write(handling: Option<&Event<Re>>, stored: bool, findings: &mut Findings) {
    let Some(Event::Message(_, message)) = handling else { return };
    match message {
        Message::Create(..) if stored => findings.saw(ADDED),
        Message::Restore(..) if stored => findings.saw(REPAIRED),
        Message::Offer(..) if stored => findings.saw(HANDED_OFF),
        Message::Existence(..) | Message::Kept(..) if !stored => findings.saw(DELETED),
        _ => {}
    }
}

fn count_note(note: Note, findings: &mut Findings) {
    match note {
        Note::Round(id) => findings.push(Finding::Round(operation(id))),
        Note::Fenced(_) => findings.saw(FENCED),
        Note::Scanning => findings.saw(SCANNED),
        Note::Popular(_) => findings.saw(LOAD_ADD),
        Note::Idle(_) => findings.saw(LOAD_DELETE),
        _ => {}
    }
}
