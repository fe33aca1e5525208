//! Maps each node's cache to the specification, and follows each request from outside the actor.

use std::collections::{BTreeMap, BTreeSet};

use replicheck_impl::topk::{Message, Note, Piece, RecordKey, Reply, Request, Timer, TopK};
use replicheck_impl::{DocId, Effect, Event, Host, LookupId, NodeId};

use super::properties::*;
use super::spec::{Cache, Change, Spec};
use super::{Caching, GET};
use crate::{Action, Finding, Findings, Observation, Operation, Protocol};

/// A request that has begun and not ended.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Open {
    node: NodeId,
    file: DocId,
    missing: BTreeSet<Piece>,
    /// The copies of the file's pieces that have been on a running node since it began.
    steady: BTreeSet<(NodeId, Piece)>,
}

/// What the specification remembers of a run.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Watch {
    pub(super) caches: BTreeMap<NodeId, Cache>,
    running: BTreeSet<NodeId>,
    open: BTreeMap<LookupId, Open>,
}

fn operation(id: LookupId) -> Operation {
    Operation { kind: GET, serial: id.0 }
}

/// What `effect` does to the cache of the node that has it.
fn change(effect: &Effect<TopK>) -> Option<Change> {
    Some(match *effect {
        Effect::Handled(
            Event::Timer(Timer::Download(piece)) | Event::Message(_, Message::Copy(piece)),
        ) => Change::Obtain(piece),
        Effect::Handled(_) => Change::Finish,
        Effect::Write { key: RecordKey::Copy(piece), new: Some(_), .. } => Change::Store(piece),
        Effect::Write { key: RecordKey::Copy(piece), new: None, .. } => Change::Evict(piece),
        Effect::Send(_, Message::Content(piece, _) | Message::Copy(piece), _)
        | Effect::SendLocal(Message::Content(piece, _)) => Change::Serve(piece),
        _ => return None,
    })
}

impl Watch {
    pub(super) fn new(spec: &Spec, hosts: &[Host<TopK>]) -> Self {
        let cache = |host: &Host<TopK>| {
            let mut cache = Cache::default();
            for (key, _) in host.disk().iter() {
                if let RecordKey::Copy(piece) = key {
                    spec.apply(&mut cache, Change::Store(*piece));
                }
            }
            (host.id(), cache)
        };
        Self { caches: hosts.iter().map(cache).collect(), ..Self::default() }
    }

    pub(super) fn unfinished(&self) -> Option<String> {
        self.open.values().next().map(|open| format!("{} never gets {}", open.node, open.file))
    }

    pub(super) fn observe(
        &mut self,
        caching: &Caching,
        seen: Observation<'_, TopK>,
        findings: &mut Findings,
    ) {
        let Some(host) = seen.host else { return };
        let node = host.id();
        if let Action::Crash(_) | Action::Wipe(_) = seen.action {
            self.running.remove(&node);
            self.open
                .extract_if(.., |_, open| open.node == node)
                .for_each(|_| findings.saw(REQUEST_LOST));
            self.open
                .values_mut()
                .for_each(|open| open.steady.retain(|(holder, _)| *holder != node));
        }
        for effect in seen.effects {
            if let Some(change) = change(effect) {
                self.take_step(caching, node, change, findings);
            }
            self.follow_requests(caching, host, effect, findings);
        }
        self.take_step(caching, node, Change::Finish, findings);
    }

    fn take_step(
        &mut self,
        caching: &Caching,
        node: NodeId,
        change: Change,
        findings: &mut Findings,
    ) {
        let (spec, cache) = (&caching.spec, self.caches.entry(node).or_default());
        let is_allowed = spec.allows(cache, change);
        spec.apply(cache, change);
        let objection = |verb, piece| {
            (!is_allowed).then(|| format!("the specification cannot {verb} {piece} here"))
        };
        match change {
            Change::Store(piece) => {
                let excess =
                    (cache.used > spec.room).then(|| format!("{node} is over its capacity"));
                findings.judge(WITHIN_CAPACITY, excess);
                findings.judge(REFINES_SPEC, objection("store", piece));
            }
            Change::Serve(piece) => findings.judge(REFINES_SPEC, objection("serve", piece)),
            Change::Evict(piece) => {
                findings.saw(EVICTED);
                for open in self.open.values_mut() {
                    open.steady.remove(&(node, piece));
                }
            }
            Change::Obtain(_) | Change::Finish => {}
        }
    }

    fn follow_requests(
        &mut self,
        caching: &Caching,
        host: &Host<TopK>,
        effect: &Effect<TopK>,
        findings: &mut Findings,
    ) {
        let node = host.id();
        match *effect {
            Effect::Handled(Event::Start) => drop(self.running.insert(node)),
            Effect::Handled(Event::Request(Request::Get(id, file))) => {
                findings.push(Finding::Began(operation(id)));
                findings.judge(REQUEST_ENDS, None);
                let missing = caching.actor.pieces(file).collect();
                let steady = self.copies_of(caching, &missing);
                if !steady.is_empty() {
                    findings.judge(NO_NEEDLESS_MISS, None);
                }
                self.open.insert(id, Open { node, file, missing, steady });
            }
            Effect::Handled(Event::Message(_, Message::Content(piece, _))) => {
                for open in self.open.values_mut().filter(|open| open.node == node) {
                    open.missing.remove(&piece);
                }
            }
            Effect::Send(_, Message::Ask(id, _), _) | Effect::SendLocal(Message::Ask(id, _)) => {
                findings.push(Finding::Round(operation(id)))
            }
            Effect::Note(Note::WentOutside(id, piece)) => {
                let Some(Open { steady, .. }) = self.open.get(&id) else { return };
                let mut winners = caching.actor.winners(piece, host.view());
                if let Some(winner) = winners.find(|&it| steady.contains(&(it, piece))) {
                    findings.judge(NO_NEEDLESS_MISS, Some(format!("{winner} has {piece}")));
                }
            }
            Effect::Reply(Reply { id, misses }) => {
                let is_whole = self.open.remove(&id).is_some_and(|open| open.missing.is_empty());
                let objection =
                    (!is_whole).then(|| format!("{node} answers without the whole file"));
                findings.judge(REFINES_SPEC, objection);
                findings.saw(if misses == 0 { HIT } else { MISS });
                findings.push(Finding::Succeeded(operation(id)));
            }
            Effect::Handled(Event::Message(_, Message::Copy(_))) => findings.saw(COPIED),
            Effect::Handled(Event::Message(_, Message::Declined(..))) => findings.saw(DECLINED),
            Effect::Note(Note::Refused) => findings.saw(REFUSED),
            Effect::Note(Note::Aged) => findings.saw(AGED),
            Effect::Note(Note::Forgot) => findings.saw(FORGOT),
            _ => {}
        }
    }

    /// The copies on running nodes. Looking costs a visit to each, so it is done only if it is judged.
    fn copies_of(&self, caching: &Caching, pieces: &BTreeSet<Piece>) -> BTreeSet<(NodeId, Piece)> {
        if !caching.checks(&NO_NEEDLESS_MISS) {
            return BTreeSet::new();
        }
        let copies = itertools::iproduct!(self.running.iter().copied(), pieces.iter().copied());
        copies.filter(|(node, piece)| self.caches[node].held.contains(piece)).collect()
    }
}
