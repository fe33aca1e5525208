//! Draws durations around those that the protocol itself uses.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::time::Duration;

use replicheck_model::engine::AnyValue;

use crate::report::Tally;
use crate::run::sim::random::Random;

/// A run has this many of its longest timers, or of its longest delays, to settle in.
const TIMERS_TO_SETTLE: u32 = 12;
const DELAYS_TO_SETTLE: u32 = 100;

/// The timers that the actors have set so far.
pub(super) struct Scale {
    max_delay: Duration,
    /// One length for each power of two, so that a timer of many lengths does not crowd out the rest.
    lengths: BTreeMap<u32, Duration>,
    set: BTreeSet<AnyValue>,
    fired: BTreeSet<AnyValue>,
}

/// Each end of `range` as often as all that lies between, since bugs are at the extremes.
pub(super) fn draw_within(range: RangeInclusive<Duration>, random: &mut Random) -> Duration {
    let (least, most) = range.into_inner();
    match random.below(3) {
        0 => least,
        1 => most,
        _ => most.min(least + random.up_to(most - least)),
    }
}

/// What timers that differ only in their fields have in common.
fn kind(timer: &AnyValue) -> String {
    let text = timer.to_string();
    let word = text.split(['(', '{', ' ']).next().filter(|it| !it.is_empty());
    word.unwrap_or(&text).to_owned()
}

impl Scale {
    pub(super) fn new(max_delay: Duration) -> Self {
        Self { max_delay, lengths: BTreeMap::new(), set: BTreeSet::new(), fired: BTreeSet::new() }
    }

    pub(super) fn note_setting(&mut self, timer: &AnyValue, length: Duration) {
        self.lengths.insert(length.as_nanos().checked_ilog2().unwrap_or(0), length);
        self.set.insert(timer.clone());
    }

    pub(super) fn note_firing(&mut self, timer: &AnyValue) {
        self.fired.insert(timer.clone());
    }

    /// A few delays, or up to a few times the length of some timer.
    pub(super) fn draw_wait(&self, random: &mut Random) -> Duration {
        let lengths: Vec<_> = self.lengths.values().copied().chain([self.max_delay]).collect();
        let length = random.pick(&lengths).unwrap_or(self.max_delay);
        match random.below(4) {
            0 => random.up_to(length),
            1 => length.saturating_sub(self.max_delay) + random.up_to(2 * self.max_delay),
            _ => random.up_to(3 * length),
        }
    }

    pub(super) fn settling_time(&self) -> Duration {
        let longest = self.lengths.values().copied().next_back().unwrap_or_default();
        (TIMERS_TO_SETTLE * longest).max(DELAYS_TO_SETTLE * self.max_delay)
    }

    pub(super) fn count_timers(&self, tally: &mut Tally) {
        let both = [(&self.set, &mut tally.timers_set), (&self.fired, &mut tally.timers_fired)];
        for (timers, kinds) in both {
            kinds.extend(timers.iter().map(kind));
        }
    }
}
