//! Plays the environment of one seed: takes each entry of its plan at its time.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use replicheck_impl::NodeId;
use replicheck_model::engine::Action;
use replicheck_model::{Fault, Power};

use super::churn::seconds;
use super::clients::Clients;
use super::clock::{self, sleep, sleep_until};
use super::delays::Delays;
use super::fault_plan::{FaultPlan, OnNode, Planned, draw_partition, onset_and_recovery};
use super::random::{Random, Stream};
use super::record::DRIFT;
use super::scheduled::Scheduled;
use super::seed::RunSetup;
use super::simulation::{Control, Simulation};
use crate::scenario::{ChurnSettings, Setup};

/// In a seed whose crashes cut output short, the share of them that wait for a step.
const CHANCE_OF_WAITING: f64 = 0.75;

pub(super) struct Nemesis<'a> {
    sim: &'a Arc<Simulation>,
    plan: FaultPlan,
    /// The time of the entry in hand.
    now: Duration,
    random: Random,
    clients: Clients,
    crash_random: Random,
    /// When each node restarts whose crash waits for a step. The protocol decides when it goes down,
    /// so until then it counts as down, and a seed's other faults do not depend on the protocol.
    restarts: BTreeMap<NodeId, Duration>,
    longest_delay: Duration,
    churn: Option<(ChurnSettings, Duration)>,
    /// The nodes to tell of the next change. A node that is due to learn anyway is not told twice,
    /// so a change costs no more than the views that it really updates.
    up_to_date: Vec<NodeId>,
    is_learning: Vec<bool>,
}

impl<'a> Nemesis<'a> {
    pub(super) fn new(
        sim: &'a Arc<Simulation>,
        run_setup: &RunSetup<'_>,
        (seed, random): (u64, Random),
        plan: FaultPlan,
        delays: Delays,
    ) -> Self {
        let Setup { settings, nodes, .. } = run_setup.setup;
        Self {
            sim,
            plan,
            now: Duration::ZERO,
            random,
            clients: Clients::new(seed, delays),
            crash_random: Random::new(seed, Stream::CrashTimes),
            restarts: BTreeMap::new(),
            longest_delay: settings.sim.longest_delay(),
            churn: run_setup
                .churn
                .as_ref()
                .map(|churn| (settings.sim.churn.unwrap_or_default(), churn.duration)),
            up_to_date: NodeId::first(nodes.founders).collect(),
            is_learning: vec![false; nodes.total()],
        }
    }

    pub(super) async fn inject_faults(&mut self) {
        let start = clock::now();
        while let Some((time, entry)) = self.plan.pop() {
            if self.churn.is_some_and(|(_, duration)| time > duration) {
                break;
            }
            self.now = time;
            sleep_until(start + time).await;
            match entry {
                Planned::Fixed(Scheduled::Request(kind)) => {
                    let take = async |request| self.sim.perform(request).await.is_ok();
                    self.clients.request(self.sim, kind, take).await;
                }
                Planned::Inject(fault) => self.inject(fault).await,
                Planned::StopWaiting(node) => {
                    let crash = self.sim.state().crashes.take(node);
                    if let Some(crash) = crash {
                        self.inflict(crash).await;
                    }
                }
                Planned::Fixed(Scheduled::Act(action)) => drop(self.act(action).await),
                Planned::Arrive(node) => drop(
                    self.act(Action::Join(node)).await || self.act(Action::Restart(node)).await,
                ),
                Planned::Fixed(Scheduled::Inform) => {
                    let ring = self.sim.state().world.environment().ring().clone();
                    for member in ring.members() {
                        self.act(Action::Learn(member.node)).await;
                    }
                }
                Planned::Fixed(Scheduled::Brief(node, session)) => {
                    if let Some(request) = self.sim.protocol.briefing(session) {
                        self.act(Action::Request(node, request)).await;
                    }
                }
                Planned::Vanish(node) => {
                    self.act(Action::Crash(node)).await;
                    self.schedule_eviction(node);
                }
                Planned::Evict(node) => self.evict(node).await,
            }
        }
        // A run under churn may end with one still waiting.
        self.sim.state().crashes.clear();
        // Lets the last request meet the message faults too.
        sleep(self.longest_delay).await;
    }

    pub(super) async fn heal(&mut self) {
        if let Control::Seed(injector) = &mut self.sim.state().control {
            injector.clear();
        }
        // The second pass updates the views of the nodes that the first one started.
        for _ in 0..2 {
            let recoveries = self.sim.state().world.environment().recoveries();
            for action in recoveries {
                self.act(action).await;
            }
        }
    }

    /// Takes `action` if it is possible, and lets views catch up with whatever it changed.
    async fn act(&mut self, action: Action) -> bool {
        let done =
            !self.is_left_to_the_overlay(&action) && self.sim.perform(action.clone()).await.is_ok();
        match action {
            Action::Learn(node) => {
                let was_due = std::mem::take(&mut self.is_learning[node.index()]);
                if was_due && self.power(node) == Power::Up && !self.is_crashing(node) {
                    self.up_to_date.push(node);
                }
            }
            Action::Restart(node) | Action::Resume(node) if done => self.schedule_learning(node),
            Action::Join(node) | Action::Leave(node) if done => {
                self.up_to_date.push(node);
                std::mem::take(&mut self.up_to_date)
                    .into_iter()
                    .for_each(|node| self.schedule_learning(node));
                self.tell_neighbours(node);
            }
            _ => {}
        }
        done
    }

    /// On an overlay, only a node that has left is told the truth.
    fn is_left_to_the_overlay(&self, action: &Action) -> bool {
        let state = self.sim.state();
        matches!(action, Action::Learn(node) if state.overlay.is_some() && state.world.environment().ring().member(*node).is_some())
    }

    fn power(&self, node: NodeId) -> Power {
        self.sim.state().world.environment().power(node)
    }

    fn is_crashing(&self, node: NodeId) -> bool {
        self.restarts.get(&node).is_some_and(|&restart| self.now < restart)
    }

    fn schedule_learning(&mut self, node: NodeId) {
        if !std::mem::replace(&mut self.is_learning[node.index()], true) {
            let lag = match self.churn {
                Some((churn, _)) => self.random.up_to(seconds(churn.far_lag_s)),
                None => self.random.any_scale_up_to(self.longest_delay),
            };
            self.plan.add_action(self.now + lag, Action::Learn(node));
        }
    }

    /// In a large ring, the node whose addresses change hears of it long before the rest.
    fn tell_neighbours(&mut self, changed: NodeId) {
        let Some((churn, _)) = self.churn else { return };
        let state = self.sim.state();
        let environment = state.world.environment();
        let successor = environment.ring().successor(environment.position(changed)).node;
        self.plan.add_action(
            self.now + self.random.up_to(seconds(churn.near_lag_s)),
            Action::Learn(successor),
        );
    }

    fn schedule_eviction(&mut self, node: NodeId) {
        let lag = seconds(self.churn.map_or(0, |(churn, _)| churn.near_lag_s));
        self.plan.add(self.now + lag / 2 + self.random.up_to(lag / 2), Planned::Evict(node));
    }

    async fn evict(&mut self, node: NodeId) {
        let is_member = self.sim.state().world.environment().ring().member(node).is_some();
        // The last member cannot leave until another has joined.
        if is_member && self.power(node) == Power::Down && !self.act(Action::Leave(node)).await {
            self.schedule_eviction(node);
        }
    }

    /// Takes a fault's action if it is possible.
    async fn inflict(&mut self, fault: Action) -> bool {
        let done = self.act(fault.clone()).await;
        if let (true, Action::Crash(node) | Action::Wipe(node)) = (done, fault) {
            self.sim.cut_messages_short(&mut self.sim.state(), node);
        }
        done
    }

    /// Makes the crash of the first of `nodes` that runs wait for one of its steps. Returns whether
    /// it could. An overlay's own steps would have to be cut short too, so there it cannot.
    fn crash_within_a_step(&mut self, crash: OnNode, nodes: &[NodeId], outage: Duration) -> bool {
        let deadline = self.now + self.crash_random.up_to(self.longest_delay - outage);
        let victim = nodes.iter().copied().find(|&node| self.power(node) == Power::Up);
        let state = &mut *self.sim.state();
        let may_wait = state.crashes.cut_short && state.overlay.is_none();
        let Some(node) = victim.filter(|_| may_wait) else { return false };
        let is_waiting = state.crashes.add(node, crash(node));
        if is_waiting {
            self.plan.add(deadline, Planned::StopWaiting(node));
            self.plan.add_action(deadline + outage, Action::Restart(node));
            self.restarts.insert(node, deadline + outage);
        }
        is_waiting
    }

    async fn inject(&mut self, fault: Fault) {
        let mut nodes: Vec<_> = self.sim.state().world.environment().nodes().collect();
        self.random.shuffle(&mut nodes);
        let outage = self.random.any_scale_up_to(self.longest_delay).min(self.longest_delay);
        let Some((onset, recovery)) = onset_and_recovery(fault) else {
            return match fault {
                Fault::Partition => self.partition(nodes).await,
                Fault::Drift => self.drift(nodes[0]),
                // The others are the fates of messages, which the injector decides.
                _ => {}
            };
        };
        if !matches!(fault, Fault::Leave | Fault::FullDisk) {
            nodes.retain(|&node| !self.is_crashing(node));
        }
        if matches!(fault, Fault::Crash | Fault::Wipe)
            && self.crash_random.chance(CHANCE_OF_WAITING)
            && self.crash_within_a_step(onset, &nodes, outage)
        {
            return;
        }
        for node in nodes {
            if self.inflict(onset(node)).await {
                if let Some(recovery) = recovery {
                    self.plan.add_action(self.now + outage, recovery(node));
                }
                return;
            }
        }
    }

    async fn partition(&mut self, nodes: Vec<NodeId>) {
        let Some(partition) = draw_partition(nodes, &mut self.random) else { return };
        if self.act(partition).await {
            self.plan.add_action(self.now + self.random.up_to(self.longest_delay), Action::Heal);
        }
    }

    fn drift(&mut self, node: NodeId) {
        let state = &mut *self.sim.state();
        if let Control::Seed(injector) = &mut state.control {
            injector.drift(node, self.random.fraction());
            state.record.tally.faults.count(DRIFT);
        }
    }
}
