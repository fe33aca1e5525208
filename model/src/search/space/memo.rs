//! Remembers what the actor and the specification make of each distinct input.

use std::cell::{RefCell, RefMut};
use std::fmt::Debug;
use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::{PoisonError, RwLock};

use dashmap::DashMap;
use replicheck_impl::{Choice, Ring};
use rustc_hash::{FxBuildHasher, FxHashMap};
use thread_local::ThreadLocal;

use super::Space;
use super::cache::{Cache, word};
use super::external::{EnabledAction, Setting};
use crate::cluster::Performed;
use crate::erased::{Action, AnyHost, AnyWatch, Effects, Envelope, NodeStep, Seen};
use crate::property::{Findings, Impurity, Property, contrast};
use crate::search::intern::Id;
use crate::step::{WallClocks, for_each_script, scripted};

/// Every step is taken twice. A small space has too few steps for that to expose a coin toss, so
/// the first are taken more often.
const EARLY_TRANSITIONS: usize = 32;
const EARLY_RERUNS: usize = 8;

/// One way in which a node, or the network, can take an action.
pub(super) struct Transition {
    pub(super) action: Id<Action>,
    pub(super) before: Option<Id<AnyHost>>,
    /// The node afterwards.
    pub(super) host: Option<Id<AnyHost>>,
    /// The same, if it has a key and came there by another history than the one that stands for it.
    pub(super) merged: Option<AnyHost>,
    /// What it was worked out in.
    pub(super) setting: Id<Setting>,
    pub(super) sent: Vec<Id<Envelope>>,
    pub(super) effects: Effects,
    pub(super) choices: Vec<Choice>,
    pub(super) panic: Option<String>,
    pub(super) task: Id<Performed>,
    /// Whether it may be part of a cycle of deliveries, for all that is known so far.
    pub(super) may_recur: AtomicBool,
}

impl Transition {
    /// Whether it leaves its node as it was, and could not have gone another way.
    pub(super) fn is_quiet(&self) -> bool {
        self.host == self.before && self.choices.is_empty() && self.panic.is_none()
    }
}

/// Everything that a node's step can depend on. Only a join or a learn reads the ring. The flag says
/// whether the node has stalled.
type Cause = (Option<Id<AnyHost>>, Id<Action>, Option<Id<Ring>>, Id<WallClocks>, bool);

/// A transition as the specification meets it.
type ObservationKey = (Id<AnyWatch>, Id<Transition>);

/// The specification's next state, and its remarks.
type Judgement = (Id<AnyWatch>, Id<Findings>);

/// What is known of one state of the specification. A state's steps all look here, so they find it
/// in the processor's cache.
pub(super) struct WatchFacts {
    /// The properties that are off in it.
    pub(super) suspended: Vec<Property>,
    judged: RwLock<FxHashMap<Id<Transition>, Judgement>>,
}

/// The entries that one thread has used lately.
#[derive(Default)]
pub(super) struct Recent {
    caused: Cache<2, (u32, u32)>,
    judged: Cache<1, Judgement>,
    admitted: Cache<1, bool>,
}

#[derive(Default)]
pub(super) struct Memo {
    transitions: boxcar::Vec<Transition>,
    caused: DashMap<Cause, Range<u32>, FxBuildHasher>,
    recent: ThreadLocal<RefCell<Recent>>,
    /// Held while pushing, so that the transitions of one cause are numbered in a row.
    pushing: std::sync::Mutex<()>,
}

impl Space {
    pub(super) fn recent(&self) -> RefMut<'_, Recent> {
        self.memo.recent.get_or_default().borrow_mut()
    }

    #[inline]
    pub(super) fn transition(&self, id: Id<Transition>) -> &Transition {
        &self.memo.transitions[id.0 as usize]
    }

    /// Every transition that has been worked out, less the first `skipped`.
    pub(super) fn transitions_from(&self, skipped: usize) -> impl Iterator<Item = &Transition> {
        (skipped..self.memo.transitions.count()).map(|number| &self.memo.transitions[number])
    }

    /// One transition for each sequence of choices that `host` can make on `enabled`.
    #[inline]
    pub(super) fn transitions(
        &self,
        host: Option<Id<AnyHost>>,
        enabled: EnabledAction,
        recent: &mut Recent,
    ) -> impl Iterator<Item = Id<Transition>> + use<> {
        let cause = (host, enabled.action, enabled.ring, enabled.wall_clocks, enabled.is_stalled);
        let key = [
            word(host.map_or(0, |it| it.0 + 1), enabled.action.0),
            word(
                enabled.ring.map_or(0, |it| it.0 + 1),
                2 * enabled.wall_clocks.0 + u32::from(enabled.is_stalled),
            ),
        ];
        let (first, end) = recent.caused.get_or_find(key, || {
            let known = self.memo.caused.get(&cause).map(|range| range.clone());
            let range = known.unwrap_or_else(|| {
                let compute =
                    || self.keep(self.run_every_way(host, enabled.action, enabled.setting));
                self.memo.caused.entry(cause).or_insert_with(compute).clone()
            });
            (range.start, range.end)
        });
        (first..end).map(Id::new)
    }

    fn keep(&self, transitions: Vec<Transition>) -> Range<u32> {
        let _in_a_row = self.memo.pushing.lock();
        let first = self.memo.transitions.count() as u32;
        for transition in transitions {
            self.memo.transitions.push(transition);
        }
        first..self.memo.transitions.count() as u32
    }

    fn run_every_way(
        &self,
        before: Option<Id<AnyHost>>,
        action: Id<Action>,
        setting: Id<Setting>,
    ) -> Vec<Transition> {
        let (taken, around) = (&self.actions[action], &self.settings[setting].environment);
        let mut transitions = Vec::new();
        for_each_script(|script| {
            let (NodeStep { host, effects, choices, panic }, rerun) = self.repeatably(|| {
                let answers = &mut scripted(script);
                let run = |host| self.protocol.run(&self.hosts[host], taken, around, answers);
                before.map(run).unwrap_or_default()
            });
            if let Some(impurity) = self.protocol.impurity() {
                self.impurity.get_or_init(|| impurity);
            }
            self.complain("actor", action, rerun);
            self.note_readings(&effects);
            let sent = effects.sent(taken).filter(|_| panic.is_none());
            let merged = host.clone().filter(|it| self.protocol.merged_history(it).is_some());
            let host = host.map(|host| self.hosts.intern(host));
            let is_another =
                |it: &AnyHost| host.is_some_and(|id| !std::ptr::addr_eq(&*self.hosts[id], &**it));
            transitions.push(Transition {
                merged: merged.filter(is_another),
                setting,
                sent: sent.map(|(envelope, _)| self.envelopes.intern(envelope)).collect(),
                host,
                task: self.tasks.intern(Performed::new(taken, &effects)),
                may_recur: AtomicBool::new(false),
                choices: choices.clone(),
                action,
                before,
                effects,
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

    fn complain(&self, part: &'static str, action: Id<Action>, results: Option<[String; 2]>) {
        if let Some(results) = results {
            let step = format!("{:?}", self.actions[action]);
            self.impurity.get_or_init(|| Impurity::Unrepeatable { part, step, results });
        }
    }

    /// Whether `action` is no request, or one that its client is in a position to make.
    pub(super) fn client_admits(
        &self,
        watch: Id<AnyWatch>,
        action: Id<Action>,
        recent: &mut Recent,
    ) -> bool {
        let ask = || self.protocol.client_admits(&self.watches[watch], &self.actions[action]);
        !self.has_clients
            || !matches!(self.actions[action], Action::Request(..))
            || recent.admitted.get_or_find([word(watch.0, action.0)], ask)
    }

    #[inline]
    pub(super) fn judged(&self, key: ObservationKey, recent: &mut Recent) -> Judgement {
        recent.judged.get_or_find([word(key.0.0, key.1.0)], || self.judge(key))
    }

    pub(super) fn watch_facts(&self, watch: Id<AnyWatch>) -> &WatchFacts {
        self.watches.derived(watch, |watch| WatchFacts {
            suspended: self.protocol.suspended(watch),
            judged: RwLock::default(),
        })
    }

    fn judge(&self, key: ObservationKey) -> Judgement {
        let judged = &self.watch_facts(key.0).judged;
        if let Some(known) = judged.read().unwrap_or_else(PoisonError::into_inner).get(&key.1) {
            return *known;
        }
        let transition = self.transition(key.1);
        let seen = Seen {
            action: &self.actions[transition.action],
            effects: &transition.effects,
            host: transition.host.map(|host| &self.hosts[host]),
        };
        let ((watch, findings), rerun) = self.repeatably(|| {
            let before = &self.watches[key.0];
            let judge = || self.protocol.judge(before, seen, transition.panic.as_deref());
            self.despite_piles(judge).unwrap_or_else(|| (before.clone(), Findings::default()))
        });
        if let Err(undeclared) = findings.check_names(self.protocol.protocol_type().properties) {
            self.impurity.get_or_init(|| undeclared);
        }
        self.complain("specification", transition.action, rerun);
        let result = (self.watches.intern(watch), self.findings.intern(findings));
        judged.write().unwrap_or_else(PoisonError::into_inner).insert(key.1, result);
        result
    }
}
