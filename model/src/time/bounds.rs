//! What a timed scenario assumes of durations.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::zone::Nanos;

/// A timer that is set for longer than this never fires.
pub(super) const LONGEST_TIMER: Duration = Duration::from_secs(10 * 365 * 24 * 3_600);
/// As under tokio, a timer of no length may take this long. Time can then always pass.
const TIMER_RESOLUTION: Nanos = 1_000_000;
const BILLION: u128 = 1_000_000_000;

/// By how many billionths of its length a timer may run long or short.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Drift(u32);

impl Drift {
    /// Takes a share from 0 up to, but not including, 1.
    pub fn of_share(share: f64) -> Option<Self> {
        let billionths = (share * BILLION as f64).round();
        (share >= 0.0 && billionths < BILLION as f64).then_some(Self(billionths as u32))
    }

    /// The share of a timer's length.
    pub fn share(self) -> f64 {
        f64::from(self.0) / BILLION as f64
    }
}

/// What a timed scenario assumes of durations. Each is at most ten years.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimeBounds {
    /// No message arrives sooner.
    pub min_delay: Duration,
    /// No message arrives later, unless it is held or cannot arrive. This is not zero.
    pub max_delay: Duration,
    /// How wrong a timer may be.
    pub drift: Drift,
    /// How far two nodes' wall clocks may differ.
    pub skew: Duration,
    /// Up to what time a search follows the steps that read a wall clock.
    pub horizon: Option<Duration>,
    /// How long a running node may take to learn of a change to the ring.
    pub max_view_lag: Duration,
    /// How long a crash, a pause, a partition or a full disk may last, if that is limited.
    pub max_outage: Option<Duration>,
    /// If it is given, a node or the network suffers one fault at a time, this long after the last.
    pub min_fault_gap: Option<Duration>,
    /// How many messages of a run may be held past `max_delay`. A search has its own budget.
    pub most_held: u32,
}

/// The least and the greatest age at which a countdown can end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Window {
    pub(super) earliest: Nanos,
    pub(super) latest: Nanos,
}

impl Window {
    pub(super) fn between(earliest: Duration, latest: Duration) -> Self {
        Self { earliest: earliest.as_nanos() as Nanos, latest: latest.as_nanos() as Nanos }
    }
}

impl TimeBounds {
    /// The ages at which a timer of this length can fire, unless it never does.
    pub fn firing_ages(&self, length: Duration) -> Option<RangeInclusive<Duration>> {
        let age = |nanos: Nanos| Duration::from_nanos(nanos.unsigned_abs());
        self.timer(length).map(|it| age(it.earliest)..=age(it.latest))
    }

    /// The window of a timer of this length, unless it never fires. Its ends are rounded outwards.
    pub(super) fn timer(&self, length: Duration) -> Option<Window> {
        let nanos = Some(length).filter(|it| *it <= LONGEST_TIMER)?.as_nanos();
        let error = (nanos * u128::from(self.drift.0)).div_ceil(BILLION);
        let latest = if nanos == 0 { TIMER_RESOLUTION } else { (nanos + error) as Nanos };
        Some(Window { earliest: (nanos - error) as Nanos, latest })
    }
}
