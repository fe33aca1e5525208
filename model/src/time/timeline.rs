//! Decides whether given steps can be taken in time, and finds a time for each.
//!
//! A trace has no times in it, and does not say which deadlines passed between its steps. So this
//! follows every possibility at once, as long as they are few enough.

use std::collections::VecDeque;
use std::time::Duration;

use itertools::Itertools;

use super::bounds::LONGEST_TIMER;
use super::zone::{Clock, Nanos, ZERO};
use super::{Advance, Clocks, Subject, TimeBounds};
use crate::erased::{Action, StepReport};
use crate::step::Environment;

/// A cycle that leads back to the same zones, or can be taken this often, is taken to go on for ever.
const MOST_LAPS: usize = 256;
/// Any few of the messages in flight may be the held ones, so there can be millions.
const MOST_POSSIBILITIES: usize = 128;
/// A few seconds' worth.
const MOST_WORK: usize = 200_000_000;
/// What an advance costs besides the bounds of its zone.
const WORK_OF_AN_ADVANCE: usize = 100;

/// Why steps cannot be taken in time.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Untimely {
    /// This step would have to come before its time, or after something that is due.
    Step,
    /// A run cannot repeat this cycle, or rest in this state, for ever, since this would fall due.
    Due(Action),
    /// The cycle's steps come out of step with their timers.
    Cycle,
    /// There were too many possibilities to tell.
    Unknown,
}

/// One advance in one possibility's past.
#[derive(Clone)]
struct Moment {
    earlier: Option<usize>,
    is_step: bool,
    /// Each says that this moment is from so long to so long after the one with the given number.
    spans: Vec<(usize, Nanos, Nanos)>,
}

/// One way in which the steps so far may have gone.
#[derive(Clone)]
struct Possibility {
    clocks: Clocks,
    held: u32,
    is_urgent: bool,
    /// For each clock, the number of the moment at which it started.
    started: Vec<usize>,
    /// How many moments there have been since the start, and where the last is kept.
    moments: usize,
    last: Option<usize>,
}

/// The steps of one run so far, in time.
#[derive(Clone)]
pub struct Timeline {
    bounds: TimeBounds,
    environment: Environment,
    /// Never empty.
    possibilities: Vec<Possibility>,
    moments: Vec<Moment>,
    /// Whether some possibilities have been left out.
    is_partial: bool,
    work: usize,
}

impl Timeline {
    /// `starts` are the founders' first steps, which have led to `environment`.
    pub(crate) fn new(
        (bounds, resolution): (TimeBounds, Duration),
        starts: &[StepReport],
        environment: &Environment,
    ) -> Self {
        // Only a search ends at the horizon.
        let bounds = TimeBounds { horizon: bounds.horizon.and(Some(LONGEST_TIMER)), ..bounds };
        let firsts = starts.iter().map(|it| (&it.step.action, &it.effects));
        let Advance { clocks, sources, is_urgent, .. } =
            Clocks::start((&bounds, resolution), firsts, environment);
        // The wall clocks count from moment 0, and the run begins at moment 1.
        let spans = vec![(0, 0, resolution.min(LONGEST_TIMER).as_nanos() as Nanos)];
        let first = Possibility {
            clocks,
            held: 0,
            is_urgent,
            started: sources.iter().map(|&it| usize::from(it == ZERO)).collect(),
            moments: 1,
            last: Some(0),
        };
        let mut timeline = Self {
            bounds,
            environment: environment.clone(),
            possibilities: Vec::new(),
            moments: vec![Moment { earlier: None, is_step: false, spans }],
            is_partial: false,
            work: 0,
        };
        timeline.settle(vec![first]);
        timeline
    }

    fn advanced(&mut self, from: &Possibility, advance: Advance, is_step: bool) -> Possibility {
        let (number, start_of) = (from.moments + 1, |clock: Clock| from.started[clock - 1]);
        let deadlines =
            (1..).zip(from.clocks.deadlines()).map(|(it, most)| (start_of(it), 0, most));
        let guards = advance.guards.iter();
        let clocks = deadlines
            .chain(guards.map(|it| (start_of(it.clock), it.least, it.most.unwrap_or(Nanos::MAX))));
        self.work += WORK_OF_AN_ADVANCE + advance.sources.len().pow(2);
        let order = (from.moments, 0, if from.is_urgent { 0 } else { Nanos::MAX });
        self.moments.push(Moment {
            earlier: from.last,
            is_step,
            spans: clocks.chain([order]).collect(),
        });
        Possibility {
            held: from.held + u32::from(advance.is_of_held_message && !is_step),
            started: advance
                .sources
                .iter()
                .map(|&it| if it == ZERO { number } else { start_of(it) })
                .collect(),
            clocks: advance.clocks,
            is_urgent: advance.is_urgent,
            moments: number,
            last: Some(self.moments.len() - 1),
        }
    }

    /// Keeps `found` and all that follows from them without a step, less those that others include.
    fn settle(&mut self, mut found: Vec<Possibility>) {
        let includes = |a: &Possibility, b: &Possibility| {
            a.held <= b.held
                && a.clocks.countdowns == b.clocks.countdowns
                && a.clocks.zone.includes(&b.clocks.zone)
        };
        self.possibilities.clear();
        // Those that need the fewest held messages are the likeliest, so they are kept first.
        found.sort_by_key(|it| it.held);
        let mut found = VecDeque::from(found);
        while let Some(next) = found.pop_front() {
            if self.possibilities.len() >= MOST_POSSIBILITIES {
                self.is_partial = true;
                return;
            }
            self.work += self.possibilities.len() * next.clocks.countdowns.len();
            if self.possibilities.iter().any(|known| includes(known, &next)) {
                continue;
            }
            for advance in
                next.clocks.expiries(&self.environment, next.held < self.bounds.most_held)
            {
                let later = self.advanced(&next, advance, false);
                found.insert(found.partition_point(|it| it.held <= later.held), later);
            }
            self.possibilities.retain(|known| !includes(&next, known));
            self.possibilities.push(next);
        }
    }

    /// Adds a step that has led to `environment`. If it cannot be taken in time, nothing changes.
    pub fn take(&mut self, report: &StepReport, environment: &Environment) -> Result<(), Untimely> {
        let is_past_horizon = |(time, _)| self.bounds.horizon.is_none_or(|last| time >= last);
        if self.work > MOST_WORK || report.effects.now().is_some_and(is_past_horizon) {
            return Err(Untimely::Unknown);
        }
        let mut found = Vec::new();
        for from in self.possibilities.clone() {
            let step = (&report.step.action, &report.effects);
            for advance in from.clocks.take(&self.bounds, step, (&self.environment, environment)) {
                found.push(self.advanced(&from, advance, true));
            }
        }
        if found.is_empty() {
            return Err(if self.is_partial { Untimely::Unknown } else { Untimely::Step });
        }
        self.environment = environment.clone();
        self.settle(found);
        Ok(())
    }

    /// What the steps so far have cost, as about so many additions.
    pub fn work(&self) -> usize {
        self.work
    }

    /// Whether the last steps, each with the environment that it led to, can repeat for ever. If there
    /// are none, the run must be able to rest.
    pub fn repeat(mut self, cycle: &[(StepReport, Environment)]) -> Result<(), Untimely> {
        let began = self.possibilities.iter().map(|it| it.moments).max().unwrap_or(0);
        let clocks = |timeline: &Self| {
            timeline.possibilities.iter().map(|it| it.clocks.clone()).collect_vec()
        };
        for _ in 0..MOST_LAPS {
            let before = clocks(&self);
            for (report, environment) in cycle {
                self.take(report, environment).map_err(|_| Untimely::Cycle)?;
            }
            if clocks(&self) == before && self.stuck_since(began).is_none() {
                return Ok(());
            }
        }
        self.stuck_since(began).map_or(Ok(()), |it| Err(Untimely::Due(it)))
    }

    /// A step that is bound to fall due, since its clock has not started again after the given moment.
    fn stuck_since(&self, moment: usize) -> Option<Action> {
        let stuck = |it: &Possibility| {
            let clocks = (1..).zip(&it.started).filter(|(_, started)| **started <= moment);
            clocks.map(|(clock, _)| it.clocks.subject_of(clock)).find_map(Subject::end)
        };
        let due: Vec<_> = self.possibilities.iter().map(stuck).collect::<Option<_>>()?;
        due.into_iter().next()
    }

    /// The earliest time at which each step can have been taken, in a way that holds the fewest messages.
    pub fn times(&self) -> Vec<Duration> {
        let last =
            self.possibilities.iter().min_by_key(|it| (it.held, it.moments)).and_then(|it| it.last);
        let mut past: Vec<_> = std::iter::successors(last, |&it| self.moments[it].earlier)
            .map(|it| &self.moments[it])
            .collect();
        past.reverse();
        // The zones have shown that there is a solution, so raising times to fit must end at the least.
        let (mut times, mut has_changed) = (vec![0_i128; past.len() + 1], true);
        while std::mem::take(&mut has_changed) {
            for (place, moment) in past.iter().enumerate() {
                let earliest =
                    moment.spans.iter().map(|&(from, least, _)| times[from] + i128::from(least));
                times[place + 1] = earliest.fold(times[place + 1], i128::max);
            }
            for (place, moment) in past.iter().enumerate().rev() {
                for &(from, _, most) in &moment.spans {
                    let earliest = times[place + 1] - i128::from(most);
                    has_changed |= earliest > times[from];
                    times[from] = times[from].max(earliest);
                }
            }
        }
        let steps = past.iter().zip(&times[1..]).filter(|(moment, _)| moment.is_step);
        steps
            .map(|(_, &nanos)| Duration::from_nanos_u128((nanos - times[1]).unsigned_abs()))
            .collect()
    }
}

impl Subject {
    /// The step that ends it, if it takes one.
    fn end(&self) -> Option<Action> {
        Some(match self.clone() {
            Self::Message(envelope) => Action::Deliver(envelope),
            Self::Timer(node, timer) => Action::Fire(node, timer),
            Self::View(node) => Action::Learn(node),
            Self::Restart(node) => Action::Restart(node),
            Self::Resume(node) => Action::Resume(node),
            Self::FreeDisk(node) => Action::FreeDisk(node),
            Self::Heal => Action::Heal,
            Self::Stall | Self::FaultGap | Self::Stamp(_) | Self::Horizon => return None,
        })
    }
}
