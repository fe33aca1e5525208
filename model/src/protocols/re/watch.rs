//! Reads each step's effects, and tells the judges of replicas and lookups what they mean.
//!
//! Verdicts rest on writes, messages and replies. The actor's notes feed only the statistics.

use std::collections::{BTreeMap, BTreeSet};

use replicheck_impl::re::{
    DocId, Index, Message, Note, Re, Record, RecordKey, Reply, Request, Retrieval, SlotId, Timer,
    Verdict, Version,
};
use replicheck_impl::{Effect, Event, Host, NodeId};

use super::ReplicaEnumeration;
use super::disturbance::Disturbances;
use super::lookups::{Lookups, operation};
use super::properties::*;
use super::replicas::Replicas;
use super::spec::Change;
use crate::property::ownership::Ownership;
use crate::property::{Cause, Releases};
use crate::{Action, Finding, Findings, Observation, Property};

/// What the specification remembers of a run of RE.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Watch {
    pub(super) documents: BTreeMap<DocId, Replicas>,
    pub(super) lookups: Lookups,
    releases: Releases<(DocId, Index)>,
    pub(super) ownership: Ownership,
    pub(super) disturbances: Disturbances,
}

fn copies(host: &Host<Re>) -> impl Iterator<Item = (SlotId, Version)> {
    host.disk().iter().filter_map(|(key, record)| match key {
        RecordKey::Slot(slot) => Some((*slot, record.copy()?.version)),
        RecordKey::Cleared => None,
    })
}

impl Watch {
    pub(super) fn new(re: &ReplicaEnumeration, hosts: &[Host<Re>]) -> Self {
        let documents =
            re.documents().map(|doc| (doc, Replicas::starting_with(re.params.replicas)));
        let mut watch = Self {
            documents: documents.collect(),
            ownership: Ownership::new(hosts),
            ..Self::default()
        };
        for host in hosts {
            for (slot, version) in copies(host) {
                watch.document(re, slot.doc).copies.insert((slot.index, host.id()), version);
            }
        }
        watch
    }

    /// A real cluster's documents are not known in advance.
    pub(super) fn document(&mut self, re: &ReplicaEnumeration, doc: DocId) -> &mut Replicas {
        self.documents.entry(doc).or_insert_with(|| {
            let mut replicas = Replicas::default();
            if re.addresses_of(doc).any(|key| self.ownership.may_be_disputed(key)) {
                replicas.spec.apply(Change::Disturb);
                self.disturbances.documents.insert(doc);
            }
            replicas
        })
    }

    pub(super) fn suspended(&self, re: &ReplicaEnumeration) -> &'static [Property] {
        match (self.disturbances.documents.is_empty(), re.params.excuse_faults) {
            (false, true) => &SUSPENDABLE,
            (false, false) => &[REFINES_SPEC],
            (true, true) if self.lookups.has_excused() => &[LOOKUP_CLOSEST, NO_FALSE_MISS],
            (true, _) => &[],
        }
    }

    pub(super) fn observe(
        &mut self,
        re: &ReplicaEnumeration,
        seen: Observation<'_, Re>,
        findings: &mut Findings,
    ) {
        let mut concerned = Vec::new();
        if let Some(host) = seen.host {
            if let Some(shift) = self.ownership.observe(seen.action, host) {
                concerned = self.follow(re, &shift);
            }
            self.observe_node(re, host, &seen, findings);
        }
        let ended = self.count_messages(re, &seen);
        if self.disturbances.documents.is_empty() {
            return;
        }
        let written = seen.effects.iter().filter_map(|effect| match effect {
            Effect::Write { key: RecordKey::Slot(slot), .. } => Some(slot.doc),
            _ => None,
        });
        for doc in concerned.into_iter().chain(ended).chain(written) {
            self.restore_if_in_order(re, doc, findings);
        }
    }

    fn observe_node(
        &mut self,
        re: &ReplicaEnumeration,
        host: &Host<Re>,
        seen: &Observation<'_, Re>,
        findings: &mut Findings,
    ) {
        match seen.action {
            Action::Crash(node) | Action::Wipe(node) => {
                self.lookups.node_stopped(*node, LOOKUP_LOST, findings)
            }
            // It may die with what it has yet to hand off, from addresses that it owns no more.
            Action::Leave(_) => copies(host).for_each(|(slot, _)| self.disturb(re, slot.doc)),
            _ => {}
        }
        if matches!(
            seen.action,
            Action::Crash(_)
                | Action::Leave(_)
                | Action::Learn(_)
                | Action::Believe(..)
                | Action::Adopt(..)
        ) {
            copies(host)
                .for_each(|(slot, _)| self.document(re, slot.doc).put_to_the_test(re, findings));
        }
        let mut handling = None;
        for effect in seen.effects {
            match effect {
                Effect::Handled(event) => {
                    handling = Some(event);
                    self.handled(re, host.id(), event, findings);
                }
                Effect::Send(to, message, _) => self.sent(re, host.id(), *to, message, findings),
                Effect::SendLocal(message) => {
                    self.sent(re, host.id(), host.id(), message, findings)
                }
                Effect::Write { key: RecordKey::Slot(slot), old, new } => {
                    let [old, new] =
                        [old, new].map(|record| record.as_ref().and_then(Record::copy));
                    let wiped = seen.action.destroys_records();
                    if wiped {
                        self.disturb(re, slot.doc);
                        self.document(re, slot.doc).put_to_the_test(re, findings);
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
        self.releases.retain(host.id(), |(doc, index)| {
            let slot = doc.slot(index);
            re.owner(host.view(), slot) != host.id()
                || host.memory().is_some_and(|memory| memory.is_deleting(slot))
        });
    }

    fn handled(
        &mut self,
        re: &ReplicaEnumeration,
        node: NodeId,
        event: &Event<Re>,
        findings: &mut Findings,
    ) {
        match event {
            Event::Request(Request::Add(doc) | Request::Delete(doc)) => {
                self.document(re, *doc).put_to_the_test(re, findings)
            }
            Event::Request(Request::Update(doc, content)) => {
                self.document(re, *doc).issue(content.version)
            }
            Event::Request(Request::Lookup { id, doc, nearest_first }) => {
                findings.push(Finding::Began(operation(*id)));
                findings.judge(LOOKUP_ENDS, None);
                self.document(re, *doc);
                let replicas = &self.documents[doc];
                self.lookups.asked(*id, (node, *doc), nearest_first.clone(), replicas);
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
            Event::Start if re.params.replicas > 0 => findings.judge(DISTINCT_HOLDERS, None),
            Event::Timer(Timer::Lease(_)) => findings.saw(LEASE_EXPIRED),
            _ => {}
        }
    }

    fn replied(&mut self, re: &ReplicaEnumeration, reply: Reply, findings: &mut Findings) {
        match reply {
            Reply::Update(doc, version, Verdict::Done) => {
                self.document(re, doc).acknowledge(re, doc, version, findings)
            }
            Reply::Lookup(id, outcome) => {
                if let Some(replicas) =
                    self.lookups.get(id).and_then(|open| self.documents.get(&open.doc))
                {
                    self.lookups.answered(re, id, outcome, replicas, findings);
                }
            }
            // Refusing the request is one way never to hold a lock for ever.
            Reply::Add(..) | Reply::Delete(..) => findings.judge(LOCKS_RELEASED, None),
            Reply::Update(..) => {}
        }
    }

    fn sent(
        &mut self,
        re: &ReplicaEnumeration,
        from: NodeId,
        to: NodeId,
        message: &Message,
        findings: &mut Findings,
    ) {
        self.lookups.sent(message);
        match *message {
            Message::Kept(below, _, Verdict::Done) => {
                self.releases.confirm(from, to, (below.doc, below.index.above()))
            }
            Message::Taken(slot, _) => self.releases.confirm(from, to, (slot.doc, slot.index)),
            Message::Fetched(slot, _, Retrieval::Found(content))
                if self.document(re, slot.doc).copies.get(&(slot.index, from))
                    != Some(&content.version) =>
            {
                findings.judge(
                    REFINES_SPEC,
                    Some(format!(
                        "{from} serves {slot} {}, which it does not hold",
                        content.version
                    )),
                );
            }
            _ => {}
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
        let cause = match version {
            Some(_) => Cause::Protocol,
            None => self.releases.gone(node, (slot.doc, slot.index), wiped),
        };
        let held: BTreeSet<_> = self
            .document(re, slot.doc)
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
            findings.judge(DISTINCT_HOLDERS, None);
            if !held.is_empty() {
                findings.saw(SHARED_NODE);
            }
        }
        self.document(re, slot.doc).set(re, (node, slot), version, cause, findings);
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
