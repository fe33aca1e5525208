//! The last phase of a run, in which the goals must be met and stay met.
//!
//! They must hold after every step from four fifths of the settling time on. A goal may lapse less
//! often than that shows, so the run goes on past the deadline, in rounds, for as long as it shows
//! anything new. A round lasts until each timer that was running at its start has fired, or has
//! been restarted or cancelled.

use std::collections::BTreeSet;
use std::hash::BuildHasher;
use std::time::Duration;

use replicheck_impl::NodeId;
use replicheck_model::engine::{
    Action, AnyValue, AnyWorld, Command, DynHost, Instance, StepReport,
};
use replicheck_model::{Property, PropertyKind};
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::clock;
use super::deadline::Deadline;
use super::record::RunRecord;
use super::simulation::{Simulation, State};

/// The settling time is slept in this many slices.
const SLICES: u32 = 10;
/// The goals must hold in the last so many of them.
const SLICES_WATCHED: u32 = 2;
/// Past the deadline, a run ends once it has been watched for this many steps, or slices. Many
/// protocols count something and so never repeat, which is why only some seeds get the longer watch.
const LONG_WATCH: u32 = 20_000;
const SHORT_WATCH: u32 = 500;
/// A look at the goals takes time for each node. After this much in all, a cluster of n nodes is
/// looked at after every n steps.
const MOST_NODES_LOOKED_AT: usize = 400_000;

const STILL_CHANGING: &str = "the run ended with nodes still reaching new states, or with a timer \
                              still to fire, so a later lapse was not seen";
const SAMPLED: &str = "the cluster was too large for its goals to be looked at after every step";

pub(super) struct GoalMonitor {
    /// Those that have not been broken yet.
    goals: Vec<Property>,
    steps: u32,
    nodes_looked_at: usize,
    /// The fingerprint of each node's state.
    nodes: Vec<u64>,
    known_nodes: FxHashSet<u64>,
    known_messages: FxHashSet<u64>,
    known_worlds: FxHashSet<u64>,
    /// Whether a node has reached a new state, or had a new message, in this round.
    has_news: bool,
    /// The timers that this round waits for.
    awaited: BTreeSet<(NodeId, AnyValue)>,
}

impl GoalMonitor {
    fn new(goals: Vec<Property>, world: &AnyWorld) -> Self {
        let nodes: Vec<_> = world.hosts().map(DynHost::fingerprint).collect();
        Self {
            goals,
            steps: 0,
            nodes_looked_at: 0,
            known_nodes: nodes.iter().copied().collect(),
            nodes,
            known_messages: FxHashSet::default(),
            known_worlds: FxHashSet::default(),
            has_news: true,
            awaited: BTreeSet::new(),
        }
    }

    pub(super) fn see(&mut self, report: &StepReport, world: &AnyWorld, record: &mut RunRecord) {
        self.steps = self.steps.saturating_add(1);
        self.fail(record, |goal| report.findings.unsettling(goal.name).map(str::to_owned));
        if let Some(node) = report.step.action.node() {
            self.note_change(world.host(node), report);
        }
        if self.goals.is_empty() {
            return;
        }
        if self.nodes_looked_at < MOST_NODES_LOOKED_AT {
            self.nodes_looked_at += self.nodes.len();
            if self
                .known_worlds
                .insert(FxBuildHasher.hash_one((&self.nodes, world.watch().digest())))
            {
                self.look(world, record);
            }
        } else if (self.steps as usize).is_multiple_of(self.nodes.len()) {
            record.tally.unwatched.count(SAMPLED);
            self.look(world, record);
        }
    }

    fn note_change(&mut self, host: &dyn DynHost, report: &StepReport) {
        if self.steps > LONG_WATCH && self.nodes_looked_at >= MOST_NODES_LOOKED_AT {
            self.has_news = true;
            return;
        }
        self.nodes[host.id().index()] = host.fingerprint();
        self.has_news |= self.known_nodes.insert(self.nodes[host.id().index()]);
        if let Action::Fire(_, timer) = &report.step.action {
            self.awaited.remove(&(host.id(), timer.clone()));
        }
        for command in &report.effects.commands {
            if let Command::SetTimer(timer, _) | Command::CancelTimer(timer) = command {
                self.awaited.remove(&(host.id(), timer.clone()));
            }
        }
        report.effects.for_each_message_handled(&mut |message| {
            self.has_news |= self.known_messages.insert(message);
        });
    }

    fn look(&mut self, world: &AnyWorld, record: &mut RunRecord) {
        self.fail(record, |goal| world.unmet(goal));
    }

    fn fail(&mut self, record: &mut RunRecord, shortfall: impl Fn(&Property) -> Option<String>) {
        if !record.halted {
            self.goals.retain(|goal| {
                shortfall(goal).inspect(|how| record.violated(goal.name, how)).is_none()
            });
        }
    }

    /// Begins a new round if the last is over. Returns whether that one showed nothing new.
    fn has_seen_all(&mut self, world: &AnyWorld) -> bool {
        if !self.awaited.is_empty() {
            return false;
        }
        for host in world.hosts() {
            self.awaited.extend(host.timers().into_iter().map(|timer| (host.id(), timer)));
        }
        !std::mem::take(&mut self.has_news)
    }
}

/// Lets a healed run settle. `advance` takes it some way towards a time.
pub(super) async fn settle(
    sim: &Simulation,
    (instance, seed): (&Instance, u64),
    deadline: Deadline,
    mut advance: impl AsyncFnMut(Duration),
) {
    let goals = begin_settling(sim, instance, deadline.least());
    if let Some(time) = deadline.wait(sim, (&goals, seed), &mut advance).await {
        watch_goals(sim, &goals, seed, time, advance).await;
    }
}

/// Gives the goals, which have at least `time` from now to be met.
fn begin_settling(sim: &Simulation, instance: &Instance, time: Duration) -> Vec<Property> {
    let mut goals = instance.properties();
    goals.retain(|property| property.kind == PropertyKind::Liveness);
    if let State { world, record: RunRecord { meter: Some(meter), .. }, .. } = &mut *sim.state() {
        let now = clock::now();
        meter.healed(&goals, world.hosts().len(), now, time);
        meter.look(world, now);
    }
    goals
}

/// How much of the settling time passes before the goals must hold.
pub(super) fn unwatched_part(time: Duration) -> Duration {
    time / SLICES * (SLICES - SLICES_WATCHED)
}

/// The rest of the settling time, and what follows the deadline.
async fn watch_goals(
    sim: &Simulation,
    goals: &[Property],
    seed: u64,
    time: Duration,
    mut advance: impl AsyncFnMut(Duration),
) {
    let watch = if super::deadline::runs_long(seed) { LONG_WATCH } else { SHORT_WATCH };
    for slices in 0.. {
        {
            let State { world, record, goals: monitor, .. } = &mut *sim.state();
            let monitor = monitor.get_or_insert_with(|| GoalMonitor::new(goals.to_vec(), world));
            if slices <= SLICES_WATCHED {
                monitor.look(world, record);
            }
            // Costs are compared between versions, so they cover a fixed time.
            if slices == SLICES_WATCHED {
                record.take_cost();
            }
            let is_over = monitor.has_seen_all(world) || record.halted;
            if slices >= SLICES_WATCHED && (is_over || slices.max(monitor.steps) >= watch) {
                if !is_over {
                    record.tally.unwatched.count(STILL_CHANGING);
                }
                return;
            }
        }
        let (end, steps) = (clock::now() + time / SLICES, sim.state().record.tally.steps);
        let may_go_on = |record: &RunRecord| {
            !record.halted && (slices < SLICES_WATCHED || record.tally.steps - steps < watch.into())
        };
        while clock::now() < end && may_go_on(&sim.state().record) {
            advance(end).await;
        }
    }
}
