//! Remembers what came of each step that one seed's walks have taken.
//!
//! The search's memo works out every choice of a step at once, and a large scenario can have
//! millions. This one takes only the choices that are drawn. It does not test the actor's purity,
//! since a hunt never says `holds`, and each trace is replayed before it is shown.

use std::mem::discriminant;
use std::sync::OnceLock;

use fastrand::Rng;
use replicheck_impl::{Choice, NodeId, Ring};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::below;
use super::shape::Shape;
use crate::erased::{
    Action, AnyHost, AnyProtocol, AnyValue, AnyWatch, Command, Effects, Envelope, NodeStep, Seen,
    Step,
};
use crate::property::{Finding, Findings};
use crate::search::intern::{Id, Interner};
use crate::step::{Environment, Question, WallClocks};

/// One way in which a node, or the network, has taken an action.
pub(super) struct Transition {
    action: Id<Action>,
    /// A question about the time is always answered with 0, and counts as having no other option.
    choices: Vec<Choice>,
    pub(super) host: Option<Id<AnyHost>>,
    pub(super) sent: SmallVec<[Id<Envelope>; 4]>,
    pub(super) effects: Effects,
    pub(super) panic: Option<String>,
    /// The kind of event, and the kinds of what came of it.
    pub(super) shape: Shape,
}

impl Transition {
    pub(super) fn had_a_choice(&self) -> bool {
        self.choices.iter().any(|choice| choice.options > 1)
    }
}

#[derive(Default)]
pub(super) struct HostFacts {
    firings: OnceLock<Vec<Id<Action>>>,
    memory_shape: OnceLock<Shape>,
}

pub(super) struct MessageFacts {
    pub(super) deliver: Id<Action>,
    pub(super) shape: Shape,
}

pub(super) struct EnvironmentFacts {
    ring: Id<Ring>,
    wall_clocks: Id<WallClocks>,
    pub(super) recoveries: Vec<Id<Action>>,
}

/// Everything that a node's step can depend on. Only a join or a learn reads the ring.
type Cause = (Option<Id<AnyHost>>, Id<Action>, Option<Id<Ring>>, Id<WallClocks>);

type EnvironmentStep = (Id<Environment>, Id<Action>);

/// The specification's next state, and its remarks.
type Judgement = (Id<AnyWatch>, Id<Findings>);

pub(super) struct Memo {
    pub(super) protocol: AnyProtocol,
    pub(super) hosts: Interner<AnyHost, HostFacts>,
    pub(super) watches: Interner<AnyWatch>,
    pub(super) messages: Interner<Envelope, MessageFacts>,
    pub(super) actions: Interner<Action, Shape>,
    pub(super) environments: Interner<Environment, EnvironmentFacts>,
    pub(super) findings: Interner<Findings, Shape>,
    pub(super) transitions: Vec<Transition>,
    rings: Interner<Ring>,
    wall_clocks: Interner<WallClocks>,
    after: FxHashMap<EnvironmentStep, Option<Id<Environment>>>,
    caused: FxHashMap<Cause, SmallVec<[Id<Transition>; 2]>>,
    judged: FxHashMap<(Id<AnyWatch>, Id<Transition>), Judgement>,
}

impl Memo {
    pub(super) fn new(protocol: AnyProtocol) -> Self {
        Self {
            protocol,
            hosts: Interner::default(),
            watches: Interner::default(),
            messages: Interner::default(),
            actions: Interner::default(),
            environments: Interner::default(),
            findings: Interner::default(),
            transitions: Vec::new(),
            rings: Interner::default(),
            wall_clocks: Interner::default(),
            after: FxHashMap::default(),
            caused: FxHashMap::default(),
            judged: FxHashMap::default(),
        }
    }

    pub(super) fn transition(&self, id: Id<Transition>) -> &Transition {
        &self.transitions[id.0 as usize]
    }

    pub(super) fn step(&self, taken: Id<Transition>) -> Step {
        let Transition { action, choices, .. } = self.transition(taken);
        let choices = choices.iter().map(|choice| choice.picked).collect();
        Step { action: self.actions[*action].clone(), choices }
    }

    pub(super) fn message(&self, message: Id<Envelope>) -> &MessageFacts {
        self.messages.derived(message, |envelope| {
            let deliver = self.actions.intern(Action::Deliver(envelope.clone()));
            MessageFacts { deliver, shape: self.action_shape(deliver) }
        })
    }

    pub(super) fn environment(&self, environment: Id<Environment>) -> &EnvironmentFacts {
        self.environments.derived(environment, |it| EnvironmentFacts {
            ring: self.rings.intern(it.ring().clone()),
            wall_clocks: self.wall_clocks.intern(it.wall_clocks.clone()),
            recoveries: it.recoveries().into_iter().map(|it| self.actions.intern(it)).collect(),
        })
    }

    pub(super) fn firings(&self, host: Id<AnyHost>) -> &[Id<Action>] {
        self.hosts.derived(host, |_| HostFacts::default()).firings.get_or_init(|| {
            let host = &self.hosts[host];
            let fire = |timer| self.actions.intern(Action::Fire(host.id(), timer));
            host.timers().into_iter().map(fire).collect()
        })
    }

    /// The firing of each timer that `taken` sets.
    pub(super) fn firings_put_off_by(
        &self,
        taken: Id<Transition>,
    ) -> impl Iterator<Item = Id<Action>> {
        let Transition { action, effects, .. } = self.transition(taken);
        effects.commands.iter().filter_map(|command| match command {
            Command::SetTimer(timer, _) => Some(
                self.actions.intern(Action::Fire(self.actions[*action].node()?, timer.clone())),
            ),
            _ => None,
        })
    }

    pub(super) fn memory_shape(&self, host: Id<AnyHost>) -> Shape {
        let facts = self.hosts.derived(host, |_| HostFacts::default());
        *facts.memory_shape.get_or_init(|| Shape::of_words(&self.hosts[host].memory()))
    }

    fn action_shape(&self, action: Id<Action>) -> Shape {
        *self.actions.derived(action, |action| {
            let value = match action {
                Action::Request(_, value) | Action::Fire(_, value) => Some(value),
                other => other.envelope().map(|envelope| &envelope.message),
            };
            Shape::of((discriminant(action), value.map(|value| Shape::of_words(value))))
        })
    }

    pub(super) fn findings_shape(&self, findings: Id<Findings>) -> Shape {
        *self.findings.derived(findings, |findings| {
            Shape::of_set(findings.iter().filter_map(|finding| match finding {
                Finding::Situation(name) | Finding::BeyondAssumptions(name) => {
                    Some(Shape::of(name))
                }
                _ => None,
            }))
        })
    }

    /// The environment after its part of `action`, unless it does not admit that.
    pub(super) fn after(
        &mut self,
        environment: Id<Environment>,
        action: Id<Action>,
    ) -> Option<Id<Environment>> {
        let Self { after, environments, actions, .. } = self;
        *after.entry((environment, action)).or_insert_with(|| {
            let mut next = environments[environment].clone();
            next.apply(&actions[action]).ok()?;
            Some(environments.intern(next))
        })
    }

    /// The environment once it knows what `node` read on its clock.
    pub(super) fn after_readings(
        &self,
        environment: Id<Environment>,
        node: NodeId,
        effects: &Effects,
    ) -> Id<Environment> {
        let mut next = self.environments[environment].clone();
        effects.readings.iter().for_each(|reading| next.wall_clocks.note(node, reading));
        self.environments.intern(next)
    }

    /// One way in which `host` takes `action`. The same numbers are drawn whether or not it is known.
    pub(super) fn draw(
        &mut self,
        (host, action): (Option<Id<AnyHost>>, Id<Action>),
        around: Id<Environment>,
        random: &mut Rng,
    ) -> Id<Transition> {
        let &EnvironmentFacts { ring, wall_clocks, .. } = self.environment(around);
        let reads_ring = matches!(self.actions[action], Action::Join(_) | Action::Learn(_));
        let cause = (host, action, reads_ring.then_some(ring), wall_clocks);
        let (known, mut script) = (self.caused.get(&cause).map_or(&[][..], |it| it), Vec::new());
        let choices = |id: &Id<Transition>| &self.transition(*id).choices;
        while let Some(alike) = known.iter().find(|it| choices(it).starts_with(&script)) {
            let Some(&Choice { options, .. }) = choices(alike).get(script.len()) else {
                return *alike;
            };
            script.push(Choice { picked: below(random, options), options });
        }
        let (transition, id) =
            (self.run((host, action), around, script, random), self.transitions.len());
        self.transitions.push(transition);
        self.caused.entry(cause).or_default().push(Id::new(id as u32));
        Id::new(id as u32)
    }

    /// Runs the actor with `choices`, and draws any further ones.
    fn run(
        &self,
        (before, action): (Option<Id<AnyHost>>, Id<Action>),
        around: Id<Environment>,
        script: Vec<Choice>,
        random: &mut Rng,
    ) -> Transition {
        let (taken, mut script) = (&self.actions[action], script.into_iter());
        let mut timed = Vec::new();
        let answers = &mut |question: Question<'_, AnyValue>| {
            let options = if let Question::OneOf(options) = question { options } else { 1 };
            timed.push(options == 1);
            script.next().map_or_else(|| below(random, options), |it| it.picked)
        };
        let run =
            |host| self.protocol.run(&self.hosts[host], taken, &self.environments[around], answers);
        let NodeStep { host, effects, mut choices, panic } = before.map(run).unwrap_or_default();
        for (choice, _) in choices.iter_mut().zip(timed).filter(|(_, is_fixed)| *is_fixed) {
            choice.options = 1;
        }
        let sent = effects.sent(taken).filter(|_| panic.is_none());
        let sent: SmallVec<_> = sent.map(|(envelope, _)| self.messages.intern(envelope)).collect();
        let host = host.map(|host| self.hosts.intern(host));
        let answers = Shape::of_set(sent.iter().map(|&message| self.message(message).shape));
        let results = (answers, host == before, effects.replies > 0, effects.has_refused_write);
        let shape = Shape::of((self.action_shape(action), results));
        Transition { action, choices, host, sent, effects, panic, shape }
    }

    pub(super) fn judge(&mut self, watch: Id<AnyWatch>, taken: Id<Transition>) -> Judgement {
        let Self { judged, transitions, actions, hosts, watches, findings, protocol, .. } = self;
        *judged.entry((watch, taken)).or_insert_with(|| {
            let Transition { action, effects, host, panic, .. } = &transitions[taken.0 as usize];
            let seen = Seen { action: &actions[*action], effects, host: host.map(|it| &hosts[it]) };
            let (next, found) = protocol.judge(&watches[watch], seen, panic.as_deref());
            let next = if next == watches[watch] { watch } else { watches.intern(next) };
            (next, findings.intern(found))
        })
    }
}
