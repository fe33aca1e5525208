//! Judges fetches from the outside, by their answers and timeouts.

use std::collections::BTreeMap;

use replicheck_impl::storage::{Answer, Message, Outcome, Storage, Timer};
use replicheck_impl::{DocId, Event, LookupId, NodeId, Version};

use super::FETCH;
use super::properties::*;
use super::watch::Tracked;
use crate::{Finding, Findings, OpenRead, OpenReads, Operation};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Progress {
    /// What had been acknowledged when it began.
    promised: Version,
    /// Whether it has met silence or "unknown".
    hindered: bool,
}

/// The fetches that have begun and not ended. One is excused if its item has been in doubt.
pub(super) type Fetches = OpenReads<Progress>;

pub(super) fn operation(id: LookupId) -> Operation {
    Operation { kind: FETCH, serial: id.0 }
}

impl Fetches {
    pub(super) fn asked(
        &mut self,
        id: LookupId,
        node: NodeId,
        item: DocId,
        (promised, excused): (Version, bool),
        findings: &mut Findings,
    ) {
        findings.push(Finding::Began(operation(id)));
        findings.judge(FETCH_ENDS, None);
        self.begin(id, node, item, Progress { promised, hindered: false }).is_excused = excused;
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
        if let Some(progress) = self.progress(*id) {
            progress.hindered = true;
        }
    }

    pub(super) fn answered(
        &mut self,
        id: LookupId,
        outcome: Outcome,
        items: &BTreeMap<DocId, Tracked>,
        findings: &mut Findings,
    ) {
        let Some(OpenRead { doc: item, is_excused: excused, progress, .. }) = self.end(id) else {
            return;
        };
        let (Progress { promised, hindered }, tracked) = (progress, items.get(&item));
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
