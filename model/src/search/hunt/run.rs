//! One run as a handful of numbers, and how it takes a step.

use std::collections::BTreeMap;

use replicheck_impl::NodeId;
use smallvec::SmallVec;

use super::memo::Transition;
use super::shape::Shape;
use super::{Hunter, Strategy};
use crate::cluster::{Cluster, Instance};
use crate::erased::{Action, AnyHost, AnyWatch, AnyWorld, Envelope};
use crate::property::Findings;
use crate::search::intern::Id;
use crate::step::{Bounds, Environment, Fault, Faults, Link, Power};

/// A run that gets past this is flooding its network.
const MOST_IN_FLIGHT: usize = 10_000;

/// A seed keeps this share of the kinds of request, and about this many kinds of fault.
const KINDS_OF_REQUEST_KEPT: f64 = 0.75;
const KINDS_OF_FAULT_KEPT: f64 = 3.5;
const NODES_REMEMBERED: usize = 3;

/// A message in flight.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Flight {
    pub(super) message: Id<Envelope>,
    pub(super) pace: Pace,
}

/// How long a message takes.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Pace {
    #[default]
    Usual,
    /// Other messages, requests and faults overtake it. That costs nothing.
    Slow,
    /// A `timeout` delays it, so timers do not wait for it either.
    Held,
}

/// All that decides what can happen next.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Position {
    pub(super) environment: Id<Environment>,
    pub(super) watch: Id<AnyWatch>,
    pub(super) hosts: SmallVec<[Id<AnyHost>; 8]>,
    /// Oldest first.
    pub(super) network: Vec<Flight>,
}

/// Notices when deliveries, oldest first, come back to a position, by Brent's method. The network then
/// never rests, and timers need not wait for it.
#[derive(Default)]
pub(super) struct Repetition {
    saved: Option<Position>,
    deliveries: usize,
}

impl Repetition {
    /// Is shown the position before each delivery.
    pub(super) fn has_returned_to(&mut self, at: &Position) -> bool {
        let has_returned = self.saved.as_ref() == Some(at);
        self.deliveries += 1;
        if self.deliveries.is_power_of_two() {
            self.saved = Some(at.clone());
        }
        has_returned
    }
}

#[derive(Clone)]
pub(super) struct Run {
    pub(super) at: Position,
    pub(super) path: Vec<Id<Transition>>,
    pub(super) left: Bounds,
    /// How many requests of each kind it has made.
    pub(super) serials: BTreeMap<&'static str, u32>,
    /// The nodes of the last few changes that no timer made, the latest first.
    pub(super) recently_changed: SmallVec<[NodeId; 4]>,
    /// For each node, the kind of step that changed it last.
    last_changes: SmallVec<[Shape; 8]>,
    /// Whether a panic or a flood of messages has ended it.
    pub(super) is_halted: bool,
}

/// What came of a step.
#[derive(Clone, Copy)]
pub(super) struct Taken {
    pub(super) findings: Id<Findings>,
    /// Its messages are the last so many in the network.
    pub(super) sent: usize,
}

impl Hunter<'_> {
    /// A seed keeps to some of the kinds of request and of fault, so that it can try those in many orders.
    fn draw_bounds(&mut self) -> Bounds {
        let Bounds { mut workload, faults } = self.bounds.clone();
        if self.strategy == Strategy::RandomWalk {
            return Bounds { workload, faults };
        }
        workload.retain(|_, _| self.chance(KINDS_OF_REQUEST_KEPT));
        if workload.values().all(|&count| count == 0) {
            workload.clone_from(&self.bounds.workload);
        }
        let allowed: Vec<_> = Fault::ALL.into_iter().filter(|&it| faults.of(it) > 0).collect();
        let share = (KINDS_OF_FAULT_KEPT / allowed.len() as f64).min(KINDS_OF_REQUEST_KEPT);
        let kept: Vec<_> = allowed
            .into_iter()
            .filter(|_| self.chance(share))
            .map(|it| (it, faults.of(it)))
            .collect();
        Bounds { workload, faults: Faults::new(kept, Some(faults.total())) }
    }

    pub(super) fn start(&mut self, instance: &Instance) -> Run {
        let left = self.draw_bounds();
        let ((cluster, starts), memo) = (Cluster::start(instance), &self.memo);
        let flight =
            |it: &Envelope| Flight { message: memo.messages.intern(it.clone()), pace: Pace::Usual };
        let world = cluster.world();
        let run = Run {
            at: Position {
                environment: memo.environments.intern(world.environment().clone()),
                watch: memo.watches.intern(world.shared_watch()),
                hosts: world.hosts().map(|host| memo.hosts.intern(host.to_shared())).collect(),
                network: cluster.in_flight().iter().map(flight).collect(),
            },
            path: Vec::new(),
            left,
            serials: BTreeMap::new(),
            recently_changed: SmallVec::new(),
            last_changes: world.hosts().map(|_| Shape::default()).collect(),
            is_halted: starts.iter().any(|report| report.panicked()),
        };
        self.hunted.halted |= run.is_halted;
        for report in starts {
            self.note(&run, self.memo.findings.intern(report.findings));
        }
        run
    }

    pub(super) fn environment(&self, run: &Run) -> &Environment {
        &self.memo.environments[run.at.environment]
    }

    pub(super) fn world(&self, at: &Position) -> AnyWorld {
        let (memo, protocol) = (&self.memo, self.memo.protocol.clone());
        let hosts: Vec<_> = at.hosts.iter().map(|&host| &memo.hosts[host]).collect();
        protocol.world(memo.environments[at.environment].clone(), &hosts, &memo.watches[at.watch])
    }

    pub(super) fn link(&self, run: &Run, flight: Flight) -> Link {
        let Envelope { from, to, .. } = self.memo.messages[flight.message];
        self.environment(run).link(from, to)
    }

    /// The firing of each timer of `node`, if it runs.
    pub(super) fn firings(&self, run: &Run, node: NodeId) -> &[Id<Action>] {
        match self.environment(run).power(node) {
            Power::Up => self.memo.firings(run.at.hosts[node.index()]),
            _ => &[],
        }
    }

    pub(super) fn deliver(&mut self, run: &mut Run, place: usize) -> Option<Taken> {
        let Flight { message, .. } = run.at.network.remove(place);
        self.take(run, self.memo.message(message).deliver)
    }

    pub(super) fn lose(&mut self, run: &mut Run, place: usize) -> Option<Taken> {
        let Flight { message, .. } = run.at.network.remove(place);
        self.act(run, Action::Drop(self.memo.messages[message].clone()))
    }

    pub(super) fn act(&mut self, run: &mut Run, action: Action) -> Option<Taken> {
        self.take(run, self.memo.actions.intern(action))
    }

    /// Takes a step, unless the environment does not admit it. Its message is the caller's to remove.
    pub(super) fn take(&mut self, run: &mut Run, action: Id<Action>) -> Option<Taken> {
        let (at, memo) = (&mut run.at, &mut self.memo);
        let node = memo.actions[action].node();
        if run.is_halted {
            return None;
        } else if !matches!(memo.actions[action], Action::Deliver(_) | Action::Fire(..)) {
            at.environment = memo.after(at.environment, action)?;
        }
        let before = node.map(|node| at.hosts[node.index()]);
        let taken = memo.draw((before, action), at.environment, &mut self.random);
        let (watch, findings) = memo.judge(at.watch, taken);
        let Transition { host, sent, effects, panic, shape, .. } = memo.transition(taken);
        at.watch = watch;
        at.network.extend(sent.iter().map(|&message| Flight { message, pace: Pace::Usual }));
        run.path.push(taken);
        run.is_halted = panic.is_some() || at.network.len() > MOST_IN_FLIGHT;
        let (behaviour, mut context) = (Shape::of((shape, memo.findings_shape(findings))), None);
        if let Some((node, host)) = node.zip(*host) {
            if !effects.readings.is_empty() {
                self.hunted.read_a_clock |= effects.readings.len() > effects.stamps().count();
                at.environment = memo.after_readings(at.environment, node, effects);
            }
            if before != Some(host) {
                at.hosts[node.index()] = host;
                if !matches!(memo.actions[action], Action::Fire(..)) {
                    run.recently_changed.retain(|it| *it != node);
                    run.recently_changed.truncate(NODES_REMEMBERED - 1);
                    run.recently_changed.insert(0, node);
                }
                context = Some(std::mem::replace(&mut run.last_changes[node.index()], behaviour));
            }
        }
        let sent = sent.len();
        self.hunted.steps += 1;
        self.hunted.messages += sent as u64;
        self.hunted.halted |= run.is_halted;
        let kept = (self.strategy == Strategy::Guided).then_some(&*run);
        if self.archive.see(behaviour, context, kept) {
            self.hunted.behaviours.insert(behaviour.0);
        }
        if context.is_some() {
            let earlier = &run.at.network[..run.at.network.len() - sent];
            for flight in earlier.iter().filter(|it| it.pace != Pace::Usual) {
                let Envelope { from, to, .. } = self.memo.messages[flight.message];
                if node == Some(from) || node == Some(to) {
                    let overtaken =
                        Shape::of((self.memo.message(flight.message).shape, node == Some(to)));
                    self.archive.see(behaviour, Some(overtaken), kept);
                }
            }
        }
        self.note(run, findings);
        Some(Taken { findings, sent })
    }

    fn note(&mut self, run: &Run, findings: Id<Findings>) {
        *self.findings.entry(findings).or_default() += 1;
        let broken = self.memo.findings[findings].violations();
        for (property, how) in broken.map(|(name, how)| (name, how.to_owned())).collect::<Vec<_>>()
        {
            self.report(property, run, None, &how);
        }
    }
}
