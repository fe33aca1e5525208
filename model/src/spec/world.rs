//! The nodes, their environment and the watching specification: a cluster less its network.

use std::borrow::Cow;
use std::time::Duration;

use derive_where::derive_where;
use replicheck_impl::{Actor, Choice, Chooser, Disk, Driver, Effect, Host, NodeId, Output};

use super::{Observation, Protocol, Watched, guard};
use crate::consistency::Monitor;
use crate::property::{Findings, NO_PANIC};
use crate::step::{
    Action, Answers, Blocked, Envelope, Environment, ModelDriver, Power, Question, Step,
};

/// What came of one step.
#[derive_where(Clone, Debug, PartialEq, Eq)]
pub struct Report<A: Actor> {
    /// The step, with the choices that were really made.
    pub step: Step<A>,
    /// What the node did.
    pub effects: Vec<Effect<A>>,
    /// What the specification made of it.
    pub findings: Findings,
}

impl<A: Actor> Report<A> {
    /// The messages that the step gave to the network.
    pub fn sent(&self) -> impl Iterator<Item = Envelope<A>> {
        sent(&self.step.action, &self.effects)
    }

    /// Whether the actor panicked, after which the run cannot go on.
    pub fn panicked(&self) -> bool {
        self.findings.violation(NO_PANIC.name).is_some()
    }
}

fn sent<A: Actor>(action: &Action<A>, effects: &[Effect<A>]) -> impl Iterator<Item = Envelope<A>> {
    let rerouted = match action {
        Action::Reroute(envelope, to) => Some(Envelope { to: *to, ..envelope.clone() }),
        _ => None,
    };
    rerouted.into_iter().chain(effects.iter().filter_map(|effect| match effect {
        Effect::Send(to, message, _) => {
            Some(Envelope { from: action.node()?, to: *to, message: message.clone() })
        }
        _ => None,
    }))
}

fn count_replies<A: Actor>(effects: &[Effect<A>]) -> usize {
    effects.iter().filter(|effect| matches!(effect, Effect::Reply(_))).count()
}

/// The effects of a step of which only the first `kept` replies leave its node.
pub(crate) fn with_replies_cut<A: Actor>(effects: &[Effect<A>], kept: usize) -> Vec<Effect<A>> {
    let mut places = 0..;
    let cut = |effect: &Effect<A>| match effect {
        Effect::Reply(reply) if places.next() >= Some(kept) => Effect::ReplyLost(reply.clone()),
        other => other.clone(),
    };
    effects.iter().map(cut).collect()
}

/// Gives a node its part of `action`, where `environment` has already had its own.
/// Returns what it did, and its panic message if it has one.
pub(crate) fn run_node<A: Actor>(
    actor: &A,
    host: &mut Host<A>,
    action: &Action<A>,
    environment: &Environment,
    answers: &mut Answers<'_, A::Timer>,
) -> (Output<A>, Option<String>) {
    let mut output = Output::default();
    let Some(input) = environment.input(action) else { return (output, None) };
    let mut input = Some(input);
    let clocks = Cow::Borrowed(&environment.wall_clocks);
    let driver = &mut ModelDriver { node: host.id(), clocks, answers };
    let panic = guard::panic_in(&mut || {
        if let Some(input) = input.take() {
            host.step(actor, input, driver, &mut output);
        }
    });
    if environment.is_stalled(host.id()) {
        let options = count_replies(&output.effects);
        let choice = (options > 1).then(|| Choice { picked: driver.choose(options), options });
        output.choices.extend(choice);
        output.effects = with_replies_cut(&output.effects, choice.map_or(0, |it| it.picked));
    }
    let stray = sent(action, &output.effects)
        .find(|envelope| envelope.to.index() >= environment.nodes().len());
    let panic = panic
        .or(stray.map(|envelope| format!("sent a message to {}, which is no node", envelope.to)));
    (output, panic)
}

/// A cluster whose messages are somebody else's to carry.
#[derive_where(Clone, Debug, PartialEq, Eq, Hash)]
pub struct World<P: Protocol> {
    pub(crate) environment: Environment,
    pub(crate) hosts: Vec<Host<P::Actor>>,
    pub(crate) watch: Watched<P>,
}

impl<P: Protocol> World<P> {
    /// Starts the founders, taking option 0 of any choice, and reports what each did.
    pub(crate) fn found(
        protocol: &P,
        mut environment: Environment,
        monitor: Monitor,
    ) -> (Self, Vec<Report<P::Actor>>) {
        environment.members_learn = P::READS_VIEWS;
        let ring = environment.ring();
        let mut records = vec![Vec::new(); environment.nodes().len()];
        for (node, key, record) in protocol.initial_records(ring) {
            records[node.index()].push((key, record));
        }
        let host = |(node, records)| Host::new(node, ring.clone(), Disk::holding(records));
        let hosts: Vec<_> = environment.nodes().zip(records).map(host).collect();
        let founders: Vec<_> =
            environment.nodes().filter(|&node| environment.power(node) == Power::Up).collect();
        let mut world = Self { environment, watch: Watched::new(protocol, &hosts, monitor), hosts };
        let start = |node| world.run(protocol, Action::Restart(node), &mut |_| 0);
        let reports = founders.into_iter().map(start).collect();
        (world, reports)
    }

    /// Who is running, who is a member, what is cut.
    pub fn environment(&self) -> &Environment {
        &self.environment
    }

    /// Every node, spares included.
    pub fn hosts(&self) -> &[Host<P::Actor>] {
        &self.hosts
    }

    /// What the specification remembers.
    pub fn watch(&self) -> &P::Watch {
        &self.watch.spec
    }

    /// Whether `action` can happen, supposing that its message, if any, is in flight.
    #[doc(hidden)]
    pub fn admits(&self, action: &Action<P::Actor>) -> Result<(), Blocked> {
        let is_running =
            |node: NodeId, timer: &_| self.hosts[node.index()].timers().contains(timer);
        self.environment.admits_with_timers(action, is_running)
    }

    /// Takes one step. If it is blocked, nothing changes.
    #[doc(hidden)]
    pub fn apply(
        &mut self,
        protocol: &P,
        action: Action<P::Actor>,
        chooser: &mut Chooser<'_>,
    ) -> Result<Report<P::Actor>, Blocked> {
        self.admits(&action)?;
        self.watch.admits(protocol, &action)?;
        self.environment.apply(&action)?;
        let answers = &mut |question: Question<'_, _>| {
            question.answer_at(Duration::ZERO, &mut *chooser, |_| None)
        };
        Ok(self.run(protocol, action, answers))
    }

    /// Takes a step that the environment has already taken its part of.
    pub(crate) fn run(
        &mut self,
        protocol: &P,
        action: Action<P::Actor>,
        answers: &mut Answers<'_, <P::Actor as Actor>::Timer>,
    ) -> Report<P::Actor> {
        let around = &self.environment;
        let mut host = action.node().map(|node| &mut self.hosts[node.index()]);
        let ran =
            host.as_mut().map(|host| run_node(protocol.actor(), host, &action, around, answers));
        let (Output { mut effects, choices, .. }, panic) = ran.unwrap_or_default();
        let seen = Observation { action: &action, effects: &effects, host: host.as_deref() };
        let findings = self.watch.judge(protocol, seen, panic.as_deref());
        for effect in &effects {
            if let (Effect::Clock(reading), Some(node)) = (effect, action.node()) {
                self.environment.wall_clocks.note(node, reading);
            }
        }
        if panic.is_some() {
            effects.retain(|effect| !matches!(effect, Effect::Send(..)));
        }
        let choices = choices.iter().map(|choice| choice.picked).collect();
        Report { step: Step { action, choices }, effects, findings }
    }
}
