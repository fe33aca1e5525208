//! Maps each step of the actor to steps of the specification.

use std::collections::BTreeMap;

use replicheck_impl::quorum::{Attempt, Message, Quorum, Record, RecordKey, Reply, Task, Timer};
use replicheck_impl::{DocId, Effect, Event, Host, NodeId, Version};

use super::properties::*;
use super::spec::{Change, Copies, Place, Spec};
use super::workload::{operation, write_operation};
use crate::{Finding, Findings, Observation};

/// What the specification remembers of each key.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Watch(pub(super) BTreeMap<DocId, Copies>);

fn locate(node: NodeId, key: RecordKey) -> Option<(DocId, Place, Version)> {
    match key {
        RecordKey::Copy(key, value) => Some((key, Place::Replica(node), value)),
        RecordKey::Hint(hint) => Some((hint.key, Place::Hint(node, hint.replica), hint.value)),
        RecordKey::CaughtUp => None,
    }
}

/// What it says of a run that `event` led to `change`.
fn situation(event: Option<&Event<Quorum>>, change: Change) -> Option<&'static str> {
    Some(match (event?, change) {
        (_, Change::Store(Place::Hint(..), _)) => HINT_KEPT,
        (Event::Message(_, Message::Hand(..)), Change::Store(..)) => HINT_TAKEN,
        (Event::Message(_, Message::Repair(_)), Change::Store(..)) => REPAIRED,
        (Event::Message(_, Message::Streamed(..)), Change::Store(..)) => CAUGHT_UP,
        (Event::Message(_, Message::Store(Attempt(Task::Get(_), _), ..)), Change::Store(..)) => {
            WRITTEN_BACK
        }
        (Event::Timer(Timer::Collect(..)), Change::Discard(..)) => COLLECTED,
        (_, Change::Acknowledge(_)) => ACKNOWLEDGED,
        _ => return None,
    })
}

/// Tells the simulator how an operation ended.
fn time(reply: &Reply, findings: &mut Findings) {
    let (situation, end) = match reply {
        Reply::Read(id, items) => (
            Some(if items.len() > 1 { SIBLINGS } else { READ }),
            Finding::Succeeded(operation(Task::Get(*id))),
        ),
        Reply::Written(_, value) => (None, Finding::Succeeded(write_operation(*value))),
        Reply::Unavailable(_, task) => (Some(NO_QUORUM), Finding::Failed(operation(*task))),
        Reply::Unknown(_, value) => (Some(NO_QUORUM), Finding::Failed(write_operation(*value))),
    };
    situation.into_iter().for_each(|it| findings.saw(it));
    findings.push(end);
}

impl Watch {
    pub(super) fn new(hosts: &[Host<Quorum>]) -> Self {
        let mut holders = BTreeMap::<_, Vec<_>>::new();
        for host in hosts {
            for item in host.disk().iter().filter_map(|(_, record)| Record::item(record)) {
                holders.entry((item.key, item.value)).or_default().push(host.id());
            }
        }
        let stored =
            |((key, value), nodes): (_, Vec<_>)| (key, Copies::stored_on(nodes.into_iter(), value));
        Self(holders.into_iter().map(stored).collect())
    }

    pub(super) fn observe(
        &mut self,
        spec: &Spec,
        seen: Observation<'_, Quorum>,
        findings: &mut Findings,
    ) {
        let Some(node) = seen.action.node() else { return };
        let mut handling = None;
        for effect in seen.effects {
            let change = match effect {
                Effect::Handled(event) => {
                    handling = Some(event);
                    let Event::Request(request) = event else { continue };
                    let Attempt(task, retries) = request.attempt;
                    if retries == 0 {
                        findings.push(Finding::Began(operation(task)));
                    }
                    match task {
                        Task::Get(_) => None,
                        Task::Put(value) => Some((request.key, Change::Write(value))),
                        Task::Delete(value) => Some((request.key, Change::Delete(value))),
                    }
                }
                Effect::Write { key, new, .. } => locate(node, *key).map(|(key, place, value)| {
                    let change = match new {
                        Some(_) => Change::Store,
                        None if seen.action.destroys_records() => Change::Lose,
                        None => Change::Discard,
                    };
                    (key, change(place, value))
                }),
                Effect::Reply(reply) => {
                    time(reply, findings);
                    let Reply::Written(key, value) = reply else { continue };
                    Some((*key, Change::Acknowledge(*value)))
                }
                _ => None,
            };
            if let Some((key, change)) = change {
                situation(handling, change).into_iter().for_each(|it| findings.saw(it));
                self.take(spec, key, change, findings);
            }
        }
    }

    fn take(&mut self, spec: &Spec, key: DocId, change: Change, findings: &mut Findings) {
        let copies = self.0.entry(key).or_default();
        findings.judge(REFINES_SPEC, spec.objection(copies, change));
        findings.judge(CONVERGES, None);
        let had_promise = copies.has_promise();
        copies.apply(change);
        if copies.has_promise() {
            let lost = copies.lost_write();
            findings.judge(
                DURABLE,
                lost.map(|it| format!("no node has {key}={}, or a newer write", it.0)),
            );
        } else if had_promise {
            findings.push(Finding::BeyondAssumptions(WRITE_LOST));
        }
        if matches!(change, Change::Acknowledge(value) if copies.is_deletion(value)) {
            findings.judge(NO_RESURRECTION, None);
        }
    }
}
