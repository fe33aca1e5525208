//! Remembers what the actor and the specification make of each distinct input.

use std::cell::{RefCell, RefMut};
use std::fmt::Debug;
use std::hash::Hash;
use std::ops::Range;
use std::sync::atomic::AtomicBool;

use dashmap::DashMap;
use derive_where::derive_where;
use replicheck_impl::{Actor, Effect, Host, Output, Ring};
use rustc_hash::{FxBuildHasher, FxHashMap};
use thread_local::ThreadLocal;

use super::Space;
use super::intern::Id;
use super::menu::{Offer, Setting};
use crate::fair_cycle::Performed;
use crate::purity::{Impurity, contrast};
use crate::step::{for_each_script, scripted};
use crate::world::{judge, run_node, sent};
use crate::{Action, Envelope, Findings, Observation, Protocol};

/// Every step is taken twice. A small space has too few steps for that to expose a coin toss, so
/// the first are taken more often.
const EARLY_TRANSITIONS: usize = 32;
const EARLY_RERUNS: usize = 8;

/// One way in which a node, or the network, can take an action.
pub(super) struct Transition<A: Actor> {
    pub(super) action: Id<Action<A>>,
    pub(super) before: Option<Id<Host<A>>>,
    /// The node afterwards.
    pub(super) host: Option<Id<Host<A>>>,
    pub(super) sent: Vec<Id<Envelope<A>>>,
    pub(super) output: Output<A>,
    pub(super) panic: Option<String>,
    pub(super) task: Id<Performed<A>>,
    pub(super) replies: bool,
    /// Whether it may be part of a cycle of deliveries, for all that is known so far.
    pub(super) may_recur: AtomicBool,
}

impl<A: Actor> Transition<A> {
    /// Whether it leaves its node as it was, and could not have gone another way.
    pub(super) fn is_quiet(&self) -> bool {
        self.host == self.before && self.output.choices.is_empty() && self.panic.is_none()
    }
}

/// Everything that a node's step can depend on. Only a join or a learn reads the ring. The flag says
/// whether the node has stalled.
type Cause<A> = (Option<Id<Host<A>>>, Id<Action<A>>, Option<Id<Ring>>, bool);

/// A transition as the specification meets it.
type Sighting<P> = (Id<<P as Protocol>::Watch>, Id<Transition<<P as Protocol>::Actor>>);

/// The specification's next state, and its remarks.
type Judgement<P> = (Id<<P as Protocol>::Watch>, Id<Findings>);

/// A thread forgets what it has looked up once it has this many entries, which keeps them in its cache.
const MOST_RECENT: usize = 1 << 16;

/// One thread's copy of the entries that it has used lately. The shared maps take a lock to read,
/// and threads would spend their time passing those locks to and fro.
#[derive_where(Default)]
pub(super) struct Recent<P: Protocol> {
    caused: FxHashMap<Cause<P::Actor>, (u32, u32)>,
    judged: FxHashMap<Sighting<P>, Judgement<P>>,
}

fn recall<K: Eq + Hash, V: Copy>(
    recent: &mut FxHashMap<K, V>,
    key: K,
    find: impl FnOnce() -> V,
) -> V {
    if let Some(known) = recent.get(&key) {
        return *known;
    }
    if recent.len() == MOST_RECENT {
        recent.clear();
    }
    *recent.entry(key).or_insert(find())
}

#[derive_where(Default)]
pub(super) struct Memo<P: Protocol> {
    transitions: boxcar::Vec<Transition<P::Actor>>,
    caused: DashMap<Cause<P::Actor>, Range<u32>, FxBuildHasher>,
    judged: DashMap<Sighting<P>, Judgement<P>, FxBuildHasher>,
    recent: ThreadLocal<RefCell<Recent<P>>>,
    /// Held while pushing, so that the transitions of one cause are numbered in a row.
    pushing: std::sync::Mutex<()>,
}

impl<P: Protocol> Space<P> {
    pub(super) fn recent(&self) -> RefMut<'_, Recent<P>> {
        self.memo.recent.get_or_default().borrow_mut()
    }

    pub(super) fn transition(&self, id: Id<Transition<P::Actor>>) -> &Transition<P::Actor> {
        &self.memo.transitions[id.0 as usize]
    }

    /// Every transition that has been worked out, less the first `skipped`.
    pub(super) fn transitions_from(
        &self,
        skipped: usize,
    ) -> impl Iterator<Item = &Transition<P::Actor>> {
        (skipped..self.memo.transitions.count()).map(|number| &self.memo.transitions[number])
    }

    /// One transition for each sequence of choices that `host` can make on `offer`.
    pub(super) fn transitions(
        &self,
        host: Option<Id<Host<P::Actor>>>,
        offer: Offer<P::Actor>,
        recent: &mut Recent<P>,
    ) -> impl Iterator<Item = Id<Transition<P::Actor>>> + use<P> {
        let cause = (host, offer.action, offer.ring, offer.is_stalled);
        let (first, end) = recall(&mut recent.caused, cause, || {
            let known = self.memo.caused.get(&cause).map(|range| range.clone());
            let range = known.unwrap_or_else(|| {
                let compute = || self.keep(self.run_every_way(host, offer.action, offer.setting));
                self.memo.caused.entry(cause).or_insert_with(compute).clone()
            });
            (range.start, range.end)
        });
        (first..end).map(Id::new)
    }

    fn keep(&self, transitions: Vec<Transition<P::Actor>>) -> Range<u32> {
        let _in_a_row = self.memo.pushing.lock();
        let first = self.memo.transitions.count() as u32;
        for transition in transitions {
            self.memo.transitions.push(transition);
        }
        first..self.memo.transitions.count() as u32
    }

    fn run_every_way(
        &self,
        before: Option<Id<Host<P::Actor>>>,
        action: Id<Action<P::Actor>>,
        setting: Id<Setting>,
    ) -> Vec<Transition<P::Actor>> {
        let around = &self.settings[setting].environment;
        let mut transitions = Vec::new();
        for_each_script(|script| {
            let ((host, (output, panic)), rerun) = self.repeatably(|| {
                let mut host = before.map(|host| self.hosts[host].clone());
                let (actor, action) = (self.protocol.actor(), &self.actions[action]);
                let run = |host| run_node(actor, host, action, around, &mut scripted(script));
                let result = host.as_mut().map(run).unwrap_or_default();
                (host, result)
            });
            self.complain("actor", action, rerun);
            let sent = sent(&self.actions[action], &output.effects).filter(|_| panic.is_none());
            let sent = sent.map(|envelope| self.envelopes.intern(envelope)).collect();
            let host = host.map(|host| self.hosts.intern(host));
            let choices = output.choices.clone();
            transitions.push(Transition {
                task: self.tasks.intern(Performed::new(&self.actions[action], &output.effects)),
                replies: output.effects.iter().any(|effect| matches!(effect, Effect::Reply(_))),
                may_recur: AtomicBool::new(false),
                action,
                before,
                host,
                sent,
                output,
                panic,
            });
            choices
        });
        transitions
    }

    /// What `work` gives and, if doing it again gives something else, the two.
    fn repeatably<T: Debug + Eq>(&self, work: impl Fn() -> T) -> (T, Option<[String; 2]>) {
        let is_early = self.memo.transitions.count() < EARLY_TRANSITIONS;
        let first = work();
        let mut reruns = (0..if is_early { EARLY_RERUNS } else { 1 }).map(|_| work());
        let other = reruns.find(|again| *again != first).map(|again| contrast(&first, &again));
        (first, other)
    }

    fn complain(
        &self,
        part: &'static str,
        action: Id<Action<P::Actor>>,
        results: Option<[String; 2]>,
    ) {
        if let Some(results) = results {
            let step = format!("{:?}", self.actions[action]);
            self.alarm.get_or_init(|| Impurity::Unrepeatable { part, step, results });
        }
    }

    pub(super) fn judged(&self, sighting: Sighting<P>, recent: &mut Recent<P>) -> Judgement<P> {
        recall(&mut recent.judged, sighting, || self.judge(sighting))
    }

    fn judge(&self, sighting: Sighting<P>) -> Judgement<P> {
        if let Some(known) = self.memo.judged.get(&sighting) {
            return *known;
        }
        let transition = self.transition(sighting.1);
        let ((watch, findings), rerun) = self.repeatably(|| {
            let mut watch = self.watches[sighting.0].clone();
            let seen = Observation {
                action: &self.actions[transition.action],
                effects: &transition.output.effects,
                host: transition.host.map(|host| &self.hosts[host]),
            };
            let mut findings = Findings::default();
            let judging = || {
                findings = judge(&self.protocol, &mut watch, seen, transition.panic.as_deref());
            };
            self.despite_piles(judging);
            (watch, findings)
        });
        if let Err(undeclared) = findings.check_names(P::PROPERTIES) {
            self.alarm.get_or_init(|| undeclared);
        }
        self.complain("specification", transition.action, rerun);
        let result = (self.watches.intern(watch), self.findings.intern(findings));
        self.memo.judged.insert(sighting, result);
        result
    }
}
