//! One run as a handful of numbers, and how it takes a step.

use std::collections::BTreeMap;

use replicheck_impl::NodeId;
use smallvec::SmallVec;

use super::memo::Transition;
use super::shape::Shape;
use super::{Hunter, Style};
use crate::cluster::{Cluster, Instance};
use crate::erased::{Action, AnyHost, AnyWatch, AnyWorld, Envelope};
use crate::property::Findings;
use crate::search::intern::Id;
use crate::step::{Bounds, Environment, Fault, Faults, Link, Links, Power};

/// A run that gets past this is flooding its network.
const MOST_IN_FLIGHT: usize = 10_000;

/// Faults that are likely to do harm together.
const FAMILIES: [&[Fault]; 8] = [
    &[Fault::Drop],
    &[Fault::Duplicate],
    &[Fault::Timeout],
    &[Fault::Join, Fault::Leave],
    &[Fault::Crash, Fault::Wipe],
    &[Fault::Partition, Fault::Pause, Fault::Drift],
    &[Fault::FullDisk, Fault::Corrupt],
    &[Fault::Detour],
];
/// A seed keeps about this many of those.
const FAMILIES_KEPT: f64 = 3.0;
/// It keeps this share of the kinds of request, and of the kinds in each family.
const KINDS_KEPT: f64 = 0.8;
/// Of so few kinds of request it keeps all, since each walk leaves some out anyway.
const FEW_KINDS_OF_REQUEST: usize = 3;
/// The share of the seeds with joins or departures in which maintenance has the run to itself.
const WITHOUT_REQUESTS: f64 = 0.25;
const NODES_REMEMBERED: usize = 3;

/// A message in flight.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Flight {
    pub(super) message: Id<Envelope>,
    pub(super) pace: Pace,
    /// Whether a `duplicate` made it.
    pub(super) is_copy: bool,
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
    /// How many deliveries led back to a position, once some have.
    pub(super) period: Option<usize>,
}

impl Repetition {
    /// Is shown the position before each delivery.
    pub(super) fn has_returned_to(&mut self, at: &Position) -> bool {
        let has_returned = self.saved.as_ref() == Some(at);
        self.deliveries += 1;
        self.period = has_returned.then(|| self.deliveries - (1 << (self.deliveries - 1).ilog2()));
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
    /// The node whose messages are slow.
    pub(super) lagging: Option<NodeId>,
    /// The last kind of step that answered a client while a node lagged.
    pub(super) last_answer: Shape,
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
        if self.style == Style::Plain {
            return Bounds { workload, faults };
        }
        let families = FAMILIES.iter().filter(|kinds| kinds.iter().any(|&it| faults.of(it) > 0));
        let families: Vec<_> = families.collect();
        let share = FAMILIES_KEPT / families.len() as f64;
        let mut kept = Vec::new();
        for kinds in families {
            let each = if kinds.len() == 1 { 1.0 } else { KINDS_KEPT };
            if self.chance(share) {
                kept.extend(
                    kinds.iter().filter(|_| self.chance(each)).map(|&it| (it, faults.of(it))),
                );
            }
        }
        let has_few = workload.values().filter(|&&count| count > 0).count() <= FEW_KINDS_OF_REQUEST;
        workload.retain(|_, _| has_few || self.chance(KINDS_KEPT));
        let moves_data =
            kept.iter().any(|&(it, count)| count > 0 && matches!(it, Fault::Join | Fault::Leave));
        if moves_data && self.chance(WITHOUT_REQUESTS) {
            workload.clear();
        } else if workload.values().all(|&count| count == 0) {
            workload.clone_from(&self.bounds.workload);
        }
        Bounds { workload, faults: Faults::new(kept, Some(faults.total())) }
    }

    pub(super) fn start(&mut self, instance: &Instance) -> Run {
        let left = self.draw_bounds();
        let ((cluster, starts), memo) = (Cluster::start(instance), &self.memo);
        let flight = |it: &Envelope| Flight {
            message: memo.messages.intern(it.clone()),
            pace: Pace::Usual,
            is_copy: false,
        };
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
            lagging: None,
            last_answer: Shape::default(),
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

    /// Whether the message at `place` can arrive: its link is open, and no earlier one must come first.
    pub(super) fn is_deliverable(&self, run: &Run, place: usize) -> bool {
        let (network, envelope) = (&run.at.network, |it: &Flight| &self.memo.messages[it.message]);
        let earlier = network[..place].iter().rev().map(envelope);
        self.link(run, network[place]) == Link::Open
            && self.environment(run).links().is_clear(envelope(&network[place]), earlier)
    }

    /// An ordered link loses its later messages first.
    pub(super) fn lose(&mut self, run: &mut Run, place: usize) -> Option<Taken> {
        if self.environment(run).links() == Links::Ordered {
            for later in (place + 1..run.at.network.len()).rev() {
                let ends = |place: usize| self.memo.messages[run.at.network[place].message].ends();
                if ends(later) == ends(place) {
                    self.lose_alone(run, later);
                }
            }
        }
        self.lose_alone(run, place)
    }

    fn lose_alone(&mut self, run: &mut Run, place: usize) -> Option<Taken> {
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
        at.network.extend(sent.iter().map(|&message| Flight {
            message,
            pace: Pace::Usual,
            is_copy: false,
        }));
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
        if effects.replies > 0 && run.lagging.is_some() {
            run.last_answer = *shape;
        }
        let sent = sent.len();
        self.hunted.steps += 1;
        self.hunted.messages += sent as u64;
        self.hunted.halted |= run.is_halted;
        self.see_step(run, (behaviour, context), node, sent);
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
