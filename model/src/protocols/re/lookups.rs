//! Judges lookups from the outside, by their messages, timeouts and answers.
//!
//! A replica is *reachable throughout* if it stays on one node from the lookup's start to its end,
//! and the lookup never asks for that index in vain: without an answer before a timeout, with an
//! answer from another node, or with a holder too busy to serve.

use std::collections::BTreeSet;

use replicheck_impl::NodeId;
use replicheck_impl::re::{
    DocId, Index, LookupId, Message, Outcome, Presence, Retrieval, SlotId, Version,
};

use super::ReplicaEnumeration;
use super::properties::*;
use super::replicas::Replicas;
use super::workload::LOOKUP;
use crate::{Finding, Findings, OpenRead, OpenReads, Operation};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Question {
    Probe,
    Fetch,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Progress {
    nearest_first: Vec<Index>,
    /// What had been acknowledged when it began.
    promised: Version,
    reachable: BTreeSet<(Index, NodeId)>,
    unanswered: BTreeSet<(Index, Question)>,
    /// What a holder has sent it.
    retrieved: Option<(Index, Version)>,
}

/// The lookups that have begun and not ended. One is excused if its document has been disturbed.
pub(super) type Lookups = OpenReads<Progress>;

pub(super) fn operation(id: LookupId) -> Operation {
    Operation { kind: LOOKUP, serial: id.0 }
}

impl Lookups {
    pub(super) fn asked(
        &mut self,
        id: LookupId,
        (node, doc): (NodeId, DocId),
        nearest_first: Vec<Index>,
        replicas: &Replicas,
    ) {
        let progress = Progress {
            nearest_first,
            promised: replicas.spec.promised,
            reachable: replicas.copies.keys().copied().collect(),
            unanswered: BTreeSet::new(),
            retrieved: None,
        };
        self.begin(id, node, doc, progress).is_excused = replicas.spec.disturbed;
    }

    pub(super) fn copy_removed(&mut self, node: NodeId, slot: SlotId) {
        for open in self.iter_mut().filter(|open| open.doc == slot.doc) {
            open.progress.reachable.remove(&(slot.index, node));
        }
    }

    pub(super) fn sent(&mut self, message: &Message) {
        let (slot, id, question) = match message {
            Message::Probe(slot, id) => (slot, id, Question::Probe),
            Message::Fetch(slot, id) => (slot, id, Question::Fetch),
            _ => return,
        };
        if let Some(open) = self.progress(*id) {
            open.unanswered.insert((slot.index, question));
        }
    }

    pub(super) fn received(&mut self, from: NodeId, message: &Message) {
        let (slot, id, question) = match message {
            Message::Probed(slot, id, _) => (slot, id, Question::Probe),
            Message::Fetched(slot, id, _) => (slot, id, Question::Fetch),
            _ => return,
        };
        let Some(open) = self.progress(*id) else { return };
        open.unanswered.remove(&(slot.index, question));
        match message {
            Message::Probed(.., Presence::Present) => {}
            Message::Fetched(.., Retrieval::Found(content)) => {
                open.retrieved = Some((slot.index, content.version))
            }
            Message::Fetched(.., busy @ (Retrieval::Refused | Retrieval::Redirected)) => {
                open.reachable.retain(|(index, _)| *index != slot.index);
                if *busy == Retrieval::Redirected {
                    // The holder has chosen for the lookup, without regard to cost.
                    open.nearest_first.clear();
                }
            }
            // A holder that denies its own replica stays reachable: that is the protocol's fault.
            _ => open.reachable.retain(|&(index, holder)| index != slot.index || holder == from),
        }
    }

    pub(super) fn timed_out(&mut self, id: LookupId) {
        let Some(open) = self.progress(id) else { return };
        for (silent, _) in std::mem::take(&mut open.unanswered) {
            open.reachable.retain(|(index, _)| *index != silent);
        }
    }

    pub(super) fn answered(
        &mut self,
        re: &ReplicaEnumeration,
        id: LookupId,
        outcome: Outcome,
        replicas: &Replicas,
        findings: &mut Findings,
    ) {
        let Some(OpenRead { doc, is_excused, progress: open, .. }) = self.end(id) else { return };
        let is_promised = !is_excused || !re.params.excuse_faults;
        let Outcome::Found(found, content) = outcome else {
            findings.push(Finding::Failed(operation(id)));
            findings.saw(if outcome == Outcome::NotFound { NOT_FOUND } else { UNAVAILABLE });
            let exists = open.promised > Version::NONE && !replicas.copies.is_empty();
            let denied = outcome == Outcome::NotFound && exists && is_promised;
            let objection = match open.reachable.first() {
                Some((index, holder)) => Some(format!("{doc}{index} was within reach on {holder}")),
                None => denied.then(|| format!("{doc} exists")),
            };
            if objection.is_none() && outcome == Outcome::NotFound && exists {
                findings.push(Finding::BeyondAssumptions(OUT_OF_REACH));
            }
            if is_promised || objection.is_some() {
                findings.judge(NO_FALSE_MISS, objection);
            }
            return;
        };
        findings.push(Finding::Succeeded(operation(id)));
        findings.saw(if content.version < open.promised { FOUND_STALE } else { FOUND });
        if is_promised {
            findings.judge(NO_FALSE_MISS, None);
        }
        let invented = open.retrieved != Some((found, content.version));
        findings.judge(
            REFINES_SPEC,
            invented.then(|| format!("no holder sent {doc}{found} {}", content.version)),
        );
        if !open.nearest_first.is_empty() && is_promised {
            let mut nearer = open.nearest_first.iter().take_while(|&&index| index != found);
            let missed =
                nearer.find(|&&near| open.reachable.iter().any(|(index, _)| *index == near));
            findings.judge(
                LOOKUP_CLOSEST,
                missed.map(|index| format!("{doc}{index} is nearer than {found}")),
            );
        }
    }
}
