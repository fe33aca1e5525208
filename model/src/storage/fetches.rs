//! Judges fetches from the outside, by their answers and timeouts.

use std::collections::BTreeMap;

use replicheck_impl::storage::{Answer, Message, Outcome, Storage, Timer};
use replicheck_impl::{DocId, Event, LookupId, NodeId, Version};

use super::FETCH;
use super::properties::*;
use super::watch::Tracked;
use crate::{Finding, Findings, Operation};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Open {
    node: NodeId,
    item: DocId,
    /// What had been acknowledged when it began.
    promised: Version,
    /// Whether it has met silence or "unknown".
    hindered: bool,
    /// Whether its item has been in doubt at any time since it began.
    excused: bool,
}

/// The fetches that have begun and not ended.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Fetches(BTreeMap<LookupId, Open>);

pub(super) fn operation(id: LookupId) -> Operation {
    Operation { kind: FETCH, serial: id.0 }
}

impl Fetches {
    pub(super) fn begin(
        &mut self,
        id: LookupId,
        node: NodeId,
        item: DocId,
        (promised, excused): (Version, bool),
        findings: &mut Findings,
    ) {
        findings.push(Finding::Began(operation(id)));
        findings.judge(FETCH_ENDS, None);
        self.0.insert(id, Open { node, item, promised, hindered: false, excused });
    }

    pub(super) fn unfinished(&self) -> Option<String> {
        self.0
            .values()
            .next()
            .map(|open| format!("{}'s fetch of {} never ends", open.node, open.item))
    }

    pub(super) fn node_stopped(&mut self, node: NodeId, findings: &mut Findings) {
        self.0.extract_if(.., |_, open| open.node == node).for_each(|_| findings.saw(FETCH_LOST));
    }

    pub(super) fn excuse(&mut self, item: DocId) {
        self.0.values_mut().for_each(|open| open.excused |= open.item == item);
    }

    pub(super) fn has_excused(&self) -> bool {
        self.0.values().any(|open| open.excused)
    }

    pub(super) fn handled(&mut self, event: &Event<Storage>, findings: &mut Findings) {
        let (Event::Timer(Timer::Fetch(id))
        | Event::Message(_, Message::Fetched(id, _, Answer::Unknown))) = event
        else {
            return;
        };
        if let Event::Timer(_) = event {
            findings.saw(TIMED_OUT);
        }
        self.0.entry(*id).and_modify(|open| open.hindered = true);
    }

    pub(super) fn end(
        &mut self,
        id: LookupId,
        outcome: Outcome,
        items: &BTreeMap<DocId, Tracked>,
        findings: &mut Findings,
    ) {
        let Some(Open { item, promised, hindered, excused, .. }) = self.0.remove(&id) else {
            return;
        };
        let tracked = items.get(&item);
        let exists = promised > Version::NONE
            && tracked.is_some_and(|tracked| {
                tracked.spec.deletion < promised && !tracked.spec.held.is_empty()
            });
        let (situation, succeeded, objection) = match outcome {
            Outcome::Found(found) => {
                (if found.version < promised { FOUND_STALE } else { FOUND }, true, None)
            }
            Outcome::NotFound => {
                (NOT_FOUND, !exists, (exists && !excused).then(|| format!("{item} exists")))
            }
            Outcome::Unavailable => {
                (UNAVAILABLE, false, (!hindered).then(|| "every node had answered".to_owned()))
            }
        };
        if outcome == Outcome::NotFound && exists && excused {
            findings.push(Finding::BeyondAssumptions(OUT_OF_REACH));
        }
        findings.saw(situation);
        findings.push(if succeeded {
            Finding::Succeeded(operation(id))
        } else {
            Finding::Failed(operation(id))
        });
        if !excused || objection.is_some() {
            findings.judge(NO_FALSE_MISS, objection);
        }
    }
}
