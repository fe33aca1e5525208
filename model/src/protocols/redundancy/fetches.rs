//! Judges fetches from the outside, by what they were told and whom they waited for in vain.

use std::collections::BTreeSet;

use replicheck_impl::redundancy::{Job, Location, Message, Piece, Redundancy, Reply, Timer};
use replicheck_impl::{DocId, Effect, Event, Index, LookupId, NodeId};

use super::properties::*;
use super::{FETCH, Schemes};
use crate::{Finding, Findings, OpenRead, OpenReads, Operation};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Progress {
    /// The pieces that have been on running nodes since it began.
    steady: BTreeSet<Location>,
    /// The indexers that it has asked in this attempt.
    asked: BTreeSet<Index>,
    /// The pieces that they have named.
    named: BTreeSet<Location>,
    /// Those that it has asked for, and not had an answer about.
    unanswered: BTreeSet<Location>,
    /// Those that were still unanswered at a timeout.
    silent: BTreeSet<Location>,
}

/// The fetches that have begun and not ended.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Fetches(OpenReads<Progress>);

fn operation(id: LookupId) -> Operation {
    Operation { kind: FETCH, serial: id.0 }
}

impl Fetches {
    pub(super) fn begin(
        &mut self,
        id: LookupId,
        (node, file): (NodeId, DocId),
        steady: BTreeSet<Location>,
        findings: &mut Findings,
    ) {
        findings.push(Finding::Began(operation(id)));
        findings.judge(FETCH_ENDS, None);
        findings.judge(NO_FALSE_MISS, None);
        self.0.begin(id, node, file, Progress { steady, ..Progress::default() });
    }

    pub(super) fn unfinished(&self) -> Option<String> {
        self.0.unfinished(FETCH)
    }

    pub(super) fn node_stopped(&mut self, node: NodeId, findings: &mut Findings) {
        self.0.node_stopped(node, FETCH_LOST, findings);
        for open in self.0.iter_mut() {
            open.progress.steady.retain(|(holder, _)| *holder != node);
        }
    }

    pub(super) fn piece_gone(&mut self, node: NodeId, Piece(file, part): Piece) {
        for open in self.0.iter_mut().filter(|open| open.doc == file) {
            open.progress.steady.remove(&(node, part));
        }
    }

    pub(super) fn follow(&mut self, effect: &Effect<Redundancy>, findings: &mut Findings) {
        let mut amend =
            |id: &LookupId, change: &dyn Fn(&mut Progress)| self.0.progress(*id).map(change);
        match effect {
            Effect::Send(_, Message::Query(id, _, indexer), _)
            | Effect::SendLocal(Message::Query(id, _, indexer)) => {
                findings.push(Finding::Round(operation(*id)));
                amend(id, &|open| open.asked.extend([*indexer]));
            }
            Effect::Handled(Event::Message(_, Message::Listing(id, _, locations))) => {
                amend(id, &|open| open.named.extend(locations));
            }
            Effect::Send(holder, Message::Want(Job::Fetch(id), Piece(_, part)), _) => {
                amend(id, &|open| open.unanswered.extend([(*holder, *part)]));
            }
            Effect::Handled(Event::Message(
                holder,
                Message::Content(Job::Fetch(id), Piece(_, part), _),
            )) => {
                amend(id, &|open| open.unanswered.retain(|it| *it != (*holder, *part)));
            }
            Effect::Handled(Event::Timer(Timer::Wait(Job::Fetch(id)))) => {
                amend(id, &|open| open.silent.append(&mut open.unanswered));
            }
            Effect::Handled(Event::Timer(Timer::BackOff(id))) => {
                findings.saw(RETRIED);
                amend(id, &|open| {
                    (open.asked, open.named, open.unanswered, open.silent) = Default::default()
                });
            }
            _ => {}
        }
    }

    pub(super) fn end(
        &mut self,
        schemes: &Schemes,
        Reply(id, bytes): &Reply,
        findings: &mut Findings,
    ) {
        let Some(OpenRead { doc: file, progress, .. }) = self.0.end(*id) else { return };
        let Progress { steady, asked, named, silent, .. } = progress;
        if let Some(bytes) = bytes {
            let is_wrong = *bytes != schemes.contents(file);
            findings.judge(INTACT, is_wrong.then(|| format!("these are not the bytes of {file}")));
            findings.saw(FOUND);
            return findings.push(Finding::Succeeded(operation(*id)));
        }
        findings.saw(NOT_FOUND);
        findings.push(Finding::Failed(operation(*id)));
        let has_asked_all = schemes.actor.indexers.up_to().eq(asked);
        let is_within_reach = |piece: &&Location| {
            (named.contains(piece) || !has_asked_all) && !silent.contains(piece)
        };
        if schemes.spec.decodes(schemes.shared(&steady).filter(is_within_reach)) {
            findings.judge(NO_FALSE_MISS, Some(format!("{file} was there to be had")));
        } else if schemes.spec.decodes(schemes.shared(&steady)) {
            findings.push(Finding::BeyondAssumptions(OUT_OF_REACH));
        }
    }
}
