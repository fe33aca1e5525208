//! Maps the pieces on all disks to the specification, and judges each change and each count.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use replicheck_impl::redundancy::{
    Bytes, Location, Message, Note, Part, Piece, Redundancy, Request,
};
use replicheck_impl::redundancy::{Job, Scheme, Timer};
use replicheck_impl::{DocId, Effect, Event, Host, NodeId};

use super::Schemes;
use super::fetches::Fetches;
use super::properties::*;
use super::spec::{Change, Pieces};
use crate::{Action, Confirmations, Finding, Findings, Observation};

/// After more, `bounded-repair` would allow so much that it is not worth the states.
const MOST_FAULTS_COUNTED: usize = 2;

/// What is remembered of one file.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Tracked {
    pub(super) spec: Pieces,
    /// The pieces that it had when `bounded-repair` was last switched on.
    original: BTreeSet<Location>,
    confirmations: Confirmations,
    /// How many more pieces repair may make.
    allowance: usize,
    /// How many more faults `bounded-repair` is judged after. `None` while it is not judged.
    faults_to_count: Option<usize>,
}

/// What the specification remembers of a run.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Watch {
    pub(super) files: BTreeMap<DocId, Tracked>,
    pub(super) fetches: Fetches,
    stopped: BTreeSet<NodeId>,
    /// How many files `bounded-repair` is judged for.
    files_judged: usize,
}

fn listing(indexer: &Host<Redundancy>, file: DocId) -> Vec<Location> {
    indexer.memory().into_iter().flat_map(|memory| memory.registered(file)).collect()
}

impl Watch {
    pub(super) fn new(schemes: &Schemes, hosts: &[Host<Redundancy>]) -> Self {
        let mut files: BTreeMap<_, Tracked> =
            schemes.files().map(|it| (it, Tracked::default())).collect();
        for host in hosts {
            for (&piece @ Piece(file, part), stored) in host.disk().iter() {
                let tracked = files.entry(file).or_default();
                if schemes.params.corrupt.is_none()
                    || schemes.bytes(piece).as_ref() == Some(&stored.bytes)
                {
                    schemes.spec.apply(&mut tracked.spec, Change::Store((host.id(), part)));
                }
            }
        }
        for tracked in files.values_mut() {
            tracked.faults_to_count = Some(MOST_FAULTS_COUNTED);
            tracked.original = tracked.spec.held.clone();
            tracked.allowance = schemes.shortfall(&tracked.spec.held);
        }
        let stopped = hosts.iter().map(Host::id).collect();
        Self { files_judged: files.len(), files, fetches: Fetches::default(), stopped }
    }

    pub(super) fn observe(
        &mut self,
        schemes: &Schemes,
        seen: Observation<'_, Redundancy>,
        findings: &mut Findings,
    ) {
        use Action::{Corrupt, Crash, Drop, Join, Leave, Partition, Pause, Wipe};
        if let Drop(_) | Crash(_) | Wipe(_) | Corrupt(_) | Join(_) | Leave(_) | Pause(_)
        | Partition(_) = seen.action
        {
            self.count_fault(schemes);
        }
        let Some(host) = seen.host else { return };
        let (node, mut handling) = (host.id(), None);
        if let Crash(_) | Wipe(_) = seen.action {
            self.stopped.insert(node);
            self.fetches.node_stopped(node, findings);
        }
        for effect in seen.effects {
            match effect {
                Effect::Write { key, new: Some(stored), .. } if !seen.action.destroys_records() => {
                    self.stored(schemes, (node, *key), &stored.bytes, findings);
                    self.account_for(key.0, handling, findings);
                }
                // To the specification a damaged piece is lost, though it is still on the disk.
                Effect::Write { key, .. }
                    if self.file(key.0).spec.held.contains(&(node, key.1)) =>
                {
                    self.removed(schemes, (node, *key), seen.action.destroys_records(), findings)
                }
                Effect::Write { .. } if !seen.action.destroys_records() => findings.saw(SCRUBBED),
                Effect::Handled(event) => {
                    handling = Some(event);
                    self.handled(host, event, findings);
                }
                Effect::Send(holder, Message::Confirmed(Piece(file, _)), _) => {
                    self.file(*file).confirmations.confirm(node, *holder)
                }
                Effect::Send(_, Message::Listing(.., named), _) => {
                    let is_true = matches!(handling, Some(Event::Message(_, Message::Query(_, file, _))) if *named == listing(host, *file));
                    findings
                        .judge(REFINES_SPEC, (!is_true).then(|| format!("{node} lists otherwise")));
                }
                Effect::Note(Note::Counted(file)) => self.counted(schemes, host, *file, findings),
                Effect::Note(Note::Expired(..)) => findings.saw(EXPIRED),
                Effect::Note(Note::Waits(_)) => findings.saw(DELAYED),
                Effect::Reply(reply) => self.fetches.end(schemes, reply, findings),
                _ => {}
            }
            if schemes.has_early_timers() && self.shows_lateness(host, effect) {
                self.count_fault(schemes);
            }
            self.fetches.follow(effect, findings);
        }
    }

    fn file(&mut self, file: DocId) -> &mut Tracked {
        self.files.entry(file).or_default()
    }

    /// Whether an indexer acts on a listing that a late registration may have left incomplete.
    fn shows_lateness(&self, indexer: &Host<Redundancy>, effect: &Effect<Redundancy>) -> bool {
        match effect {
            Effect::Send(_, Message::Push(file, _), _)
            | Effect::SendLocal(Message::Push(file, _)) => {
                let Some(Tracked { original, spec, .. }) = self.files.get(file) else {
                    return false;
                };
                original
                    .intersection(&spec.held)
                    .any(|piece| !listing(indexer, *file).contains(piece))
            }
            _ => matches!(effect, Effect::Note(Note::Expired(..))),
        }
    }

    fn count_fault(&mut self, schemes: &Schemes) {
        if self.files_judged == 0 {
            return;
        }
        let target = schemes.shortfall([]);
        for tracked in self.files.values_mut() {
            let Some(left) = tracked.faults_to_count else { continue };
            tracked.faults_to_count = left.checked_sub(1);
            tracked.allowance = if left > 0 { tracked.allowance + target } else { 0 };
            self.files_judged -= usize::from(left == 0);
        }
    }

    pub(super) fn bounds_every_repair(&self) -> bool {
        self.files_judged == self.files.len()
    }

    fn handled(
        &mut self,
        host: &Host<Redundancy>,
        event: &Event<Redundancy>,
        findings: &mut Findings,
    ) {
        match *event {
            Event::Start => {
                self.stopped.remove(&host.id());
                if host.disk().iter().next().is_some() {
                    let at_stake =
                        [INDEX_CONVERGES, TARGET_RESTORED, INTACT, DURABLE, REFINES_SPEC];
                    at_stake.into_iter().for_each(|property| findings.judge(property, None));
                    if self.files_judged > 0 {
                        findings.judge(BOUNDED_REPAIR, None);
                    }
                }
            }
            Event::Timer(Timer::Maintain) => findings.judge(COUNTED_DECODES, None),
            Event::Request(Request::Fetch(id, file)) => {
                let held = self.files.get(&file).into_iter().flat_map(|tracked| &tracked.spec.held);
                let steady = held.copied().filter(|(holder, _)| !self.stopped.contains(holder));
                self.fetches.begin(id, (host.id(), file), steady.collect(), findings);
            }
            _ => {}
        }
    }

    fn stored(
        &mut self,
        schemes: &Schemes,
        (node, piece): (NodeId, Piece),
        bytes: &Bytes,
        findings: &mut Findings,
    ) {
        let (Piece(file, part), pieces) = (piece, &mut self.file(piece.0).spec);
        let is_wrong = schemes.bytes(piece).as_ref() != Some(bytes);
        findings.judge(INTACT, is_wrong.then(|| format!("these are not the bytes of {piece}")));
        if part != Part::Whole && pieces.held.iter().any(|(_, other)| *other == part) {
            findings.saw(DUPLICATED);
        }
        let change = Change::Store((node, part));
        let is_allowed = schemes.spec.allows(pieces, change)
            && (part == Part::Whole || schemes.actor.scheme != Scheme::Replication);
        findings.judge(
            REFINES_SPEC,
            (!is_allowed).then(|| format!("the specification cannot store {piece} here")),
        );
        schemes.spec.apply(pieces, change);
        findings.push(Finding::Unsettled(
            TARGET_RESTORED.name,
            format!("{file} gains pieces for ever"),
        ));
    }

    /// Says why a piece was stored, and charges it to repair if that is why.
    fn account_for(
        &mut self,
        file: DocId,
        cause: Option<&Event<Redundancy>>,
        findings: &mut Findings,
    ) {
        match cause {
            Some(Event::Message(_, Message::Store(..))) => findings.saw(REPAIRED),
            Some(Event::Message(
                _,
                Message::Restore(..) | Message::Content(Job::Restore(_), ..),
            )) => {
                return findings.saw(RESTORED);
            }
            _ => return findings.saw(SHARED),
        }
        if self.file(file).faults_to_count.is_some() {
            let allowance = &mut self.file(file).allowance;
            findings.judge(
                BOUNDED_REPAIR,
                (*allowance == 0).then(|| format!("{file} was not short of this")),
            );
            *allowance = allowance.saturating_sub(1);
        }
    }

    fn removed(
        &mut self,
        schemes: &Schemes,
        (node, piece): (NodeId, Piece),
        is_wipe: bool,
        findings: &mut Findings,
    ) {
        self.fetches.piece_gone(node, piece);
        let (Piece(file, part), is_counting) =
            (piece, self.file(piece.0).faults_to_count.is_some());
        let Tracked { spec: pieces, confirmations, allowance, .. } = self.file(file);
        let (is_to_blame, was_promised) =
            (confirmations.is_to_blame(node, is_wipe), pieces.is_promised);
        if !is_wipe {
            findings.saw(SHED);
            // What is given up may be made again, though not without end.
            *allowance += usize::from(is_counting && *allowance < schemes.spec.nodes);
        }
        if is_to_blame {
            let is_allowed = schemes.spec.allows(pieces, Change::Discard((node, part)));
            let objection =
                (!is_allowed).then(|| format!("the specification cannot discard {piece} here"));
            findings.judge(REFINES_SPEC, objection);
        }
        schemes.spec.apply(pieces, Change::Lose((node, part)));
        if was_promised && !pieces.is_promised {
            Confirmations::report_loss(is_to_blame, DURABLE, format!("{file} is lost"), findings);
        }
    }

    fn counted(
        &mut self,
        schemes: &Schemes,
        indexer: &Host<Redundancy>,
        file: DocId,
        findings: &mut Findings,
    ) {
        let listed = listing(indexer, file);
        let held = &self.file(file).spec.held;
        let objection = (schemes.shortfall(&listed) > 0).then(|| {
            let distinct =
                schemes.shared(&listed).unique_by(|(node, part)| part.number().ok_or(*node));
            format!("only {} of the pieces counted are distinct", distinct.count())
        });
        if objection.is_none() && schemes.shortfall(held) > 0 {
            findings.push(Finding::BeyondAssumptions(HIDDEN));
        }
        findings.judge(COUNTED_DECODES, objection);
        let is_running = |(holder, _): &Location| !self.stopped.contains(holder);
        if let Some(tracked) = self.files.get_mut(&file)
            && tracked.faults_to_count.is_none()
            && tracked.spec.held == listed.into_iter().collect()
            && tracked.spec.held.iter().all(is_running)
        {
            // Orders from before may still be on their way, so this counts as one fault.
            tracked.faults_to_count = Some(MOST_FAULTS_COUNTED - 1);
            tracked.allowance = schemes.shortfall([]);
            tracked.original = tracked.spec.held.clone();
            self.files_judged += 1;
        }
    }
}
