//! Takes the steps of a timed run, and puts on the agenda whatever follows from each.

use std::sync::{Arc, mpsc};
use std::time::Duration;

use replicheck_impl::NodeId;
use replicheck_model::engine::{Action, Command, Drift, Envelope, StepReport, TimeBounds};
use replicheck_model::{Fault, Faults, Power};

use super::agenda::Agenda;
use crate::run::sim::clock::{self, now, sleep};
use crate::run::sim::crashes::chance_of_losing_a_message;
use crate::run::sim::fault_plan::{OnNode, draw_partition, onset_and_recovery};
use crate::run::sim::injector::MessageFaults;
use crate::run::sim::random::{Random, Stream};
use crate::run::sim::record::{CUT_OFF, DELAYED, DRIFT, DROPPED, NEVER_LEFT};
use crate::run::sim::simulation::{Control, MOMENT, Simulation};

/// A request or a fault is aimed at one of the next so many steps.
const STEPS_AIMED_AT: usize = 16;
/// Without `[time]`, the fault `drift` lets each timer run up to this share long or short.
const MOST_DRIFT: f64 = 0.9;

pub(super) struct Player<'a> {
    sim: &'a Arc<Simulation>,
    bounds: TimeBounds,
    agenda: Agenda,
    reports: mpsc::Receiver<StepReport>,
    message_faults: MessageFaults,
    /// A crash or a wipe that waits for a step of any node, so as to cut it short.
    crash: Option<OnNode>,
    /// When the last fault began or ended.
    last_fault: Option<Duration>,
    /// A wait ends early once the run has taken this many steps.
    last_step: u64,
    /// Decides the faults and their times.
    faults: Random,
    /// Decides the delays, and how long the timers really take.
    durations: Random,
}

fn ends_an_outage(action: &Action) -> bool {
    matches!(action, Action::Restart(_) | Action::Resume(_) | Action::FreeDisk(_) | Action::Heal)
}

fn is_recovery(action: &Action) -> bool {
    ends_an_outage(action) || matches!(action, Action::Learn(_))
}

impl<'a> Player<'a> {
    pub(super) fn new(
        sim: &'a Arc<Simulation>,
        bounds: TimeBounds,
        mix: Faults,
        (seed, mut faults): (u64, Random),
    ) -> Self {
        let (sender, reports) = mpsc::channel();
        sim.state().probe = Some(Box::new(move |report, _| drop(sender.send(report.clone()))));
        clock::set_exact_time(Duration::ZERO);
        Self {
            sim,
            bounds,
            agenda: Agenda::new(Random::new(seed, Stream::Ties)),
            reports,
            message_faults: MessageFaults::draw(mix, &mut faults),
            crash: None,
            last_fault: None,
            last_step: 0,
            faults,
            durations: Random::new(seed, Stream::Messages),
        }
    }

    /// Follows the founders' first steps, which are no faults.
    pub(super) async fn start(&mut self, starts: Vec<StepReport>) {
        self.follow(starts).await;
        self.last_fault = None;
    }

    pub(super) fn allow_steps(&mut self, steps: u64) {
        self.last_step = self.sim.state().record.tally.steps.saturating_add(steps);
    }

    fn may_go_on(&self) -> bool {
        let record = &self.sim.state().record;
        !record.halted && record.tally.steps < self.last_step
    }

    /// Returns whether it got to `time` within the steps allowed.
    pub(super) async fn play_until(&mut self, time: Duration) -> bool {
        while self.may_go_on() {
            let Some((due, action)) = self.agenda.pop_before(time) else {
                clock::set_exact_time(time.max(now()));
                return true;
            };
            clock::set_exact_time(due);
            self.take_due(action).await;
        }
        false
    }

    /// Waits for no time, for a while, or until about when something else happens.
    pub(super) async fn pause_between_events(&mut self) {
        let (random, delay) = (&mut self.faults, self.bounds.max_delay);
        let times: Vec<_> = self.agenda.upcoming().take(STEPS_AIMED_AT).map(|it| it.0).collect();
        let next = random.pick(&times).unwrap_or(now());
        let time = match random.below(6) {
            0 => now() + random.any_scale_up_to(delay),
            1 => next,
            2 => next.saturating_sub(random.any_scale_up_to(delay)),
            3 => next + random.any_scale_up_to(delay),
            _ => now() + self.draw_wait(),
        };
        self.play_until(time).await;
    }

    /// Plays until every outage is over. Returns whether the steps allowed were enough.
    pub(super) async fn wait_for_recovery(&mut self) -> bool {
        loop {
            let ends = self.agenda.upcoming().filter(|(_, action)| ends_an_outage(action));
            let Some((end, _)) = ends.last() else { return self.may_go_on() };
            if !self.play_until(end).await {
                return false;
            }
        }
    }

    /// Ends the fault phase: what is left of it is over within one delay. `bounds` hold from now on.
    pub(super) fn heal(&mut self, bounds: TimeBounds) {
        self.bounds = bounds;
        (self.message_faults, self.crash) = Default::default();
        self.agenda.bring_forward(now(), |_, action| is_recovery(action));
        let is_delivery = |_, action: &Action| matches!(action, Action::Deliver(_));
        self.agenda.unblock(now());
        self.agenda.bring_forward(now() + self.bounds.max_delay, is_delivery);
    }

    fn draw_wait(&mut self) -> Duration {
        self.sim.state().scale.draw_wait(self.bounds.max_delay, &mut self.faults)
    }

    pub(super) async fn inject(&mut self, fault: Fault) {
        if let Some(crash) = self.crash.take() {
            self.inflict(crash).await;
        }
        if let Some(gap) = self.bounds.min_fault_gap
            && self.last_fault.is_some()
        {
            // With no steps left to wait for its turn, the fault is left out.
            if !self.wait_for_recovery().await
                || !self.play_until(self.last_fault.unwrap_or_default() + gap).await
            {
                return;
            }
        }
        let Some((onset, _)) = onset_and_recovery(fault) else {
            if fault == Fault::Partition
                && let Some(partition) = draw_partition(self.shuffled_nodes(), &mut self.faults)
            {
                self.take(partition).await;
            } else if fault == Fault::Drift {
                self.bounds.drift =
                    Drift::of_share(MOST_DRIFT * self.faults.fraction()).unwrap_or_default();
                self.sim.state().record.tally.faults.count(DRIFT);
            }
            return;
        };
        if matches!(fault, Fault::Crash | Fault::Wipe) && self.faults.chance(0.3) {
            self.crash = Some(onset);
        } else {
            self.inflict(onset).await;
        }
    }

    fn shuffled_nodes(&mut self) -> Vec<NodeId> {
        let mut nodes: Vec<_> = self.sim.state().world.environment().nodes().collect();
        self.faults.shuffle(&mut nodes);
        nodes
    }

    async fn inflict(&mut self, onset: OnNode) {
        for node in self.shuffled_nodes() {
            if self.take(onset(node)).await {
                return;
            }
        }
    }

    /// A pause or a partition holds a step back, and a stopped receiver loses its message.
    async fn take_due(&mut self, action: Action) {
        let (power, is_cut) = {
            let state = self.sim.state();
            let environment = state.world.environment();
            let is_cut =
                matches!(&action, Action::Deliver(it) if environment.loses(it.from, it.to));
            (action.node().map(|node| environment.power(node)), is_cut)
        };
        match (action, power) {
            (Action::Deliver(envelope), Some(power))
                if is_cut
                    && (matches!(power, Power::Down | Power::Spare)
                        || self.durations.chance(0.8)) =>
            {
                self.lose(envelope, CUT_OFF).await
            }
            (action @ (Action::Deliver(_) | Action::Fire(..)), _)
                if is_cut || power == Some(Power::Paused) =>
            {
                self.agenda.block(action)
            }
            (action, _) => drop(self.take(action).await),
        }
    }

    /// Takes `action` now, if it is possible.
    pub(super) async fn take(&mut self, action: Action) -> bool {
        if self.sim.state().world.admits(&action).is_err() {
            return false;
        }
        let is_handled =
            matches!(action, Action::Request(..) | Action::Deliver(_) | Action::Fire(..));
        let crash =
            self.crash.take_if(|_| is_handled && self.faults.chance(0.5)).zip(action.node());
        if let Some((_, node)) = crash.filter(|_| self.faults.chance(0.5)) {
            self.perform(Action::Stall(node)).await;
        }
        let is_taken = self.perform(action).await;
        if let Some((crash, node)) = crash {
            self.perform(crash(node)).await;
        }
        self.follow(self.reports.try_iter().collect()).await;
        is_taken
    }

    async fn perform(&self, action: Action) -> bool {
        let is_left_to_madsim = matches!(action, Action::Deliver(_) | Action::Fire(..));
        let is_taken = self.sim.perform(action).await.is_ok();
        if is_left_to_madsim {
            sleep(MOMENT).await;
        }
        is_taken
    }

    async fn lose(&self, envelope: Envelope, why: &'static str) {
        self.sim.state().record.tally.faults.count(why);
        self.perform(Action::Drop(envelope)).await;
    }

    /// Puts on the agenda what follows from steps that have just been taken.
    async fn follow(&mut self, reports: Vec<StepReport>) {
        for report in reports {
            let action = &report.step.action;
            self.set_timers(&report);
            for (envelope, _) in report.effects.sent(action) {
                self.post(envelope).await;
            }
            match *action {
                Action::Crash(node) | Action::Wipe(node) => self.cut_short(node).await,
                Action::Request(..) | Action::Fire(..) | Action::Stall(_) => continue,
                _ if action.envelope().is_some() => continue,
                _ => {}
            }
            self.plan_recoveries(action);
        }
    }

    fn set_timers(&mut self, StepReport { step, effects, .. }: &StepReport) {
        let Some(node) = step.action.node() else { return };
        let Control::Timed(driver) = &mut self.sim.state().control else { return };
        for command in &effects.commands {
            if let Command::SetTimer(timer, _) | Command::CancelTimer(timer) = command {
                driver.deadlines.remove(&(node, timer.clone()));
                self.agenda.cancel(&Action::Fire(node, timer.clone()));
            }
            if let Command::SetTimer(timer, length) = command
                && let Some(ages) = self.bounds.firing_ages(*length)
            {
                let due = now() + self.durations.often_at_an_end(ages);
                driver.deadlines.insert((node, timer.clone()), due);
                self.agenda.add(due, Action::Fire(node, timer.clone()));
            }
        }
    }

    async fn post(&mut self, envelope: Envelope) {
        if self.message_faults.befalls(Fault::Drop, &mut self.durations) {
            return self.lose(envelope, DROPPED).await;
        }
        let is_duplicated = self.message_faults.befalls(Fault::Duplicate, &mut self.durations)
            && self.perform(Action::Duplicate(envelope.clone())).await;
        for _ in 0..=usize::from(is_duplicated) {
            let TimeBounds { min_delay, max_delay, .. } = self.bounds;
            let delay = if self.message_faults.befalls(Fault::Timeout, &mut self.durations) {
                self.sim.state().record.tally.faults.count(DELAYED);
                max_delay + self.draw_wait()
            } else {
                self.durations.often_at_an_end(min_delay..=max_delay)
            };
            self.agenda.add(now() + delay, Action::Deliver(envelope.clone()));
        }
    }

    /// A node has crashed: its timers are gone, and some of its messages may never have left it.
    async fn cut_short(&mut self, node: NodeId) {
        let chance = chance_of_losing_a_message(&mut self.faults);
        let gone = self.agenda.remove(|_, action| match action {
            Action::Fire(owner, _) => *owner == node,
            Action::Deliver(envelope) => envelope.from == node && self.durations.chance(chance),
            _ => false,
        });
        for action in gone {
            if let Action::Deliver(envelope) = action {
                self.lose(envelope, NEVER_LEFT).await;
            }
        }
    }

    /// `action` has changed who runs, what is cut or who is a member.
    fn plan_recoveries(&mut self, action: &Action) {
        let due: Vec<Action> = self.sim.state().world.environment().recoveries();
        self.agenda.remove(|_, planned| is_recovery(planned) && !due.contains(planned));
        for recovery in due {
            if self.agenda.has(&recovery) {
                continue;
            }
            let random = &mut self.faults;
            let length = match (&recovery, self.bounds.max_outage) {
                (Action::Learn(_), _) => {
                    random.often_at_an_end(Duration::ZERO..=self.bounds.max_view_lag)
                }
                (_, Some(most)) if random.chance(0.3) => most,
                (_, most) => self.draw_wait().min(most.unwrap_or(Duration::MAX)),
            };
            self.agenda.add(now() + length, recovery);
        }
        if !matches!(action, Action::Learn(_)) {
            self.last_fault = Some(now());
        }
        self.agenda.unblock(now());
    }
}
