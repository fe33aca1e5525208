//! What has a deadline, and what each step does to those deadlines.

use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;
use replicheck_impl::{ClockReading, NodeId};
use smallvec::SmallVec;

use super::bounds::{LONGEST_TIMER, TimeBounds, Window};
use super::zone::{Clock, Guard, Nanos, ZERO, Zone};
use crate::erased::{Action, AnyValue, Command, Effects, Envelope};
use crate::step::{Environment, Link, Power};

/// What a countdown is for.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Subject {
    Message(Envelope),
    Timer(NodeId, AnyValue),
    /// A node has yet to learn of a change to the ring.
    View(NodeId),
    Restart(NodeId),
    Resume(NodeId),
    FreeDisk(NodeId),
    Heal,
    /// A node has stalled, and its crash follows at once.
    Stall,
    /// No fault may begin until this has run out.
    FaultGap,
    /// Until this has run out, a node with a slower clock may take a stamp below the one of so
    /// many microseconds.
    Stamp(u64),
    /// Its clock shows the true time, from which the wall clocks count.
    Horizon,
}

impl Subject {
    /// Whether it runs out with no step.
    fn lapses(&self) -> bool {
        matches!(self, Self::FaultGap | Self::Stamp(_) | Self::Horizon)
    }

    /// Whether a fault keeps it from happening, so that it waits past its deadline.
    fn is_blocked(&self, environment: &Environment) -> bool {
        match self {
            Self::Message(it) => {
                matches!(environment.link(it.from, it.to), Link::Waiting | Link::Cut)
            }
            Self::Timer(node, _) => environment.power(*node) == Power::Paused,
            _ => false,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Phase {
    /// Only a countdown in this phase has a clock.
    Running,
    /// Its deadline passed while it was blocked. Once it is not, it ends before any more time passes.
    Overdue,
    /// A `timeout` has lifted its deadline.
    Held,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Countdown {
    subject: Subject,
    phase: Phase,
    window: Window,
}

/// Every countdown, and the ages that those which run can have before the next step.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Clocks {
    /// By phase, and then by subject. Of equal messages, the oldest is first. The clock of one that
    /// runs is its place here, plus 1.
    pub(crate) countdowns: Arc<[Countdown]>,
    pub(crate) zone: Zone,
}

type Guards = SmallVec<[Guard; 2]>;

/// One way in which time can go on to a step, or to the passing of a deadline.
#[derive(Clone, Debug)]
pub(crate) struct Advance {
    pub(crate) clocks: Clocks,
    /// What the clocks before it had to show.
    pub(super) guards: Guards,
    /// For each clock afterwards, the earlier one that it goes on from, or [`ZERO`].
    pub(super) sources: Vec<Clock>,
    /// Whether the next step must follow with no time in between.
    pub(super) is_urgent: bool,
    /// Whether it begins or ends the holding of a message by a `timeout`.
    pub(crate) is_of_held_message: bool,
}

/// The countdowns as a step is changing them, each with the clock that it goes on from.
struct Draft(Vec<(Countdown, Clock)>);

impl Draft {
    fn start(&mut self, subject: Subject, window: Window) {
        self.0.push((Countdown { subject, phase: Phase::Running, window }, ZERO));
    }

    fn stop(&mut self, is_over: impl Fn(&Subject) -> bool) {
        self.0.retain(|(countdown, _)| !is_over(&countdown.subject));
    }

    fn carry_out(&mut self, bounds: &TimeBounds, action: &Action, effects: &Effects) {
        let Some(node) = action.node() else { return };
        for command in &effects.commands {
            if let Command::SetTimer(timer, _) | Command::CancelTimer(timer) = command {
                self.stop(|it| matches!(it, Subject::Timer(owner, other) if (*owner, other) == (node, timer)));
            }
            if let Command::SetTimer(timer, length) = command
                && let Some(window) = bounds.timer(*length)
            {
                self.start(Subject::Timer(node, timer.clone()), window);
            }
        }
        for stamp in effects.stamps().filter(|_| !bounds.skew.is_zero()) {
            self.start(
                Subject::Stamp(stamp.parts().0),
                Window::between(Duration::ZERO, bounds.skew),
            );
        }
        for (envelope, _) in effects.sent(action) {
            self.start(
                Subject::Message(envelope),
                Window::between(bounds.min_delay, bounds.max_delay),
            );
        }
    }

    /// Keeps a countdown for just those recoveries that are due and have a deadline.
    fn follow(&mut self, bounds: &TimeBounds, recoveries: &[Action]) {
        let deadline = |action: &Action| match *action {
            Action::Learn(node) => Some((Subject::View(node), bounds.max_view_lag)),
            Action::Crash(_) => Some((Subject::Stall, Duration::ZERO)),
            Action::Restart(node) => Some((Subject::Restart(node), bounds.max_outage?)),
            Action::Resume(node) => Some((Subject::Resume(node), bounds.max_outage?)),
            Action::FreeDisk(node) => Some((Subject::FreeDisk(node), bounds.max_outage?)),
            _ => Some((Subject::Heal, bounds.max_outage?)),
        };
        let due = recoveries.iter().filter_map(deadline).collect_vec();
        let is_recovery =
            |it: &Subject| !matches!(it, Subject::Message(_) | Subject::Timer(..)) && !it.lapses();
        self.stop(|subject| is_recovery(subject) && due.iter().all(|it| it.0 != *subject));
        for (subject, latest) in due {
            if self.0.iter().all(|(it, _)| it.subject != subject) {
                self.start(subject, Window::between(Duration::ZERO, latest));
            }
        }
    }

    /// There is no advance if the guards cannot all be met.
    fn finish(
        mut self,
        before: &Zone,
        guards: Guards,
        environment: &Environment,
    ) -> Option<Advance> {
        let mut before = before.clone();
        guards.iter().all(|&guard| before.restrict(guard)).then_some(())?;
        self.0.sort_by(|(a, _), (b, _)| (a.phase, &a.subject).cmp(&(b.phase, &b.subject)));
        let running = self.0.iter().take_while(|(it, _)| it.phase == Phase::Running);
        let (sources, deadlines): (Vec<_>, Vec<_>) =
            running.map(|(it, source)| (*source, it.window.latest)).unzip();
        let is_urgent = self
            .0
            .iter()
            .any(|(it, _)| it.phase == Phase::Overdue && !it.subject.is_blocked(environment));
        let mut zone = before.with_clocks(&sources);
        if !is_urgent {
            zone.let_time_pass(&deadlines);
        }
        let clocks = Clocks { countdowns: self.0.into_iter().map(|it| it.0).collect(), zone };
        Some(Advance { clocks, guards, sources, is_urgent, is_of_held_message: false })
    }
}

fn has_outage(recoveries: &[Action]) -> bool {
    recoveries.iter().any(|it| !matches!(it, Action::Learn(_)))
}

/// Whether `action` is a fault of a node or of the whole network, as against one of a message.
fn begins_a_fault(action: &Action, before: &Environment) -> bool {
    match *action {
        Action::Crash(node) | Action::Wipe(node) => !before.is_stalled(node),
        Action::Stall(_)
        | Action::Pause(_)
        | Action::FillDisk(_)
        | Action::Corrupt(_)
        | Action::Partition(_)
        | Action::Join(_)
        | Action::Leave(_) => true,
        _ => false,
    }
}

impl Clocks {
    /// The clocks of a run whose founders have just taken these first steps. The wall clocks then
    /// showed zero, so they were anywhere within their first `resolution`.
    pub(crate) fn start<'a>(
        (bounds, resolution): (&TimeBounds, Duration),
        starts: impl Iterator<Item = (&'a Action, &'a Effects)>,
        environment: &Environment,
    ) -> Advance {
        let mut draft = Draft(Vec::new());
        starts.for_each(|(action, effects)| draft.carry_out(bounds, action, effects));
        let resolution = resolution.min(LONGEST_TIMER);
        let mut before = Zone::without_clocks().with_clocks(&[ZERO]);
        before.let_time_pass(&[resolution.as_nanos() as Nanos]);
        if let Some(end) = bounds.horizon.map(|it| it + resolution) {
            let (subject, window) = (Subject::Horizon, Window::between(end, end));
            draft.0.push((Countdown { subject, phase: Phase::Running, window }, 1));
        }
        let first = draft.finish(&before, Guards::new(), environment);
        first.expect("it has no guard")
    }

    /// Whether the time since the start is still known.
    pub(crate) fn is_within_horizon(&self) -> bool {
        self.find(&Subject::Horizon).is_some()
    }

    /// How many messages are past their deadline, and wait for a partition to heal.
    pub(crate) fn overdue_across_the_cut(&self, environment: &Environment) -> usize {
        let is_cut_off = |it: &&Countdown| matches!(&it.subject, Subject::Message(it) if environment.link(it.from, it.to) == Link::Cut);
        self.countdowns.iter().filter(|it| it.phase == Phase::Overdue).filter(is_cut_off).count()
    }

    /// The clocks whose age only limits what can happen, since they have no earliest end.
    pub(super) fn with_only_a_deadline(&self) -> impl Iterator<Item = (Clock, Nanos)> {
        let unguarded = self.running().filter(|(_, it)| it.window.earliest == 0);
        unguarded
            .filter(|(_, it)| it.subject != Subject::Horizon)
            .map(|(clock, it)| (clock, it.window.latest))
    }

    /// Adds the cases in which those are older. They allow no further order of steps, and make
    /// many zones equal.
    pub(crate) fn widen(&mut self) {
        let ageing: SmallVec<[_; 8]> = self.with_only_a_deadline().collect();
        ageing.into_iter().for_each(|(clock, deadline)| self.zone.let_age(clock, deadline));
    }

    fn find(&self, subject: &Subject) -> Option<(Clock, &Countdown)> {
        (1..).zip(self.countdowns.iter()).find(|(_, it)| it.subject == *subject)
    }

    /// What the clocks must show for `node` to learn this of the time, unless it cannot.
    fn guards_of_readings(
        &self,
        bounds: &TimeBounds,
        (node, effects): (NodeId, &Effects),
        before: &Environment,
    ) -> Option<Guards> {
        let mut guards = Guards::new();
        let timer = |timer: &AnyValue| self.find(&Subject::Timer(node, timer.clone()));
        let nanos = |time: Duration| time.min(3 * LONGEST_TIMER).as_nanos() as Nanos;
        for reading in &effects.readings {
            match *reading {
                ClockReading::Running(ref it) => {
                    timer(it).is_none_or(|(_, it)| it.phase == Phase::Running).then_some(())?
                }
                ClockReading::RunOut(ref it) => {
                    let (clock, Countdown { phase, window, .. }) = timer(it)?;
                    guards.extend(
                        (*phase == Phase::Running).then(|| Guard::at_least(clock, window.earliest)),
                    );
                }
                ClockReading::Stamp(stamp) => {
                    let mut overtaken = before.wall_clocks.stamps_above(stamp);
                    overtaken.all(|it| self.find(&Subject::Stamp(it)).is_some()).then_some(())?
                }
                // A clock is never behind the true time, and at most the skew ahead of it.
                ClockReading::Now { time, resolution } => guards.push(Guard {
                    clock: self.find(&Subject::Horizon)?.0,
                    least: nanos(time.saturating_sub(bounds.skew)),
                    most: Some(nanos(time.saturating_add(resolution))),
                }),
                _ => {}
            }
        }
        Some(guards)
    }

    fn draft(&self) -> Draft {
        Draft(self.countdowns.iter().cloned().zip(1..).collect())
    }

    /// The deadline of each clock.
    pub(super) fn deadlines(&self) -> impl Iterator<Item = Nanos> {
        self.running().map(|(_, it)| it.window.latest)
    }

    fn running(&self) -> impl Iterator<Item = (Clock, &Countdown)> {
        (1..).zip(self.countdowns.iter()).take_while(|(_, it)| it.phase == Phase::Running)
    }

    pub(super) fn subject_of(&self, clock: Clock) -> &Subject {
        &self.countdowns[clock - 1].subject
    }

    /// The countdowns that `action` could be about, each with the age that it would need. Of equal
    /// messages the oldest can always be taken to arrive first, but any may be the one that is lost.
    fn candidates(&self, action: &Action) -> Vec<(Option<usize>, Nanos)> {
        let (subject, is_its_end) = match action {
            Action::Deliver(envelope) => (Subject::Message(envelope.clone()), true),
            Action::Drop(envelope) | Action::Duplicate(envelope) | Action::Reroute(envelope, _) => {
                (Subject::Message(envelope.clone()), false)
            }
            Action::Fire(node, timer) => (Subject::Timer(*node, timer.clone()), true),
            _ => return vec![(None, 0)],
        };
        let all = self.countdowns.iter().enumerate().filter(|(_, it)| it.subject == subject);
        let distinct = all.dedup_by(|(_, a), (_, b)| {
            a.phase == b.phase && (is_its_end || a.phase != Phase::Running)
        });
        distinct
            .map(|(place, it)| (Some(place), if is_its_end { it.window.earliest } else { 0 }))
            .collect()
    }

    /// Each way in which a step can be the next, which is none if it cannot be its time.
    pub(crate) fn take(
        &self,
        bounds: &TimeBounds,
        (action, effects): (&Action, &Effects),
        (before, after): (&Environment, &Environment),
    ) -> Vec<Advance> {
        let changes_the_environment = !matches!(action, Action::Request(..) | Action::Fire(..))
            && action.envelope().is_none();
        let recoveries =
            changes_the_environment.then(|| [before, after].map(Environment::recoveries));
        let is_fault = begins_a_fault(action, before);
        let had_outage = recoveries.as_ref().is_some_and(|it| has_outage(&it[0]));
        let is_in_gap = || self.countdowns.iter().any(|it| it.subject == Subject::FaultGap);
        if is_fault && bounds.min_fault_gap.is_some() && (had_outage || is_in_gap()) {
            return Vec::new();
        }
        let of_node = |node| self.guards_of_readings(bounds, (node, effects), before);
        let Some(of_readings) = action.node().map_or(Some(Guards::new()), of_node) else {
            return Vec::new();
        };
        let advance = |(place, least): (Option<usize>, Nanos)| {
            let (phase, mut guards) =
                (place.map(|it| self.countdowns[it].phase), of_readings.clone());
            let running = place.filter(|_| phase == Some(Phase::Running));
            guards.extend(running.map(|it| Guard::at_least(it + 1, least)));
            // This spares the work below for most of the steps that cannot be next.
            guards.iter().all(|&guard| self.zone.may_meet(guard)).then_some(())?;
            let mut draft = self.draft();
            match (action, place) {
                (Action::Duplicate(_), Some(place)) => {
                    draft.0.insert(place, draft.0[place].clone())
                }
                (_, Some(place)) => drop(draft.0.remove(place)),
                (Action::Crash(node) | Action::Wipe(node), _) => {
                    draft.stop(|it| matches!(it, Subject::Timer(owner, _) if owner == node))
                }
                _ => {}
            }
            draft.carry_out(bounds, action, effects);
            if let Some([_, due]) = &recoveries {
                draft.follow(bounds, due);
                if let Some(gap) =
                    bounds.min_fault_gap.filter(|_| (is_fault || had_outage) && !has_outage(due))
                {
                    draft.start(Subject::FaultGap, Window::between(gap, gap));
                }
            }
            Some(Advance {
                is_of_held_message: phase == Some(Phase::Held),
                ..draft.finish(&self.zone, guards, after)?
            })
        };
        self.candidates(action).into_iter().filter_map(advance).collect()
    }

    /// Each way in which a deadline can pass without a step. Those that hold a message need a `timeout`.
    pub(crate) fn expiries(&self, environment: &Environment, may_hold: bool) -> Vec<Advance> {
        let oldest = self.running().dedup_by(|(_, a), (_, b)| a.subject == b.subject);
        let mut advances = Vec::new();
        for (clock, Countdown { subject, window, .. }) in oldest
            .filter(|(clock, it)| self.zone.may_meet(Guard::at_least(*clock, it.window.latest)))
        {
            let mut pass = |phase: Option<Phase>| {
                let mut draft = self.draft();
                match phase {
                    // Its window no longer matters, and must not tell two states apart.
                    Some(phase) => {
                        draft.0[clock - 1].0 = Countdown {
                            subject: subject.clone(),
                            phase,
                            window: Window { earliest: 0, latest: 0 },
                        }
                    }
                    None => drop(draft.0.remove(clock - 1)),
                }
                let guards = Guards::from_slice(&[Guard::at_least(clock, window.latest)]);
                let is_of_held_message = phase == Some(Phase::Held);
                let advance = draft.finish(&self.zone, guards, environment);
                advances.extend(advance.map(|it| Advance { is_of_held_message, ..it }));
            };
            if subject.lapses() {
                pass(None);
            } else if subject.is_blocked(environment) {
                pass(Some(Phase::Overdue));
            }
            if may_hold && matches!(subject, Subject::Message(_)) {
                pass(Some(Phase::Held));
            }
        }
        advances
    }
}
