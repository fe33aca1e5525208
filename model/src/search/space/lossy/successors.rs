//! What a state leads to, where messages may be lost freely.
//!
//! A state is a *core* and a [`Network`]. The core is an ordinary state, whose messages are only
//! those that the specification *counts*: it notices their loss or duplication. Those are lost and
//! copied by steps of their own. Which they are is learnt on the way, and the search then begins again.

use std::sync::atomic::Ordering::Relaxed;

use fixedbitset::FixedBitSet;
use itertools::Itertools;
use rustc_hash::FxHashSet;
use smallvec::{SmallVec, smallvec};

use super::network::Network;
use super::realise::Intent;
use crate::erased::{Action, Envelope, Step};
use crate::property::{Finding, Findings};
use crate::search::intern::Id;
use crate::search::space::external::Role;
use crate::search::space::{MOST_IN_FLIGHT, Move, NetworkChange, Space, State};
use crate::step::Link;

/// With unlimited duplication, the count of a counted message could grow for ever.
const MOST_COUNTED_COPIES: usize = 2;

type MessageId = Id<Envelope>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// It takes one copy of this message.
    Takes(MessageId),
    /// It duplicates a message that is not counted, within a budget, and then takes one of the two.
    TakesCopy(MessageId),
    /// It duplicates this counted message.
    Copies(MessageId),
    /// A timer fires on time, so every message that could have arrived is lost first.
    OnTime,
    Other,
}

#[derive(Clone, Copy)]
pub(super) struct Edge {
    taken: Move,
    kind: Kind,
}

/// A state's steps. Its vectors are used again for the next state.
#[derive(Default)]
pub(super) struct Expansion {
    /// The state's messages, and the `answers`.
    pub(super) network: Network,
    /// Those that may still be in flight when a timer is on time.
    lasting: Network,
    /// The deliveries that only add messages, which are taken at once, in this order.
    pub(super) answers: Vec<Edge>,
    /// The deliveries that change nothing at all. The specification may still remark on them.
    idle: Vec<Edge>,
    pub(super) edges: Vec<Edge>,
    listed: Vec<Move>,
}

impl Expansion {
    fn all(&self) -> impl Iterator<Item = &Edge> {
        self.answers.iter().chain(&self.idle).chain(&self.edges)
    }

    pub(super) fn moves(&self) -> impl Iterator<Item = &Move> {
        self.all().map(|edge| &edge.taken)
    }
}

pub(super) struct Rules<'s> {
    pub(super) space: &'s Space,
    duplicates_freely: bool,
    counted: FxHashSet<MessageId>,
    /// For each state of the specification, the messages whose loss and duplication it has been shown.
    shown: Vec<FixedBitSet>,
}

impl<'s> Rules<'s> {
    pub(super) fn new(space: &'s Space, duplicates_freely: bool) -> Self {
        Self { space, duplicates_freely, counted: FxHashSet::default(), shown: Vec::new() }
    }

    pub(super) fn has_left_out_copies(&self) -> bool {
        self.duplicates_freely && !self.counted.is_empty()
    }

    pub(super) fn start(&self) -> (State, Network) {
        let first = &self.space.initial;
        let (mut core, mut network) =
            (State { network: SmallVec::new(), ..first.clone() }, Network::default());
        first.network.iter().for_each(|&message| self.send(message, &mut core, &mut network));
        (core, network)
    }

    fn send(&self, message: MessageId, core: &mut State, network: &mut Network) {
        if self.counted.contains(&message) {
            core.network.insert(core.network.partition_point(|it| it.0 < message.0), message);
        } else if self.duplicates_freely {
            network.add_many(message);
        } else {
            network.add_one(message);
        }
    }

    /// Returns whether some message has turned out to be able to circulate for ever. A timer may be
    /// on time while that is in flight.
    pub(super) fn revise_recurrence(&self) -> bool {
        let is_revised = !self.space.newly_recurrent().is_empty();
        self.space.mark_recurrent(&mut std::iter::empty());
        is_revised
    }

    fn outlasts_timers(&self, core: &State, message: MessageId) -> bool {
        let Envelope { from, to, .. } = self.space.envelopes[message];
        self.space.settings[core.setting].environment.link(from, to) != Link::Open
            || self.space.message_actions(message).may_recur.load(Relaxed)
    }

    /// The loss of `message`, and its duplication, with no charge for either.
    fn faults_of(&self, core: &State, message: MessageId) -> [Move; 2] {
        let actions = self.space.message_actions(message);
        [actions.drop, actions.duplicate].map(|action| self.space.free_move(core, action))
    }

    fn is_shown_for_the_first_time(&mut self, core: &State, message: MessageId) -> bool {
        let (watch, message) = (core.watch.0 as usize, message.0 as usize);
        self.shown.resize_with(self.shown.len().max(watch + 1), FixedBitSet::new);
        self.shown[watch].grow(message + 1);
        !self.shown[watch].put(message)
    }

    fn is_noticed(&self, core: &State, message: MessageId) -> bool {
        let matters =
            |finding: &Finding| matches!(finding, Finding::Violated(..) | Finding::Undecided(..));
        let is_noticed = |it: &Move| {
            it.watch != core.watch || self.space.findings[it.findings].iter().any(matters)
        };
        self.faults_of(core, message).iter().any(is_noticed)
    }

    /// Lists the steps of a state in `into`. Gives `None` if it finds another counted message.
    pub(super) fn expand(
        &mut self,
        core: &State,
        network: &Network,
        into: &mut Expansion,
    ) -> Option<()> {
        into.network.clone_from(network);
        [&mut into.answers, &mut into.idle, &mut into.edges].into_iter().for_each(Vec::clear);
        into.listed.clear();
        let (mut pending, mut alone) = (network.messages().collect_vec(), core.clone());
        while let Some(message) = pending.pop() {
            if self.is_shown_for_the_first_time(core, message) && self.is_noticed(core, message) {
                self.counted.insert(message);
                return None;
            }
            alone.network = smallvec![message];
            self.add_arrivals(&alone, into, &mut pending);
        }
        for (copies, &message) in core.network.iter().dedup_with_count() {
            alone.network = smallvec![message];
            self.add_counted(&alone, copies, into);
        }
        alone.network.clear();
        into.lasting = into.network.filtered(|message| self.outlasts_timers(core, message));
        let lets_timers_fire = core.network.iter().all(|&it| self.outlasts_timers(core, it));
        self.add_the_rest(&alone, lets_timers_fire, into);
        Some(())
    }

    /// The ways in which the one message of `alone` can arrive. Any new answers are `pending`.
    fn add_arrivals(&self, alone: &State, into: &mut Expansion, pending: &mut Vec<MessageId>) {
        let (space, message, first) = (self.space, alone.network[0], into.listed.len());
        space.list_for_first_message(alone, &mut into.listed);
        for &taken in &into.listed[first..] {
            if !matches!(
                space.actions[taken.enabled.action],
                Action::Deliver(_) | Action::Reroute(..)
            ) {
                continue;
            }
            let (result, edge) =
                (space.transition(taken.transition), Edge { taken, kind: Kind::Takes(message) });
            let only_sends = (taken.watch, taken.enabled.setting, result.host)
                == (alone.watch, alone.setting, result.before)
                && result.panic.is_none();
            if only_sends && result.sent.is_empty() {
                into.idle.push(edge);
            } else if only_sends
                && self.duplicates_freely
                && !result.sent.iter().any(|it| self.counted.contains(it))
            {
                let known = pending.len();
                for &answer in &result.sent {
                    pending.extend((!into.network.has(answer)).then_some(answer));
                    into.network.add_many(answer);
                }
                if pending.len() > known { &mut into.answers } else { &mut into.idle }.push(edge);
            } else {
                into.edges.push(edge);
                if let Some(setting) = space.external(taken.enabled.setting).after_duplicate {
                    into.edges.push(Edge {
                        taken: taken.leading_to(setting),
                        kind: Kind::TakesCopy(message),
                    });
                }
            }
        }
    }

    fn add_counted(&self, alone: &State, copies: usize, into: &mut Expansion) {
        let (message, first) = (alone.network[0], into.listed.len());
        self.space.list_for_first_message(alone, &mut into.listed);
        let [loss, duplication] = self.faults_of(alone, message);
        into.edges.extend(into.listed[first..].iter().map(|&taken| match taken.message {
            Some(NetworkChange::Copies(_)) => Edge { taken, kind: Kind::Copies(message) },
            _ => Edge { taken, kind: Kind::Takes(message) },
        }));
        into.edges.push(Edge { taken: loss, kind: Kind::Takes(message) });
        if self.duplicates_freely && copies < MOST_COUNTED_COPIES {
            into.edges.push(Edge { taken: duplication, kind: Kind::Copies(message) });
        }
    }

    /// With no message in `empty`, every timer is listed as on time. Each can also fire early.
    fn add_the_rest(&self, empty: &State, lets_timers_fire: bool, into: &mut Expansion) {
        let (space, first) = (self.space, into.listed.len());
        space.list_enabled(empty, &mut into.listed);
        for &taken in &into.listed[first..] {
            if !matches!(space.actions[taken.enabled.action], Action::Fire(..)) {
                into.edges.push(Edge { taken, kind: Kind::Other });
                continue;
            }
            into.edges.extend(lets_timers_fire.then_some(Edge { taken, kind: Kind::OnTime }));
            if let Some(setting) = space.external(taken.enabled.setting).after_timeout {
                let mut early = taken.leading_to(setting);
                early.enabled.role = Role::Fault;
                into.edges.push(Edge { taken: early, kind: Kind::Other });
            }
        }
    }

    /// The state after `edge`, unless the search cannot go on from there.
    pub(super) fn follow(
        &self,
        core: &State,
        expansion: &Expansion,
        edge: &Edge,
    ) -> Option<(State, Network)> {
        let (taken, result) = (edge.taken, self.space.transition(edge.taken.transition));
        let mut next = State {
            setting: taken.enabled.setting,
            watch: taken.watch,
            hosts: SmallVec::from_slice(&core.hosts),
            network: SmallVec::from_slice(&core.network),
        };
        let mut network = match edge.kind {
            Kind::OnTime => expansion.lasting.clone(),
            _ => expansion.network.clone(),
        };
        match edge.kind {
            Kind::Takes(message) => match next.network.iter().position(|&it| it == message) {
                Some(place) => drop(next.network.remove(place)),
                None => network.take_one(message),
            },
            Kind::Copies(message) => self.send(message, &mut next, &mut network),
            Kind::TakesCopy(_) | Kind::OnTime | Kind::Other => {}
        }
        if let Some((node, host)) = taken.enabled.node.zip(result.host) {
            next.hosts[node.index()] = host;
        }
        result.sent.iter().for_each(|&message| self.send(message, &mut next, &mut network));
        let is_followed = result.effects.readings.is_empty()
            || self.space.can_follow(&result.effects, next.setting);
        (is_followed && result.panic.is_none() && next.network.len() <= MOST_IN_FLIGHT)
            .then_some((next, network))
    }

    /// The steps that take the given successors one after another, and then one that gets `findings`.
    pub(super) fn retrace(&mut self, choices: &[usize], findings: Id<Findings>) -> Vec<Intent> {
        let ((mut core, mut network), mut expansion) = (self.start(), Expansion::default());
        let mut edges = Vec::new();
        for &choice in choices {
            self.expand(&core, &network, &mut expansion);
            let edge = expansion.edges[choice];
            edges.extend(expansion.answers.iter().map(|&it| (it, false)).chain([(edge, true)]));
            (core, network) =
                self.follow(&core, &expansion, &edge).expect("it was followed before");
        }
        self.expand(&core, &network, &mut expansion);
        let last = expansion.all().find(|it| it.taken.findings == findings);
        edges.extend(
            expansion.answers.iter().map(|&it| (it, false)).chain(last.map(|&it| (it, true))),
        );
        self.plan(edges)
    }

    /// Keeps the `edges` that are marked as needed, and the answers that those take. It works back
    /// from the end, and duplicates a message before its delivery if a later step takes it again.
    fn plan(&self, edges: Vec<(Edge, bool)>) -> Vec<Intent> {
        let (mut wanted, mut plan) = (Vec::new(), Vec::new());
        for (edge, is_needed) in edges.into_iter().rev() {
            let before = wanted.len();
            wanted.retain(|it| !self.space.transition(edge.taken.transition).sent.contains(it));
            if !is_needed && wanted.len() == before {
                continue;
            }
            plan.push(Intent {
                step: self.space.step(&edge.taken),
                is_on_time: edge.kind == Kind::OnTime,
            });
            let (Kind::Takes(message) | Kind::TakesCopy(message)) = edge.kind else { continue };
            let is_taken_again = wanted.contains(&message) && !self.counted.contains(&message);
            if edge.kind == Kind::TakesCopy(message) || (self.duplicates_freely && is_taken_again) {
                let step = Step::from(Action::Duplicate(self.space.envelopes[message].clone()));
                plan.push(Intent { step, is_on_time: false });
            }
            wanted.push(message);
        }
        plan.reverse();
        plan
    }
}
