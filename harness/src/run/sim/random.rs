//! Random streams of our own. madsim has one for everything, so with it any change to a protocol
//! would change which faults a seed means.

use std::ops::RangeInclusive;
use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// What a stream decides. Without `[time]`, only `Messages`, `Choices` and `CrashLosses` are drawn
/// from at a pace that the protocol sets.
#[derive(Clone, Copy)]
pub(crate) enum Stream {
    Layout,
    Churn,
    Places,
    FaultPlan,
    Requests,
    Messages,
    Choices,
    RequestTimes,
    /// Which crashes wait for a step to cut short.
    CrashTimes,
    /// Which step that is, and what of its output is lost.
    CrashLosses,
    /// The order of the steps that a timed run takes in one instant.
    Ties,
    /// How far each wall clock is ahead.
    Skew,
}

pub(crate) struct Random(ChaCha8Rng);

impl Random {
    pub(crate) fn new(seed: u64, stream: Stream) -> Self {
        let mut generator = ChaCha8Rng::seed_from_u64(seed);
        generator.set_stream(stream as u64);
        Self(generator)
    }

    pub(crate) fn below(&mut self, limit: usize) -> usize {
        self.0.random_range(0..limit as u64) as usize
    }

    /// Uniform in [0, 1).
    pub(crate) fn fraction(&mut self) -> f64 {
        self.0.random()
    }

    pub(crate) fn chance(&mut self, probability: f64) -> bool {
        self.fraction() < probability
    }

    pub(crate) fn pick<T: Clone>(&mut self, options: &[T]) -> Option<T> {
        (!options.is_empty()).then(|| options[self.below(options.len())].clone())
    }

    pub(crate) fn shuffle<T>(&mut self, items: &mut [T]) {
        rand::seq::SliceRandom::shuffle(items, &mut self.0);
    }

    pub(crate) fn up_to(&mut self, longest: Duration) -> Duration {
        longest.mul_f64(self.fraction())
    }

    /// Each end of `range` as often as all that lies between, since bugs are at the extremes.
    pub(super) fn often_at_an_end(&mut self, range: RangeInclusive<Duration>) -> Duration {
        let (least, most) = range.into_inner();
        match self.below(3) {
            0 => least,
            1 => most,
            _ => most.min(least + self.up_to(most - least)),
        }
    }

    /// Each tenfold range over three decades is as likely as any other, so that both tight races
    /// and long waits come up.
    pub(crate) fn any_scale_up_to(&mut self, longest: Duration) -> Duration {
        longest.div_f64(1_000_f64.powf(self.fraction()))
    }

    pub(crate) fn exponential(&mut self, mean: Duration) -> Duration {
        mean.mul_f64(-(1.0 - self.fraction()).ln())
    }
}
