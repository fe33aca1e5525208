//! Maps the copies on all disks, and those in transit, to the specification, and judges each change.

use std::collections::{BTreeMap, BTreeSet};

use replicheck_impl::storage::{
    Answer, Item, Message, Note, Record, RecordKey, Reply, Request, Storage, Timer,
};
use replicheck_impl::{DocId, Effect, Epoch, Event, Host, NodeId, Version};

use super::fetches::{Fetches, operation};
use super::properties::*;
use super::spec::{Change, Copies, Place};
use crate::property::ownership::Ownership;
use crate::property::{Cause, Releases};
use crate::{Action, Finding, Findings, Observation};

/// What is remembered of one item.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Tracked {
    pub(super) spec: Copies,
    /// The newest acknowledged deletion, unless a wipe destroyed every record of it.
    pub(super) buried: Version,
    /// The newest version whose last copy was lost to a wipe. It may yet be acknowledged.
    wiped_out: Version,
    /// The versions in offers whose senders have let go, sorted.
    in_transit: Vec<Version>,
}

/// What the specification remembers of a run.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Watch {
    pub(super) items: BTreeMap<DocId, Tracked>,
    pub(super) fetches: Fetches,
    releases: Releases<(DocId, ())>,
    ownership: Ownership,
    /// The items whose owner may lack them through no fault of the protocol's.
    in_doubt: BTreeSet<DocId>,
}

fn abandoned(message: &Message) -> Option<Item> {
    match message {
        Message::Offer(item, None::<Epoch>) => Some(*item),
        _ => None,
    }
}

fn accepted_deletion(effect: &Effect<Storage>) -> Option<Item> {
    match effect {
        Effect::Send(_, Message::Written(item), _) | Effect::SendLocal(Message::Written(item))
            if item.deleted =>
        {
            Some(*item)
        }
        _ => None,
    }
}

/// No step both answers a fetch and marks an orphan, so the disk after it shows what was served.
fn judge_orphan(
    actor: &Storage,
    host: &Host<Storage>,
    effect: &Effect<Storage>,
    findings: &mut Findings,
) {
    let (Effect::Send(_, Message::Fetched(.., answer), _)
    | Effect::SendLocal(Message::Fetched(.., answer))) = effect
    else {
        return;
    };
    let is_forbidden = |id: &DocId| {
        matches!(host.disk().get(&RecordKey::Item(*id)), Some(Record::Orphan(_)))
            && host.view().owner(actor.key(*id)).node != host.id()
    };
    let served = if let Answer::Found(item) = answer { Some(item.id) } else { None };
    let objection =
        served.filter(is_forbidden).map(|id| format!("{id} is an orphan on {}", host.id()));
    findings.judge(NO_ORPHAN_SERVED, objection);
}

impl Watch {
    pub(super) fn new(hosts: &[Host<Storage>]) -> Self {
        let mut watch = Self { ownership: Ownership::new(hosts), ..Self::default() };
        for host in hosts {
            for item in host.disk().iter().filter_map(|(_, record)| record.item()) {
                let steps = [
                    Change::Write(item.version),
                    Change::Store(Place::Disk(host.id()), item.version),
                    Change::Acknowledge(item.version),
                ];
                steps.into_iter().for_each(|change| watch.item(item.id).spec.apply(change));
            }
        }
        watch
    }

    fn item(&mut self, item: DocId) -> &mut Tracked {
        self.items.entry(item).or_default()
    }

    pub(super) fn has_doubts(&self) -> bool {
        !self.in_doubt.is_empty() || self.fetches.has_excused()
    }

    /// The items that the step may have taken from their owners, and those that it may have given back.
    fn concerned(&mut self, actor: &Storage, seen: &Observation<'_, Storage>) -> Vec<DocId> {
        let (mut concerned, Some(host)) = (Vec::new(), seen.host) else { return Vec::new() };
        if let Some(shift) = self.ownership.observe(seen.action, host) {
            concerned.extend(self.items.keys().filter(|&&item| shift.concerns(actor.key(item))));
            self.in_doubt.extend(concerned.iter().filter(|&&item| shift.disturbs(actor.key(item))));
        }
        if let Action::Leave(_) = seen.action {
            // It may die with what it has yet to hand to a newcomer.
            let held = host.disk().iter().filter_map(|(_, record)| Some(record.item()?.id));
            let held: Vec<_> = held.collect();
            self.in_doubt.extend(&held);
            concerned.extend(held);
        }
        for effect in seen.effects {
            match effect {
                Effect::Write { key: RecordKey::Item(item), .. } => {
                    self.in_doubt.extend(seen.action.destroys_records().then_some(item));
                    concerned.push(*item);
                }
                Effect::Handled(Event::Request(Request::Write(Item { id, .. })))
                    if !self.items.contains_key(id)
                        && self.ownership.may_be_disputed(actor.key(*id)) =>
                {
                    self.in_doubt.insert(*id);
                    concerned.push(*id);
                }
                _ => {}
            }
        }
        concerned
    }

    /// The doubt ends once the item has one owner, and that has its newest version.
    fn review_doubt(&mut self, actor: &Storage, item: DocId) {
        let Some(Tracked { spec, .. }) = self.items.get(&item) else { return };
        let has_it = |owner| spec.held.get(&Place::Disk(owner)) >= spec.held.values().max();
        if !self.in_doubt.contains(&item) {
            return;
        }
        let is_settled = self.ownership.sole_owner(actor.key(item)).is_some_and(has_it);
        if is_settled {
            self.in_doubt.remove(&item);
        }
        // With the last copy gone, a "not found" is true, even if a write comes before it arrives.
        if !is_settled || spec.held.is_empty() {
            self.fetches.excuse(item);
        }
    }

    pub(super) fn observe(
        &mut self,
        actor: &Storage,
        seen: Observation<'_, Storage>,
        findings: &mut Findings,
    ) {
        let concerned = self.concerned(actor, &seen);
        if let Some(host) = seen.host {
            match seen.action {
                Action::Crash(node) | Action::Wipe(node) => {
                    self.fetches.node_stopped(*node, FETCH_LOST, findings)
                }
                Action::Restart(_)
                    if host.disk().iter().any(|(_, record)| record.item().is_some()) =>
                {
                    exercise(findings)
                }
                Action::Learn(node)
                | Action::Join(node)
                | Action::Believe(node, _)
                | Action::Adopt(node, _) => {
                    self.releases.retain(*node, |_| false);
                }
                _ => {}
            }
            // A deletion counts from the step in which a node accepts it, which may erase before it answers.
            for item in seen.effects.iter().filter_map(accepted_deletion) {
                self.item(item.id).spec.apply(Change::Delete(item.version));
            }
            for effect in seen.effects {
                judge_orphan(actor, host, effect, findings);
                self.take_in(host.id(), effect, seen.action.destroys_records(), findings);
            }
        }
        // After the effects, so that an offer is on the disk before it leaves the network.
        if let Some(item) = seen.action.envelope().and_then(|envelope| abandoned(&envelope.message))
        {
            match seen.action {
                Action::Duplicate(_) => self.item(item.id).set_in_transit(item, true, findings),
                Action::Deliver(_) | Action::Drop(_) => {
                    self.item(item.id).set_in_transit(item, false, findings)
                }
                _ => {}
            }
        }
        concerned.into_iter().for_each(|item| self.review_doubt(actor, item));
    }

    fn take_in(
        &mut self,
        node: NodeId,
        effect: &Effect<Storage>,
        wiping: bool,
        findings: &mut Findings,
    ) {
        match effect {
            Effect::Handled(Event::Request(Request::Write(item))) => {
                self.item(item.id).spec.apply(Change::Write(item.version))
            }
            Effect::Handled(Event::Request(Request::Fetch(id, item))) => {
                let promised =
                    self.items.get(item).map_or(Version::NONE, |tracked| tracked.spec.promised);
                self.fetches.asked(
                    *id,
                    node,
                    *item,
                    (promised, self.in_doubt.contains(item)),
                    findings,
                );
            }
            Effect::Handled(Event::Timer(Timer::BackOff(_))) => findings.saw(RETRIED),
            Effect::Handled(event) => self.fetches.handled(event, findings),
            Effect::Send(holder, Message::Taken(item, _), _) => {
                self.releases.confirm(node, *holder, (item.id, ()))
            }
            Effect::Send(_, Message::Fetched(.., Answer::Found(item)), _)
            | Effect::SendLocal(Message::Fetched(.., Answer::Found(item))) => {
                let is_held =
                    self.item(item.id).spec.held.get(&Place::Disk(node)) == Some(&item.version);
                findings.judge(
                    REFINES_SPEC,
                    (!is_held).then(|| format!("{node} serves {item}, which it does not hold")),
                );
            }
            Effect::Send(_, Message::Offer(item, None), _) => {
                self.item(item.id).set_in_transit(*item, true, findings)
            }
            Effect::Write { old, new, .. } => {
                if matches!((old, new), (Some(Record::Copy(_)), Some(Record::Orphan(_)))) {
                    findings.saw(ORPHANED);
                }
                let [old, new] = [old, new].map(|record| record.as_ref().and_then(Record::item));
                if let Some(Item { id, .. }) = old.or(new).filter(|_| old != new) {
                    let how = format!("{id} is copied and removed for ever");
                    findings.push(Finding::Unsettled(GOES_QUIET.name, how));
                    match new {
                        Some(item) => self.item(id).store(node, item, findings),
                        None => {
                            let cause = self.releases.gone(node, (id, ()), wiping);
                            self.item(id).remove(node, id, cause, findings);
                        }
                    }
                }
            }
            Effect::Reply(Reply::Written(item)) => self.item(item.id).acknowledge(*item, findings),
            Effect::Reply(Reply::Fetch(id, outcome)) => {
                self.fetches.answered(*id, *outcome, &self.items, findings)
            }
            Effect::Note(Note::Round(id)) => findings.push(Finding::Round(operation(*id))),
            Effect::Note(Note::Spilled) => findings.saw(SPILLED),
            Effect::Note(Note::Preempted) => findings.saw(PREEMPTED),
            Effect::Note(Note::Narrowed) => findings.saw(NARROWED),
            _ => {}
        }
    }
}

/// These are at stake from the moment there is a copy.
fn exercise(findings: &mut Findings) {
    for property in [
        ONLY_AT_ADDRESSES,
        CORE_REPLICAS,
        PERIPHERAL_CHAIN,
        DISTINCT_HOLDERS,
        CONVERGES,
        GOES_QUIET,
        DURABLE,
        REFINES_SPEC,
    ] {
        findings.judge(property, None);
    }
}

impl Tracked {
    fn store(&mut self, node: NodeId, item: Item, findings: &mut Findings) {
        findings.saw(COPIED);
        exercise(findings);
        self.take_step(item.id, Change::Store(Place::Disk(node), item.version), findings);
    }

    fn remove(&mut self, node: NodeId, item: DocId, cause: Cause, findings: &mut Findings) {
        let place = Place::Disk(node);
        if cause == Cause::Protocol {
            findings.saw(GIVEN_UP);
            return self.take_step(item, Change::Discard(place, None), findings);
        }
        let (promised, newest) = (self.spec.promised, self.spec.newest());
        self.spec.apply(Change::Lose(place));
        if self.spec.newest() < newest {
            self.wiped_out = self.wiped_out.max(newest);
        }
        let forgot_deletion = self.spec.newest() < self.buried && self.buried <= newest;
        if forgot_deletion {
            self.buried = Version::NONE;
        }
        if forgot_deletion || self.spec.promised < promised {
            findings.push(Finding::BeyondAssumptions(WRITE_LOST));
        }
    }

    fn set_in_transit(&mut self, item: Item, present: bool, findings: &mut Findings) {
        let place = self.in_transit.partition_point(|&version| version < item.version);
        if present {
            self.in_transit.insert(place, item.version);
        } else {
            self.in_transit.remove(place);
        }
        match (self.spec.held.get(&Place::Transit).copied(), self.in_transit.last().copied()) {
            (before, Some(after)) if before < Some(after) => {
                self.take_step(item.id, Change::Store(Place::Transit, after), findings)
            }
            (before, after) if before > after => {
                self.take_step(item.id, Change::Discard(Place::Transit, after), findings)
            }
            _ => {}
        }
    }

    fn acknowledge(&mut self, item: Item, findings: &mut Findings) {
        findings.saw(ACKNOWLEDGED);
        if self.spec.newest() < item.version && item.version <= self.wiped_out {
            return findings.push(Finding::BeyondAssumptions(WRITE_LOST));
        }
        if item.deleted {
            findings.judge(NO_RESURRECTION, None);
            self.buried = self.buried.max(item.version);
        }
        self.take_step(item.id, Change::Acknowledge(item.version), findings);
    }

    /// Follows the cluster even where the specification does not, so that later steps are judged
    /// on their own merits.
    fn take_step(&mut self, item: DocId, change: Change, findings: &mut Findings) {
        let objection = || match change {
            Change::Store(_, version) => {
                format!("the specification cannot store {item} {version} here")
            }
            Change::Acknowledge(version) => {
                format!("the specification cannot acknowledge {item} {version}")
            }
            _ => format!("the specification cannot discard this copy of {item}"),
        };
        findings.judge(REFINES_SPEC, (!self.spec.allows(change)).then(objection));
        self.spec.apply(change);
        let promised = self.spec.promised;
        let lost = !self.spec.accounts_for(promised);
        findings.judge(DURABLE, lost.then(|| format!("{item} {promised} is lost")));
        if lost {
            self.spec.promised = self.spec.newest();
        }
    }
}
