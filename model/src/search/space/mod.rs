//! The bounded cluster as a stateright model.
//!
//! It takes the steps of [`Cluster`], with three limits that keep it finite:
//! - Faults and requests use up budgets. A loss that another fault explains is free.
//! - A timer is free once the messages in flight have run their course, or if they never will
//!   ([`recurrence`]). Any sooner, it uses up a `timeout`.
//! - The copies of a message that gather behind a pause or a cut are not counted ([`piles`]).

mod cache;
mod census;
mod clock;
mod enabled;
mod evidence;
mod external;
mod fields;
mod future;
mod keys;
pub(super) mod lossy;
mod memo;
mod partial_order;
mod piles;
mod recurrence;
mod state;
mod timed;

use std::ops::Range;
use std::sync::atomic::AtomicBool;

use replicheck_impl::{NodeId, Ring};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;
use stateright::Model;

pub(crate) use self::clock::NO_SKEW;
use self::external::{EnabledAction, ExternalActions, Role, Setting};
use self::future::FutureActions;
use self::memo::{Memo, Transition, WatchFacts};
use self::partial_order::PartialOrder;
use self::piles::Piles;
use self::recurrence::Recurrence;
pub use self::state::State;
pub(crate) use self::timed::TimedSpace;
use super::intern::{Id, ImpuritySlot, Interner};
use crate::cluster::{Cluster, Instance};
use crate::cluster::{Performed, is_served};
use crate::erased::{Action, AnyHost, AnyProtocol, AnyWatch, AnyWorld, Envelope, Step, StepReport};
use crate::property::{Findings, Impurity, Property};
use crate::search::counterexample::Judged;
use crate::search::graph::{Explorable, Guide, Label, Task, Unguided};
use crate::search::{Reduction, Reductions};
use crate::step::{Bounds, Fault, Links, WallClocks};

/// A protocol that gets past this is flooding its network, and the search would never end.
pub(crate) const MOST_IN_FLIGHT: usize = 64;

type ActionId = Id<Action>;

/// The three actions that take or copy a message.
struct MessageActions {
    deliver: ActionId,
    drop: ActionId,
    duplicate: ActionId,
    /// Whether some delivery of it may be part of a cycle of deliveries.
    may_recur: AtomicBool,
    was_piled: AtomicBool,
}

/// Every run of one [`Instance`] within [`Bounds`].
pub struct Space {
    protocol: AnyProtocol,
    properties: Vec<Property>,
    bounds: Bounds,
    links: Links,
    reductions: Reductions,
    initial: State,
    settings: Interner<Setting, ExternalActions>,
    watches: Interner<AnyWatch, WatchFacts>,
    /// Each with the firings of its timers.
    hosts: Interner<AnyHost, Vec<ActionId>>,
    envelopes: Interner<Envelope, MessageActions>,
    actions: Interner<Action>,
    rings: Interner<Ring>,
    wall_clocks: Interner<WallClocks>,
    futures: Interner<FutureActions>,
    findings: Interner<Findings>,
    tasks: Interner<Performed>,
    memo: Memo,
    recurrence: Recurrence,
    /// `None` if every copy of a message is counted.
    piles: Option<Piles>,
    /// Whether a [`TimedSpace`] decides when timers fire and messages must go, so that this does not.
    is_timed: bool,
    has_clients: bool,
    has_read_a_clock: AtomicBool,
    has_asked_the_time: AtomicBool,
    impurity: ImpuritySlot,
}

/// What a step does to the message at a place in the network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum NetworkChange {
    Takes(u8),
    Copies(u8),
    /// Takes one from a pile, which stays as it is.
    Draws(u8),
}

/// One step of a [`Space`], worked out. [`Space::step`] names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Move {
    enabled: EnabledAction,
    message: Option<NetworkChange>,
    transition: Id<Transition>,
    watch: Id<AnyWatch>,
    findings: Id<Findings>,
    is_from_pile: bool,
}

impl Move {
    /// Whether it is taken from a state with no pile, so that a real cluster could take it.
    pub(crate) fn is_exact(&self) -> bool {
        !self.is_from_pile
    }

    /// The same move, with other budgets left after it.
    fn leading_to(self, setting: Id<Setting>) -> Self {
        Self { enabled: EnabledAction { setting, ..self.enabled }, ..self }
    }
}

impl Space {
    /// Starts from the founders just started. Any checker can search it, since it summarises nothing
    /// and never needs revising.
    pub fn new(instance: &Instance, bounds: &Bounds) -> Self {
        Self::reduced(instance, bounds, Reductions::NONE).exact().looking_ahead_everywhere()
    }

    fn looking_ahead_everywhere(self) -> Self {
        Self { recurrence: Recurrence::looking_ahead_everywhere(), ..self }
    }

    /// The same, with every copy of a message counted.
    pub(crate) fn exact(self) -> Self {
        Self { piles: None, ..self }
    }

    pub(crate) fn reduced(instance: &Instance, bounds: &Bounds, reductions: Reductions) -> Self {
        let (cluster, _) = Cluster::start(instance);
        let (world, mut environment) = (cluster.world(), cluster.world().environment().clone());
        let outages = [Fault::Pause, Fault::Partition, Fault::Crash, Fault::Wipe];
        let may_pile = instance.links == Links::Unordered
            && (outages.iter().any(|&it| bounds.faults.of(it) > 0)
                || environment.nodes().len() > environment.ring().members().len());
        environment.most_waiting = bounds.faults.most_waiting();
        let (settings, impurity) = (Interner::default(), ImpuritySlot::default());
        let watches = Interner::guarded("the specification's state", &impurity);
        let hosts = Interner::guarded("a node's state", &impurity);
        let envelopes = Interner::guarded("a message", &impurity);
        let in_flight = instance.links.sorted(cluster.in_flight()).into_iter().cloned();
        let initial = State {
            setting: settings.intern(Setting {
                environment,
                left: bounds.clone(),
                asked: Default::default(),
                stalled: None,
                has_pile: false,
                breaking: None,
            }),
            watch: watches.intern(world.shared_watch()),
            hosts: world.hosts().map(|host| hosts.intern(host.to_shared())).collect(),
            network: in_flight.map(|envelope| envelopes.intern(envelope)).collect(),
        };
        Self {
            protocol: instance.protocol.clone(),
            properties: instance.properties(),
            bounds: bounds.clone(),
            links: instance.links,
            initial,
            settings,
            watches,
            hosts,
            envelopes,
            actions: Interner::guarded("a request or a timer", &impurity),
            rings: Interner::default(),
            futures: Interner::default(),
            reductions,
            findings: Interner::default(),
            tasks: Interner::default(),
            memo: Memo::default(),
            recurrence: Recurrence::default(),
            piles: may_pile.then(Piles::default),
            is_timed: false,
            has_clients: instance.protocol.has_clients(),
            has_read_a_clock: AtomicBool::new(false),
            has_asked_the_time: AtomicBool::new(false),
            wall_clocks: Interner::default(),
            impurity,
        }
    }

    /// A move in the vocabulary of traces.
    pub fn step(&self, taken: &Move) -> Step {
        let choices = &self.transition(taken.transition).choices;
        let action = self.actions[taken.enabled.action].clone();
        Step { action, choices: choices.iter().map(|choice| choice.picked).collect() }
    }

    /// All that came of a move.
    pub fn report(&self, taken: &Move) -> StepReport {
        let effects = self.transition(taken.transition).effects.clone();
        StepReport {
            step: self.step(taken),
            effects,
            findings: self.findings[taken.findings].clone(),
        }
    }

    /// Why this space is not the protocol's, if that has come to light. From then on, no state has
    /// any move.
    pub fn impurity(&self) -> Option<Impurity> {
        self.impurity.get().cloned()
    }

    /// The messages in flight in a state.
    pub fn in_flight(&self, state: &State) -> impl Iterator<Item = &Envelope> {
        state.network.clone().into_iter().map(|message| &self.envelopes[message])
    }

    /// A state in full, less its messages.
    pub fn world(&self, state: &State) -> AnyWorld {
        let environment = self.settings[state.setting].environment.clone();
        let hosts: Vec<_> = state.hosts.iter().map(|&host| &self.hosts[host]).collect();
        self.protocol.clone().world(environment, &hosts, &self.watches[state.watch])
    }

    fn message_actions(&self, message: Id<Envelope>) -> &MessageActions {
        self.envelopes.derived(message, |envelope| MessageActions {
            deliver: self.actions.intern(Action::Deliver(envelope.clone())),
            drop: self.actions.intern(Action::Drop(envelope.clone())),
            duplicate: self.actions.intern(Action::Duplicate(envelope.clone())),
            may_recur: AtomicBool::new(false),
            was_piled: AtomicBool::new(false),
        })
    }

    fn suspended_in(&self, watch: Id<AnyWatch>) -> &[Property] {
        &self.watch_facts(watch).suspended
    }

    /// Gives `node` its new state, and puts what it sent in the network.
    fn carry_out(&self, next: &mut State, node: Option<NodeId>, step: &Transition) {
        if let Some((node, host)) = node.zip(step.host) {
            next.hosts[node.index()] = host;
        }
        step.sent.iter().for_each(|&sent| self.send(next, sent));
    }

    #[inline]
    fn send(&self, next: &mut State, message: Id<Envelope>) {
        let envelope = &self.envelopes[message];
        let is_before = |other| self.links.compare(&self.envelopes[other], envelope).is_le();
        next.network.insert(next.network.partition_point(|&it| is_before(it)), message);
    }

    /// Whether no message at these `others` places stands in the way of the one at `place`.
    #[inline]
    fn is_clear(&self, state: &State, place: usize, others: Range<usize>) -> bool {
        let others = state.network[others].iter().map(|&it| &self.envelopes[it]);
        self.links == Links::Unordered
            || self.links.is_clear(&self.envelopes[state.network[place]], others)
    }

    pub(crate) fn is_safe(&self, state: &State) -> bool {
        let mut moves = Vec::new();
        self.actions(state, &mut moves);
        let mut broken = moves.iter().flat_map(|taken| self.findings[taken.findings].violations());
        !broken.any(|(name, _)| self.properties.iter().any(|property| property.name == name))
    }
}

impl Model for Space {
    type State = State;
    type Action = Move;

    fn init_states(&self) -> Vec<State> {
        vec![self.initial.clone()]
    }

    fn actions(&self, state: &State, moves: &mut Vec<Move>) {
        if self.impurity.get().is_none() {
            self.list_enabled(state, moves);
        }
    }

    fn next_state(&self, state: &State, taken: Move) -> Option<State> {
        let transition = self.transition(taken.transition);
        let mut next = State {
            setting: taken.enabled.setting,
            watch: taken.watch,
            hosts: SmallVec::from_slice(&state.hosts),
            network: SmallVec::from_slice(&state.network),
        };
        match taken.message {
            Some(NetworkChange::Takes(place)) => drop(next.network.remove(place.into())),
            Some(NetworkChange::Copies(place)) => {
                self.send(&mut next, state.network[usize::from(place)])
            }
            Some(NetworkChange::Draws(_)) | None => {}
        }
        self.carry_out(&mut next, taken.enabled.node, transition);
        self.summarise_piles(&mut next, &transition.sent);
        let Transition { panic, effects, .. } = transition;
        let is_followed = effects.readings.is_empty() || self.can_follow(effects, next.setting);
        (is_followed && panic.is_none() && next.network.len() <= MOST_IN_FLIGHT).then_some(next)
    }

    /// For stateright's own checkers, which judge states: no step from here breaks a property.
    fn properties(&self) -> Vec<stateright::Property<Self>> {
        vec![stateright::Property::always("safety", Self::is_safe)]
    }
}

impl Explorable for Space {
    fn pack(&self, state: &State, bytes: &mut Vec<u8>) {
        state.pack(bytes);
    }

    fn unpack(&self, bytes: &[u8]) -> State {
        State::unpack(bytes, self.initial.hosts.len())
    }

    fn task(&self, taken: &Move) -> Option<Task> {
        (taken.enabled.role == Role::Obligation)
            .then(|| Task(self.transition(taken.transition).task.0))
    }

    fn is_served(&self, due: Task, performed: &FxHashSet<Task>) -> bool {
        let step = |task: &Task| &self.tasks[Id::new(task.0)];
        is_served(&step(&due).action, &performed.iter().map(step).collect::<Vec<_>>())
    }

    fn needs_revision(&self) -> bool {
        !self.newly_recurrent().is_empty()
    }

    fn revise(&self, expanded: &mut dyn Iterator<Item = State>) -> bool {
        self.mark_recurrent(expanded)
    }

    fn label(&self, taken: &Move) -> Label {
        Label(taken.findings.0)
    }
}

impl Judged for Space {
    fn step(&self, taken: &Move) -> Option<Step> {
        Some(self.step(taken))
    }

    fn impurity(&self) -> Option<Impurity> {
        self.impurity()
    }

    fn findings(&self, label: Label) -> Findings {
        self.findings[Id::new(label.0)].clone()
    }

    fn is_exact(&self, taken: &Move) -> bool {
        taken.is_exact()
    }

    fn covers_every_run(&self) -> bool {
        self.do_piles_cover_every_run()
    }

    fn rations_timers(&self) -> bool {
        let has_timer = |host| !self.hosts[host].timers().is_empty();
        let sends = !self.initial.network.is_empty()
            || self.transitions_from(0).any(|transition| !transition.sent.is_empty());
        sends && self.hosts.ids().any(has_timer)
    }

    fn left_out(&self) -> Option<&'static str> {
        self.skew_left_out()
    }

    fn space(&self) -> Option<&Space> {
        Some(self)
    }

    fn untimed(&self, taken: &Move) -> Option<Move> {
        Some(*taken)
    }

    fn ever_suspends(&self) -> bool {
        self.watches.ids().any(|watch| !self.suspended_in(watch).is_empty())
    }

    fn suspended(&self, state: &State) -> &[Property] {
        self.suspended_in(state.watch)
    }

    fn guide(&self) -> Box<dyn Guide<Self> + '_> {
        let narrowing = [Reduction::PartialOrder, Reduction::DeadMessages];
        match narrowing.into_iter().any(|reduction| self.reductions.has(reduction)) {
            true => Box::new(PartialOrder::new(self)),
            false => Box::new(Unguided),
        }
    }

    fn unmet(&self, goals: &[Property], state: &State) -> Vec<Property> {
        let world = self.world(state);
        goals.iter().copied().filter(|goal| world.unmet(goal).is_some()).collect()
    }
}
