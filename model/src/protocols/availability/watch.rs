//! Maps the chunks on all disks to the specification, and judges each change to them and to the metadata.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use replicheck_impl::availability::{
    Availability, Chunk, Message, Note, Placement, Record, RecordKey,
};
use replicheck_impl::availability::{Reply, Request, Timer};
use replicheck_impl::{DocId, Effect, Event, Host, NodeId};

use super::LOOKUP;
use super::properties::*;
use super::spec::{Change, Chunks, Spec};
use crate::{Action, Confirmations, Finding, Findings, Observation, OpenReads, Operation};

/// What is remembered of one object.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Tracked {
    pub(super) spec: Chunks,
    confirmations: Confirmations,
    /// The nodes from which a chunk has gone, until they have the whole object again.
    former_holders: BTreeSet<NodeId>,
    /// Whether one of those has said so. That may arrive after it has the object again, and nobody
    /// can then know better.
    has_reported_a_loss: bool,
    /// Whether such a report has left the metadata with no holder. Copies of that may still be on their way.
    has_had_no_holder: bool,
}

/// What the specification remembers of a run.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Watch {
    pub(super) objects: BTreeMap<DocId, Tracked>,
    pub(super) lookups: OpenReads<()>,
    /// Kept apart, since it is asked for at every step.
    with_former_holders: BTreeSet<DocId>,
}

/// These are at stake from the moment there is a copy.
fn exercise(findings: &mut Findings) {
    [K_REPLICAS, ONE_REPLICA_SET, DURABLE, REFINES_SPEC]
        .into_iter()
        .for_each(|it| findings.judge(it, None));
}

impl Watch {
    pub(super) fn new(spec: &Spec, hosts: &[Host<Availability>]) -> Self {
        let mut watch = Self::default();
        for host in hosts {
            for (key, _) in host.disk().iter() {
                if let RecordKey::Chunk(Chunk(object, chunk)) = *key {
                    spec.apply(&mut watch.object(object).spec, Change::Issue);
                    spec.apply(&mut watch.object(object).spec, Change::Store(chunk, host.id()));
                }
            }
        }
        watch
    }

    fn object(&mut self, object: DocId) -> &mut Tracked {
        self.objects.entry(object).or_default()
    }

    pub(super) fn has_former_holders(&self) -> bool {
        !self.with_former_holders.is_empty()
    }

    pub(super) fn observe(
        &mut self,
        spec: &Spec,
        seen: Observation<'_, Availability>,
        findings: &mut Findings,
    ) {
        let Some(node) = seen.host.map(Host::id) else { return };
        if let Action::Crash(_) | Action::Wipe(_) = seen.action {
            self.lookups.node_stopped(node, LOOKUP_LOST, findings);
        }
        let (mut is_gossip, mut hears_of_a_loss) = (false, false);
        for effect in seen.effects {
            match effect {
                Effect::Handled(Event::Start) if !self.objects.is_empty() => {
                    exercise(findings);
                    findings.judge(LEADS_TO_COPY, None);
                }
                Effect::Handled(Event::Request(Request::Create(object))) => {
                    spec.apply(&mut self.object(*object).spec, Change::Issue)
                }
                Effect::Handled(Event::Request(Request::Lookup(id, object))) => {
                    findings.push(Finding::Began(Operation { kind: LOOKUP, serial: id.0 }));
                    findings.judge(LOOKUP_FINDS, None);
                    self.lookups.begin(*id, node, *object, ());
                }
                Effect::Send(_, Message::Object(object), _) => {
                    let is_whole = spec.is_whole_on(&self.object(*object).spec, node);
                    let objection =
                        (!is_whole).then(|| format!("{node} serves {object}, which it lacks"));
                    findings.judge(REFINES_SPEC, objection);
                }
                Effect::Handled(Event::Message(_, Message::Report { is_whole: false, .. })) => {
                    hears_of_a_loss = true
                }
                Effect::Send(_, Message::Report { object, is_whole: false, .. }, _) => {
                    let tracked = self.object(*object);
                    tracked.has_reported_a_loss |= tracked.former_holders.contains(&node);
                }
                Effect::Reply(Reply::Found(id, _)) => {
                    findings.saw(FOUND);
                    findings.push(Finding::Succeeded(Operation { kind: LOOKUP, serial: id.0 }));
                    self.lookups.end(*id);
                }
                Effect::Handled(Event::Timer(Timer::Pings)) => findings.saw(PING_MISSED),
                Effect::Handled(Event::Message(_, Message::Shuffle(_) | Message::Shuffled(_))) => {
                    is_gossip = true
                }
                Effect::Write { key: RecordKey::Chunk(chunk), new: Some(_), .. } => {
                    self.object(chunk.0).stored(spec, (node, *chunk), findings);
                    if !self.object(chunk.0).may_be_on_no_node() {
                        self.with_former_holders.remove(&chunk.0);
                    }
                }
                Effect::Write { key: RecordKey::Chunk(chunk), new: None, .. } => {
                    let is_wipe = seen.action.destroys_records();
                    self.object(chunk.0).removed(spec, (node, *chunk), is_wipe, findings);
                    self.with_former_holders.insert(chunk.0);
                }
                Effect::Write {
                    key: RecordKey::Placement(object),
                    old,
                    new: Some(Record::Placement(new)),
                } => {
                    if !matches!(old, Some(Record::Placement(old)) if old.replicas == new.replicas)
                    {
                        findings.saw(REVISED);
                        findings.push(Finding::Unsettled(
                            K_REPLICAS.name,
                            format!("{object} is moved for ever"),
                        ));
                    }
                    let is_emptied = hears_of_a_loss && new.holders.is_empty();
                    if is_emptied && self.object(*object).has_reported_a_loss {
                        self.object(*object).has_had_no_holder = true;
                        self.with_former_holders.insert(*object);
                    }
                    self.object(*object).listed(spec, *object, new, findings);
                }
                Effect::Write { key: RecordKey::Profile(_), new: Some(_), .. } if is_gossip => {
                    findings.saw(LEARNT)
                }
                Effect::Send(_, Message::Content(chunk), _) => {
                    findings.saw(SENT);
                    let is_held = self.object(chunk.0).spec.held.contains(&(chunk.1, node));
                    findings.judge(
                        REFINES_SPEC,
                        (!is_held).then(|| format!("{node} sends {chunk}, which it lacks")),
                    );
                }
                Effect::Send(holder, Message::Released(object, _), _) => {
                    self.object(*object).confirmations.confirm(node, *holder)
                }
                Effect::Reply(Reply::Created(object)) => {
                    findings.saw(CREATED);
                    let is_there = self.object(*object).spec.is_promised;
                    findings.judge(DURABLE, (!is_there).then(|| format!("{object} is on no disk")));
                }
                Effect::Note(Note::Cached(_)) => findings.saw(CACHED),
                Effect::Note(Note::Temporary(_)) => findings.saw(TEMPORARY),
                _ => {}
            }
        }
    }
}

impl Tracked {
    fn may_be_on_no_node(&self) -> bool {
        !self.former_holders.is_empty() || self.has_had_no_holder
    }

    fn stored(&mut self, spec: &Spec, (node, chunk): (NodeId, Chunk), findings: &mut Findings) {
        exercise(findings);
        let change = Change::Store(chunk.1, node);
        let objection = (!spec.allows(&self.spec, change))
            .then(|| format!("the specification cannot store {chunk}"));
        findings.judge(REFINES_SPEC, objection);
        spec.apply(&mut self.spec, change);
        if spec.is_whole_on(&self.spec, node) {
            self.former_holders.remove(&node);
        }
        findings
            .push(Finding::Unsettled(K_REPLICAS.name, format!("{} is moved for ever", chunk.0)));
    }

    fn removed(
        &mut self,
        spec: &Spec,
        (node, chunk): (NodeId, Chunk),
        is_wipe: bool,
        findings: &mut Findings,
    ) {
        let (is_to_blame, was_promised) =
            (self.confirmations.is_to_blame(node, is_wipe), self.spec.is_promised);
        if !is_wipe {
            findings.saw(DELETED);
        }
        if is_to_blame && !spec.allows(&self.spec, Change::Discard(chunk.1, node)) {
            findings.judge(
                REFINES_SPEC,
                Some(format!("the specification cannot discard {chunk} here")),
            );
        }
        self.former_holders.insert(node);
        spec.apply(&mut self.spec, Change::Lose(chunk.1, node));
        if was_promised && !self.spec.is_promised {
            Confirmations::report_loss(is_to_blame, DURABLE, format!("{chunk} is lost"), findings);
        }
    }

    fn listed(
        &self,
        spec: &Spec,
        object: DocId,
        Placement { holders, .. }: &Placement,
        findings: &mut Findings,
    ) {
        let is_outdated = if holders.is_empty() {
            self.may_be_on_no_node()
        } else {
            !self.former_holders.is_disjoint(holders)
        };
        if is_outdated {
            return;
        }
        let misleads = !holders.iter().any(|&it| spec.is_whole_on(&self.spec, it));
        let objection =
            misleads.then(|| format!("{object} is not on {}", holders.iter().join(" or ")));
        findings.judge(LEADS_TO_COPY, objection);
    }
}
