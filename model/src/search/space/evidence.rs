//! Checks the premises of the partial-order reduction against the states and steps found so far.
//!
//! A message is tried on every state that its receiver has been seen to get to from where it is,
//! beside every state of the specification that has been seen with that one.

use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::future::FutureActions;
use super::{ActionId, Space};
use crate::erased::{AnyHost, AnyWatch, Effects, Envelope, NodeStep, Seen};
use crate::property::{Finding, Findings, appearance};
use crate::search::graph::Premise;
use crate::search::intern::Id;

/// A longer chain of answers may be an endless one that never repeats, such as a count of hops.
const LONGEST_CHAIN: usize = 64;

type MessageId = Id<Envelope>;
type HostId = Id<AnyHost>;
/// An action, and the state in which it leaves a node.
type LocalStep = (ActionId, HostId);

/// A node's state and the specification's, seen together.
pub(super) type Pair = (HostId, Id<AnyWatch>);

/// That from `host` on, within `future`, `message` is always quiet and always sends the same.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Claim {
    pub(super) future: Id<FutureActions>,
    pub(super) message: MessageId,
    pub(super) host: HostId,
}

impl From<Claim> for Premise {
    fn from(claim: Claim) -> Self {
        Self([claim.future.0, claim.message.0, claim.host.0])
    }
}

impl From<Premise> for Claim {
    fn from(Premise([future, message, host]): Premise) -> Self {
        Self { future: Id::new(future), message: Id::new(message), host: Id::new(host) }
    }
}

/// What a node does with a message that leaves it as it was.
struct Response {
    sent: Vec<MessageId>,
    effects: Effects,
    /// The specification has been shown it in this many of the node's `watches`.
    shown: usize,
}

/// What is known of one state of a node.
#[derive(Default)]
struct Local {
    steps: Vec<LocalStep>,
    watches: Vec<Id<AnyWatch>>,
    /// `None` for a message that is not quiet.
    responses: FxHashMap<MessageId, Option<Response>>,
    /// The messages that some claim needs to be quiet here.
    relied_on: FxHashSet<MessageId>,
}

pub(super) struct Evidence<'s> {
    space: &'s Space,
    locals: FxHashMap<HostId, Local>,
    pairs: FxHashSet<Pair>,
    transitions_read: usize,
    /// The [`gist`] of everything that the specification has said of a step that was taken.
    reported: FxHashSet<Finding>,
    refuted: FxHashSet<Claim>,
}

/// A finding, less what no verdict or report depends on.
fn gist(finding: &Finding) -> Option<Finding> {
    match finding {
        Finding::Violated(property, _) => Some(Finding::Violated(property, String::new())),
        Finding::Began(_) | Finding::Round(_) | Finding::Succeeded(_) | Finding::Failed(_) => None,
        Finding::Suspended(_) => None,
        other => Some(other.clone()),
    }
}

impl<'s> Evidence<'s> {
    pub(super) fn new(space: &'s Space) -> Self {
        Self {
            space,
            locals: FxHashMap::default(),
            pairs: FxHashSet::default(),
            transitions_read: 0,
            reported: FxHashSet::default(),
            refuted: FxHashSet::default(),
        }
    }

    pub(super) fn refutes(&self, claim: Claim) -> bool {
        self.refuted.contains(&claim)
    }

    /// It matters where in a run a goal is upset, so having seen that once excuses nothing.
    pub(super) fn add_findings(&mut self, findings: &Findings) {
        let lasting = findings.iter().filter(|finding| !matches!(finding, Finding::Unsettled(..)));
        self.reported.extend(lasting.filter_map(gist));
    }

    pub(super) fn add_pairs(&mut self, pairs: impl Iterator<Item = Pair>) {
        for (host, watch) in pairs.filter(|&pair| self.pairs.insert(pair)) {
            self.locals.entry(host).or_default().watches.push(watch);
        }
    }

    /// Afterwards each of `claims` is either refuted, or borne out by all that is known.
    pub(super) fn examine(&mut self, claims: &[Claim]) {
        for transition in self.space.transitions_from(self.transitions_read) {
            self.transitions_read += 1;
            if let (Some(before), Some(after)) = (transition.before, transition.host)
                && before != after
            {
                self.locals.entry(before).or_default().steps.push((transition.action, after));
            }
        }
        let groups = claims.iter().copied().into_group_map_by(|it| (it.future, it.message));
        // The node is asked first, since there are far fewer of its states than of pairs.
        groups.values().for_each(|group| self.follow(group));
        let spoilt = self.show_the_specification();
        for (_, group) in groups.iter().filter(|((_, message), _)| spoilt.contains(message)) {
            self.follow(group);
        }
        self.break_cycles(claims);
    }

    /// What `host` sends on getting `message`, if that leaves it as it was.
    fn answer(&mut self, host: HostId, message: MessageId) -> Option<&[MessageId]> {
        let response = self.locals.entry(host).or_default().responses.entry(message);
        let response = response.or_insert_with(|| respond(self.space, host, message));
        response.as_ref().map(|response| &response.sent[..])
    }

    /// Follows the node's steps from each of a group of claims that differ only in their host.
    fn follow(&mut self, group: &[Claim]) {
        let Claim { future, message, .. } = group[0];
        let (space, claim) = (self.space, |host| Claim { future, message, host });
        let mut pending = group.iter().map(|claim| claim.host).collect_vec();
        let mut reached: FxHashSet<_> = pending.iter().copied().collect();
        let (mut earlier, mut failed) = (FxHashMap::<_, Vec<_>>::default(), Vec::new());
        while let Some(host) = pending.pop() {
            let answer = self.answer(host, message).map(<[_]>::to_vec);
            let steps = self.locals[&host].steps.iter();
            let possible =
                steps.filter(|(action, _)| space.may_yet(&space.futures[future], *action));
            let later = possible.map(|(_, later)| *later).collect_vec();
            if answer.is_none()
                || self.refutes(claim(host))
                || later.iter().any(|&later| self.answer(later, message) != answer.as_deref())
            {
                failed.push(host);
                continue;
            }
            for later in later {
                earlier.entry(later).or_default().push(host);
                pending.extend(reached.insert(later).then_some(later));
            }
        }
        while let Some(host) = failed.pop() {
            if reached.remove(&host) {
                self.refuted.insert(claim(host));
                failed.extend(earlier.remove(&host).into_iter().flatten());
            }
        }
        for host in reached {
            self.locals.entry(host).or_default().relied_on.insert(message);
        }
    }

    /// The visibility condition. Returns the messages that turn out not to be quiet somewhere.
    fn show_the_specification(&mut self) -> FxHashSet<MessageId> {
        let Self { space, locals, reported, .. } = self;
        let spoilt = locals.par_iter_mut().flat_map_iter(|(&host, local)| {
            let Local { watches, responses, relied_on, .. } = local;
            let is_spoilt = |message: &MessageId| {
                let Some(Some(response)) = responses.get_mut(message) else { return false };
                let unseen = &watches[std::mem::replace(&mut response.shown, watches.len())..];

                let is_noticed = unseen.iter().any(|&watch| {
                    notices(space, (host, watch), *message, &response.effects, reported)
                });
                if is_noticed {
                    responses.insert(*message, None);
                }
                is_noticed
            };
            relied_on.drain().filter(is_spoilt).collect_vec()
        });
        spoilt.collect()
    }

    /// The cycle condition: messages that answer each other for ever must not hold up all else.
    fn break_cycles(&mut self, claims: &[Claim]) {
        let mut answers = FxHashMap::<_, FxHashSet<_>>::default();
        for claim in claims {
            if !self.refutes(*claim) {
                let sent = self.answer(claim.host, claim.message).unwrap_or_default();
                answers.entry(claim.message).or_default().extend(sent.iter().copied());
            }
        }
        // Each round takes out the messages that are one more answer from the end of their chain.
        for _ in 0..LONGEST_CHAIN {
            let comes_to_an_end =
                |sent: &FxHashSet<_>| !sent.iter().any(|it| answers.contains_key(it));
            let ending = answers.iter().filter(|(_, sent)| comes_to_an_end(sent));
            let ending: FxHashSet<_> = ending.map(|(message, _)| *message).collect();
            if ending.is_empty() {
                break;
            }
            answers.retain(|message, _| !ending.contains(message));
        }
        self.refuted.extend(claims.iter().filter(|claim| answers.contains_key(&claim.message)));
    }
}

/// This bypasses the memo, whose steps are evidence of what can really happen.
fn respond(space: &Space, host: HostId, message: MessageId) -> Option<Response> {
    let (before, action) =
        (&space.hosts[host], &space.actions[space.message_actions(message).deliver]);
    // A delivery reads nothing of the environment but the number of nodes.
    let around = &space.settings[space.initial.setting].environment;
    let attempt = || {
        let NodeStep { host, effects, choices, panic } =
            space.protocol.run(before, action, around, &mut |_| 0);
        Some((host.filter(|it| panic.is_none() && choices.is_empty() && it == before)?, effects))
    };
    let (after, effects) = attempt()?;
    // If the actor is impure, the step must really be taken, so that the search says so.
    let is_pure = appearance(&after) == appearance(before) && attempt()?.1 == effects;
    let sent = effects.sent(action).map(|(envelope, _)| envelope).sorted();
    is_pure.then(|| Response {
        sent: sent.map(|envelope| space.envelopes.intern(envelope)).collect(),
        effects,
        shown: 0,
    })
}

/// Whether delivering, dropping or duplicating a message changes the specification's state, or
/// makes it say anything that has not been `reported`. The message may never have been in flight
/// beside this state, so a panic only counts against the claim.
fn notices(
    space: &Space,
    (host, watch): Pair,
    message: MessageId,
    effects: &Effects,
    reported: &FxHashSet<Finding>,
) -> bool {
    let (actions, none) = (space.message_actions(message), Effects::default());
    let when_stalled =
        (0..effects.replies).map(|kept| effects.with_replies_cut(kept)).collect_vec();
    let ways = [(actions.deliver, effects), (actions.drop, &none), (actions.duplicate, &none)];
    let ways = ways.into_iter().chain(when_stalled.iter().map(|cut| (actions.deliver, cut)));
    let steps = ways.map(|(action, effects)| {
        let action = &space.actions[action];
        Seen { action, effects, host: action.node().map(|_| &space.hosts[host]) }
    });
    let mut findings = Findings::default();
    space.protocol.is_changed_by(&space.watches[watch], &steps.collect_vec(), &mut findings)
        || findings.iter().filter_map(gist).any(|finding| !reported.contains(&finding))
}
