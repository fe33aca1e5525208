//! The timers that a run's actors set, and durations that are drawn around their lengths.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use replicheck_model::engine::{Action, AnyValue, Command, StepReport};
use rustc_hash::FxHashSet;

use super::random::Random;

/// A run has this many of its longest timers to settle in.
const TIMERS_TO_SETTLE: u32 = 12;
/// Nobody waits for a longer timer.
const LONGEST_AWAITED: Duration = Duration::from_secs(10 * 365 * 24 * 3_600);
/// Each request may have a timer of its own, and a long run has millions.
const MOST_TIMERS_REMEMBERED: usize = 1_024;

/// Timers that differ only in their fields are of one kind.
#[derive(Default)]
pub(super) struct TimerKinds {
    pub(super) names: BTreeSet<String>,
    /// Spares working out the name again.
    known: FxHashSet<AnyValue>,
}

impl TimerKinds {
    fn add(&mut self, timer: &AnyValue) {
        if self.known.len() == MOST_TIMERS_REMEMBERED {
            self.known.clear();
        }
        if self.known.insert(timer.clone()) && self.names.len() < MOST_TIMERS_REMEMBERED {
            let text = format!("{timer:?}");
            let name = text.split(['(', '{']).next().unwrap_or_default();
            let name = name.trim().trim_matches(['"', '\'']);
            self.names.insert(if name.is_empty() { timer.to_string() } else { name.to_owned() });
        }
    }
}

/// The timers so far.
#[derive(Default)]
pub(super) struct Scale {
    /// One length for each power of two, so that a timer of many lengths does not crowd out the rest.
    lengths: BTreeMap<u32, Duration>,
    pub(super) set: TimerKinds,
    pub(super) fired: TimerKinds,
    /// What the last node to look saw on its wall clock.
    pub(super) last_reading: Option<Duration>,
}

impl Scale {
    pub(super) fn see(&mut self, StepReport { step, effects, .. }: &StepReport) {
        if let Action::Fire(_, timer) = &step.action {
            self.fired.add(timer);
        }
        self.last_reading = effects.now().map(|it| it.0).or(self.last_reading);
        effects.run_out().for_each(|timer| self.fired.add(timer));
        for command in &effects.commands {
            if let Command::SetTimer(timer, length) = command
                && *length <= LONGEST_AWAITED
            {
                self.lengths.insert(length.as_nanos().checked_ilog2().unwrap_or(0), *length);
                self.set.add(timer);
            }
        }
    }

    /// A few times `delay`, or up to a few times the length of some timer.
    pub(super) fn draw_wait(&self, delay: Duration, random: &mut Random) -> Duration {
        let lengths: Vec<_> = self.lengths.values().copied().chain([delay]).collect();
        let length = random.pick(&lengths).unwrap_or(delay);
        match random.below(4) {
            0 => random.up_to(length),
            1 => length.saturating_sub(delay) + random.up_to(2 * delay),
            _ => random.up_to(3 * length),
        }
    }

    pub(super) fn settling_time(&self) -> Duration {
        TIMERS_TO_SETTLE * self.lengths.values().copied().next_back().unwrap_or_default()
    }
}
