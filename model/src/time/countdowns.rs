//! What has a deadline, and what each step does to those deadlines.

use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;
use replicheck_impl::NodeId;

use super::bounds::{TimeBounds, Window};
use super::zone::{Clock, Nanos, ZERO, Zone};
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
}

impl Subject {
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

/// One way in which time can go on to a step, or to the passing of a deadline.
#[derive(Clone, Debug)]
pub(crate) struct Advance {
    pub(crate) clocks: Clocks,
    /// The clock that had to show at least this much.
    pub(super) guard: (Clock, Nanos),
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
        let is_recovery = |it: &Subject| {
            !matches!(it, Subject::Message(_) | Subject::Timer(..) | Subject::FaultGap)
        };
        self.stop(|subject| is_recovery(subject) && due.iter().all(|it| it.0 != *subject));
        for (subject, latest) in due {
            if self.0.iter().all(|(it, _)| it.subject != subject) {
                self.start(subject, Window::between(Duration::ZERO, latest));
            }
        }
    }

    fn finish(
        mut self,
        before: &Zone,
        guard: (Clock, Nanos),
        environment: &Environment,
    ) -> Advance {
        self.0.sort_by(|(a, _), (b, _)| (a.phase, &a.subject).cmp(&(b.phase, &b.subject)));
        let running = self.0.iter().take_while(|(it, _)| it.phase == Phase::Running);
        let (sources, deadlines): (Vec<_>, Vec<_>) =
            running.map(|(it, source)| (*source, it.window.latest)).unzip();
        let is_urgent = self
            .0
            .iter()
            .any(|(it, _)| it.phase == Phase::Overdue && !it.subject.is_blocked(environment));
        let mut zone = before.after(guard, &sources);
        if !is_urgent {
            zone.let_time_pass(&deadlines);
        }
        let clocks = Clocks { countdowns: self.0.into_iter().map(|it| it.0).collect(), zone };
        Advance { clocks, guard, sources, is_urgent, is_of_held_message: false }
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
        | Action::Partition(_)
        | Action::Join(_)
        | Action::Leave(_) => true,
        _ => false,
    }
}

impl Clocks {
    /// The clocks of a run whose founders have just taken these first steps.
    pub(crate) fn start<'a>(
        bounds: &TimeBounds,
        starts: impl Iterator<Item = (&'a Action, &'a Effects)>,
        environment: &Environment,
    ) -> Advance {
        let mut draft = Draft(Vec::new());
        starts.for_each(|(action, effects)| draft.carry_out(bounds, action, effects));
        draft.finish(&Zone::without_clocks(), (ZERO, 0), environment)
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
        let advance = |(place, least): (Option<usize>, Nanos)| {
            let phase = place.map(|it| self.countdowns[it].phase);
            let guard = place
                .filter(|_| phase == Some(Phase::Running))
                .map_or((ZERO, 0), |it| (it + 1, least));
            if !self.zone.can_reach(guard.0, guard.1) {
                return None;
            }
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
                ..draft.finish(&self.zone, guard, after)
            })
        };
        self.candidates(action).into_iter().filter_map(advance).collect()
    }

    /// Each way in which a deadline can pass without a step. Those that hold a message need a `timeout`.
    pub(crate) fn expiries(&self, environment: &Environment, may_hold: bool) -> Vec<Advance> {
        let oldest = self.running().dedup_by(|(_, a), (_, b)| a.subject == b.subject);
        let mut advances = Vec::new();
        for (clock, Countdown { subject, window, .. }) in
            oldest.filter(|(clock, it)| self.zone.can_reach(*clock, it.window.latest))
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
                let advance = draft.finish(&self.zone, (clock, window.latest), environment);
                advances
                    .push(Advance { is_of_held_message: phase == Some(Phase::Held), ..advance });
            };
            if *subject == Subject::FaultGap {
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
