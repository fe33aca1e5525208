//! Runs a trial without madsim: the model's own step function, fed from a queue of messages and timers.

use std::collections::BTreeMap;
use std::time::Duration;

use replicheck_model::engine::{
    Action, AnyProtocol, AnyValue, AnyWorld, Command, Instance, Question, StepReport,
};

use super::injector::FaultInjector;
use super::meter::Meter;
use super::trial::{ActionSource, Observe, Schedule, Summary};

/// A time, and a number that keeps the order of scheduling within it.
type Slot = (Duration, u64);

struct Queue {
    protocol: AnyProtocol,
    now: Duration,
    due: BTreeMap<Slot, Action>,
    scheduled: u64,
    /// For each node, the slots of its timers.
    timers: Vec<BTreeMap<AnyValue, Slot>>,
    injector: FaultInjector,
    meter: Meter,
    summary: Summary,
}

impl Queue {
    fn add(&mut self, after: Duration, action: Action) -> Slot {
        self.scheduled += 1;
        let slot = (self.now + after, self.scheduled);
        self.due.insert(slot, action);
        slot
    }

    fn next_by(&mut self, time: Duration) -> Option<Action> {
        let ((due, _), action) =
            self.due.first_entry().filter(|first| first.key().0 <= time)?.remove_entry();
        self.now = due;
        if let Action::Fire(node, timer) = &action {
            self.timers[node.index()].remove(timer);
        }
        Some(action)
    }

    fn carry_out(&mut self, report: &StepReport) {
        self.summary.violated.extend(report.findings.violations().map(|(name, _)| name));
        if report.panicked() {
            self.summary.spoilt = Some("an actor panicked".to_owned());
        }
        let Some(node) = report.step.action.node() else { return };
        if let Action::Crash(_) | Action::Wipe(_) = report.step.action {
            for slot in std::mem::take(&mut self.timers[node.index()]).into_values() {
                self.due.remove(&slot);
            }
        }
        for command in &report.effects.commands {
            let outdated = match command {
                Command::SetTimer(timer, length) => {
                    let slot = self.add(
                        super::timers::LONGEST.min(*length),
                        Action::Fire(node, timer.clone()),
                    );
                    self.timers[node.index()].insert(timer.clone(), slot)
                }
                Command::CancelTimer(timer) => self.timers[node.index()].remove(timer),
                Command::Send(..) => None,
            };
            outdated.and_then(|slot| self.due.remove(&slot));
        }
        for envelope in report.sent() {
            self.summary.messages += 1;
            self.meter.weigh(&self.protocol, &envelope.message);
            let delay = self.injector.usual_delay(envelope.from, envelope.to);
            self.add(delay, Action::Deliver(envelope));
        }
    }
}

/// `schedule` are in order of time, and the run ends with the last.
pub(super) fn run(
    instance: &Instance,
    injector: FaultInjector,
    (schedule, mut source): (Schedule, ActionSource<'_>),
    see: &mut Observe,
) -> Summary {
    let (mut world, starts) = instance.start();
    let mut queue = Queue {
        protocol: instance.protocol.clone(),
        now: Duration::ZERO,
        due: BTreeMap::new(),
        scheduled: 0,
        timers: vec![BTreeMap::new(); world.hosts().len()],
        injector,
        meter: Meter::default(),
        summary: Summary { messages: 0, bytes: 0, violated: [].into(), spoilt: None },
    };
    starts.iter().for_each(|report| queue.carry_out(report));
    let mut step = |queue: &mut Queue, world: &mut AnyWorld, action| {
        let action = match action {
            Action::Deliver(it) if world.environment().loses(it.from, it.to) => Action::Drop(it),
            other => other,
        };
        let timers = action.node().and_then(|node| queue.timers.get(node.index()));
        let answers = &mut |question: Question<'_, _>| {
            question.answer_at(
                queue.now,
                |it| queue.injector.choose(it),
                |it| Some(timers?.get(it)?.0),
            )
        };
        if let Ok(report) = world.apply(action, answers) {
            see(queue.now, &report, world);
            queue.carry_out(&report);
        }
    };
    for (time, event) in schedule {
        while queue.summary.spoilt.is_none()
            && let Some(action) = queue.next_by(time)
        {
            step(&mut queue, &mut world, action);
        }
        queue.now = time;
        for action in source.actions(event, &world) {
            step(&mut queue, &mut world, action);
        }
    }
    Summary { bytes: queue.meter.bytes, ..queue.summary }
}
