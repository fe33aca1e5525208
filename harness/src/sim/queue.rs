//! Runs a trial without madsim: the model's own step function, fed from a queue of messages and timers.

use std::collections::BTreeMap;
use std::time::Duration;

use replicheck_impl::{Actor, Effect};
use replicheck_model::{Action, Instance, Protocol, Report, World};

use super::meter::Meter;
use super::trial::{Cues, Prompter, Seeing, Summary};
use super::weather::Weather;

/// A time, and a number that keeps the order of scheduling within it.
type Slot = (Duration, u64);

struct Queue<A: Actor> {
    now: Duration,
    due: BTreeMap<Slot, Action<A>>,
    scheduled: u64,
    /// For each node, the slots of its timers.
    timers: Vec<BTreeMap<A::Timer, Slot>>,
    weather: Weather,
    meter: Meter,
    summary: Summary,
}

impl<A: Actor> Queue<A> {
    fn add(&mut self, after: Duration, action: Action<A>) -> Slot {
        self.scheduled += 1;
        let slot = (self.now + after, self.scheduled);
        self.due.insert(slot, action);
        slot
    }

    fn next_by(&mut self, time: Duration) -> Option<Action<A>> {
        let ((due, _), action) =
            self.due.first_entry().filter(|first| first.key().0 <= time)?.remove_entry();
        self.now = due;
        if let Action::Fire(node, timer) = &action {
            self.timers[node.index()].remove(timer);
        }
        Some(action)
    }

    fn carry_out(&mut self, report: &Report<A>) {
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
        for effect in &report.effects {
            let outdated = match effect {
                Effect::SetTimer(timer, length) => {
                    let slot = self.add(*length, Action::Fire(node, timer.clone()));
                    self.timers[node.index()].insert(timer.clone(), slot)
                }
                Effect::CancelTimer(timer) => self.timers[node.index()].remove(timer),
                _ => None,
            };
            outdated.and_then(|slot| self.due.remove(&slot));
        }
        for envelope in report.sent() {
            self.summary.messages += 1;
            self.meter.weigh(&envelope.message);
            let delay = self.weather.usual_delay(envelope.from, envelope.to);
            self.add(delay, Action::Deliver(envelope));
        }
    }
}

/// `cues` are in order of time, and the run ends with the last.
pub(super) fn run<P: Protocol>(
    instance: &Instance<P>,
    weather: Weather,
    (cues, mut prompter): (Cues<P::Actor>, Prompter<'_, P>),
    see: &mut Seeing<P>,
) -> Summary {
    let (mut world, starts) = World::start(instance);
    let mut queue = Queue {
        now: Duration::ZERO,
        due: BTreeMap::new(),
        scheduled: 0,
        timers: vec![BTreeMap::new(); world.hosts().len()],
        weather,
        meter: Meter::default(),
        summary: Summary { messages: 0, bytes: 0, violated: [].into(), spoilt: None },
    };
    starts.iter().for_each(|report| queue.carry_out(report));
    let mut step = |queue: &mut Queue<P::Actor>, world: &mut World<P>, action| {
        let action = match action {
            Action::Deliver(it) if world.environment().loses(it.from, it.to) => Action::Drop(it),
            other => other,
        };
        if let Ok(report) =
            world.apply(&instance.protocol, action, &mut |it| queue.weather.choose(it))
        {
            see(queue.now, &report, world);
            queue.carry_out(&report);
        }
    };
    for (time, cue) in cues {
        while queue.summary.spoilt.is_none()
            && let Some(action) = queue.next_by(time)
        {
            step(&mut queue, &mut world, action);
        }
        queue.now = time;
        for action in prompter.actions(cue, &world) {
            step(&mut queue, &mut world, action);
        }
    }
    Summary { bytes: queue.meter.bytes, ..queue.summary }
}
