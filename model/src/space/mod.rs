//! The bounded cluster as a stateright model.
//!
//! It takes the steps of [`Cluster`], with two limits that keep it finite:
//! - Faults and requests use up budgets. Losing a message to a partition or a stopped node is free.
//! - A timer fires freely only while the network is idle; sooner, it uses up a `timeout`.

mod eager;
mod evidence;
mod intern;
mod memo;
mod menu;
mod outlook;
mod state;

use derive_where::derive_where;
use replicheck_impl::{Actor, Host, Ring};
use smallvec::SmallVec;
use stateright::Model;

use self::eager::Eager;
use self::intern::{Alarm, Id, Interner};
use self::memo::{Memo, Recent, Transition};
use self::menu::{Menu, Offer, Role, Setting};
use self::outlook::Outlook;
use self::state::State;
use crate::search::{Explorable, Guide, Label, Task, Unguided};
use crate::witness::Judged;
use crate::{
    Action, Bounds, Cluster, Envelope, Findings, Impurity, Instance, Power, Property, Protocol,
    Reduction, Reductions, Report, Step, World,
};

/// A protocol that gets past this is flooding its network, and the search would never end.
pub(crate) const MOST_IN_FLIGHT: usize = 64;

type ActionId<A> = Id<Action<A>>;

/// The three things that can happen to a message.
struct Fates<A: Actor> {
    deliver: ActionId<A>,
    drop: ActionId<A>,
    duplicate: ActionId<A>,
}

/// Every run of one [`Instance`] within [`Bounds`].
pub struct Space<P: Protocol> {
    protocol: P,
    properties: Vec<Property>,
    bounds: Bounds,
    reductions: Reductions,
    initial: State<P>,
    settings: Interner<Setting, Menu<P::Actor>>,
    watches: Interner<P::Watch>,
    /// Each with the firings of its timers.
    hosts: Interner<Host<P::Actor>, Vec<ActionId<P::Actor>>>,
    envelopes: Interner<Envelope<P::Actor>, Fates<P::Actor>>,
    actions: Interner<Action<P::Actor>>,
    rings: Interner<Ring>,
    outlooks: Interner<Outlook<P::Actor>>,
    findings: Interner<Findings>,
    memo: Memo<P>,
    alarm: Alarm,
}

/// What a step does to the message at a place in the network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Touch {
    Takes(u8),
    Copies(u8),
}

/// One step of a [`Space`], worked out. [`Space::step`] names it.
#[derive_where(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Move<P: Protocol> {
    offer: Offer<P::Actor>,
    message: Option<Touch>,
    transition: Id<Transition<P::Actor>>,
    watch: Id<P::Watch>,
    findings: Id<Findings>,
}

impl<P: Protocol> Space<P> {
    /// Starts from the founders just started.
    pub fn new(instance: &Instance<P>, bounds: &Bounds) -> Self {
        Self::reduced(instance, bounds, Reductions::NONE)
    }

    pub(crate) fn reduced(instance: &Instance<P>, bounds: &Bounds, reductions: Reductions) -> Self {
        let (cluster, _) = Cluster::start(instance);
        let World { environment, hosts: nodes, watch } = cluster.world().clone();
        let (settings, alarm) = (Interner::default(), Alarm::default());
        let watches = Interner::guarded("the specification's state", &alarm);
        let hosts = Interner::guarded("a node's state", &alarm);
        let envelopes = Interner::guarded("a message", &alarm);
        let in_flight = itertools::sorted(cluster.in_flight().iter().cloned());
        let initial = State {
            setting: settings.intern(Setting {
                environment,
                left: bounds.clone(),
                asked: Default::default(),
            }),
            watch: watches.intern(watch),
            hosts: nodes.into_iter().map(|host| hosts.intern(host)).collect(),
            network: in_flight.map(|envelope| envelopes.intern(envelope)).collect(),
        };
        Self {
            protocol: instance.protocol.clone(),
            properties: instance.properties(),
            bounds: bounds.clone(),
            initial,
            settings,
            watches,
            hosts,
            envelopes,
            actions: Interner::guarded("a request or a timer", &alarm),
            rings: Interner::default(),
            outlooks: Interner::default(),
            reductions,
            findings: Interner::default(),
            memo: Memo::default(),
            alarm,
        }
    }

    /// A move in the vocabulary of traces.
    pub fn step(&self, taken: &Move<P>) -> Step<P::Actor> {
        let choices = &self.transition(taken.transition).output.choices;
        let action = self.actions[taken.offer.action].clone();
        Step { action, choices: choices.iter().map(|choice| choice.picked).collect() }
    }

    /// All that came of a move.
    pub fn report(&self, taken: &Move<P>) -> Report<P::Actor> {
        let effects = self.transition(taken.transition).output.effects.clone();
        Report { step: self.step(taken), effects, findings: self.findings[taken.findings].clone() }
    }

    /// Why this space is not the protocol's, if that has come to light. From then on, no state has
    /// any move.
    pub fn impurity(&self) -> Option<Impurity> {
        self.alarm.get().cloned()
    }

    /// The messages in flight in a state.
    pub fn in_flight(&self, state: &State<P>) -> impl Iterator<Item = &Envelope<P::Actor>> {
        state.network.clone().into_iter().map(|message| &self.envelopes[message])
    }

    /// A state in full, less its messages.
    pub fn world(&self, state: &State<P>) -> World<P> {
        World {
            environment: self.settings[state.setting].environment.clone(),
            hosts: state.hosts.iter().map(|&host| self.hosts[host].clone()).collect(),
            watch: self.watches[state.watch].clone(),
        }
    }

    fn fates(&self, message: Id<Envelope<P::Actor>>) -> &Fates<P::Actor> {
        self.envelopes.derived(message, |envelope| Fates {
            deliver: self.actions.intern(Action::Deliver(envelope.clone())),
            drop: self.actions.intern(Action::Drop(envelope.clone())),
            duplicate: self.actions.intern(Action::Duplicate(envelope.clone())),
        })
    }

    fn firings(&self, host: Id<Host<P::Actor>>) -> &[ActionId<P::Actor>] {
        self.hosts.derived(host, |host| {
            let fire = |timer| self.actions.intern(Action::Fire(host.id(), timer));
            host.timers().iter().cloned().map(fire).collect::<Vec<_>>()
        })
    }

    fn detours(&self, state: &State<P>, envelope: &Envelope<P::Actor>) -> Vec<ActionId<P::Actor>> {
        let others = state
            .hosts
            .iter()
            .map(|&host| &self.hosts[host])
            .filter(|host| host.id() != envelope.to);
        let willing =
            others.filter(|host| self.protocol.actor().intercepts(host.disk(), &envelope.message));
        willing
            .map(|host| self.actions.intern(Action::Reroute(envelope.clone(), host.id())))
            .collect()
    }

    /// Adds a move for each way in which `offer` can be taken.
    fn take_up(
        &self,
        state: &State<P>,
        (offer, message): (Offer<P::Actor>, Option<Touch>),
        recent: &mut Recent<P>,
        moves: &mut Vec<Move<P>>,
    ) {
        let host = offer.node.map(|node| state.hosts[node.index()]);
        for transition in self.transitions(host, offer, recent) {
            let (watch, findings) = self.judged((state.watch, transition), recent);
            let is_idle = |result: &Transition<_>| result.host == host && result.sent.is_empty();
            let mut offer = offer;
            if offer.role == Role::Request
                && watch == state.watch
                && is_idle(self.transition(transition))
            {
                offer.setting = state.setting;
            }
            moves.push(Move { offer, message, transition, watch, findings });
        }
    }

    fn is_safe(&self, state: &State<P>) -> bool {
        let mut moves = Vec::new();
        self.actions(state, &mut moves);
        let mut broken = moves.iter().flat_map(|taken| self.findings[taken.findings].violations());
        !broken.any(|(name, _)| self.properties.iter().any(|property| property.name == name))
    }
}

impl<P: Protocol> Model for Space<P> {
    type State = State<P>;
    type Action = Move<P>;

    fn init_states(&self) -> Vec<State<P>> {
        vec![self.initial.clone()]
    }

    fn actions(&self, state: &State<P>, moves: &mut Vec<Move<P>>) {
        if self.alarm.get().is_some() {
            return;
        }
        let environment = &self.settings[state.setting].environment;
        let menu = self.menu(state.setting);
        let recent = &mut *self.recent();
        let mut take_up = |action, node, (setting, role): (Option<_>, Role), message| {
            if let Some(setting) = setting {
                let offer = Offer { action, setting, role, node, ring: None };
                self.take_up(state, (offer, message), recent, moves);
            }
        };
        let (free, owed) =
            ((Some(state.setting), Role::Fault), (Some(state.setting), Role::Obligation));
        let links = state.network.iter().map(|&message| &self.envelopes[message]);
        let is_idle = environment.is_idle(links.map(|envelope| (envelope.from, envelope.to)));
        for (place, &message) in (0..).zip(&state.network) {
            if place > 0 && state.network[usize::from(place) - 1] == message {
                continue;
            }
            let (envelope, fates) = (&self.envelopes[message], self.fates(message));
            let taken = Some(Touch::Takes(place));
            if environment.loses(envelope.from, envelope.to) {
                take_up(fates.drop, None, free, taken);
            } else {
                if environment.power(envelope.to) != Power::Paused {
                    take_up(fates.deliver, Some(envelope.to), owed, taken);
                }
                take_up(fates.drop, None, (menu.after_drop, Role::Fault), taken);
            }
            take_up(
                fates.duplicate,
                None,
                (menu.after_duplicate, Role::Fault),
                Some(Touch::Copies(place)),
            );
            if menu.after_detour.is_some() {
                for action in self.detours(state, envelope) {
                    take_up(action, None, (menu.after_detour, Role::Fault), taken);
                }
            }
        }
        let timing = if is_idle { owed } else { (menu.after_timeout, Role::Fault) };
        for (node, &host) in environment.nodes().zip(&state.hosts) {
            if timing.0.is_some() && environment.power(node) == Power::Up {
                self.firings(host)
                    .iter()
                    .for_each(|&firing| take_up(firing, Some(node), timing, None));
            }
        }
        for &offer in &menu.offers {
            self.take_up(state, (offer, None), recent, moves);
        }
    }

    fn next_state(&self, state: &State<P>, taken: Move<P>) -> Option<State<P>> {
        let transition = self.transition(taken.transition);
        let mut next = State {
            setting: taken.offer.setting,
            watch: taken.watch,
            hosts: SmallVec::from_slice(&state.hosts),
            network: SmallVec::from_slice(&state.network),
        };
        if let Some((node, host)) = taken.offer.node.zip(transition.host) {
            next.hosts[node.index()] = host;
        }
        match taken.message {
            Some(Touch::Takes(place)) => drop(next.network.remove(place.into())),
            Some(Touch::Copies(place)) => {
                next.network.insert(place.into(), state.network[usize::from(place)])
            }
            None => {}
        }
        for &sent in &transition.sent {
            let envelope = &self.envelopes[sent];
            let place = next.network.partition_point(|&other| self.envelopes[other] < *envelope);
            next.network.insert(place, sent);
        }
        (transition.panic.is_none() && next.network.len() <= MOST_IN_FLIGHT).then_some(next)
    }

    /// For stateright's own checkers, which judge states: no step from here breaks a property.
    fn properties(&self) -> Vec<stateright::Property<Self>> {
        vec![stateright::Property::always("safety", Self::is_safe)]
    }
}

impl<P: Protocol> Explorable for Space<P> {
    fn pack(&self, state: &State<P>, bytes: &mut Vec<u8>) {
        state.pack(bytes);
    }

    fn unpack(&self, bytes: &[u8]) -> State<P> {
        State::unpack(bytes, self.initial.hosts.len())
    }

    fn task(&self, taken: &Move<P>) -> Option<Task> {
        (taken.offer.role == Role::Obligation).then_some(Task(taken.offer.action.0))
    }

    fn label(&self, taken: &Move<P>) -> Label {
        Label(taken.findings.0)
    }
}

impl<P: Protocol> Judged<P::Actor> for Space<P> {
    fn step(&self, taken: &Move<P>) -> Step<P::Actor> {
        self.step(taken)
    }

    fn impurity(&self) -> Option<Impurity> {
        self.impurity()
    }

    fn findings(&self, label: Label) -> Findings {
        self.findings[Id::new(label.0)].clone()
    }

    fn guide(&self) -> Box<dyn Guide<Self> + '_> {
        let narrowing = [Reduction::PartialOrder, Reduction::DeadMessages];
        match narrowing.into_iter().any(|reduction| self.reductions.has(reduction)) {
            true => Box::new(Eager::new(self)),
            false => Box::new(Unguided),
        }
    }

    fn unmet(&self, goals: &[Property], state: &State<P>) -> Vec<Property> {
        let world = self.world(state);
        goals.iter().copied().filter(|goal| self.protocol.unmet(goal, &world).is_some()).collect()
    }
}
