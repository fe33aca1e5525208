//! Values with their 95% intervals.

use std::time::Duration;

use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::statistics::Statistics;

const UPPER_QUANTILE: f64 = 0.975;
const NORMAL_QUANTILE: f64 = 1.959_964;

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(super) struct Estimate {
    /// Not a number if there were no samples.
    pub(super) value: f64,
    pub(super) interval: Option<(f64, f64)>,
}

impl Estimate {
    pub(super) fn exact(value: f64) -> Self {
        Self { value, interval: None }
    }

    /// Student's interval for the mean of independent samples. Those that are no number are left out.
    pub(super) fn mean(samples: impl IntoIterator<Item = f64>) -> Self {
        let samples: Vec<_> = samples.into_iter().filter(|it| it.is_finite()).collect();
        let (value, count) = (samples.iter().mean(), samples.len() as f64);
        // The library's quantile is slow and rough for very many degrees of freedom.
        let reach = StudentsT::new(0.0, 1.0, (count - 1.0).min(1e4))
            .ok()
            .map(|t| t.inverse_cdf(UPPER_QUANTILE));
        let margin = reach.map(|reach| reach * samples.iter().std_dev() / count.sqrt());
        Self { value, interval: margin.map(|margin| (value - margin, value + margin)) }
    }

    /// The mean of runs on different rings. A single run keeps its own interval.
    pub(super) fn across(runs: impl IntoIterator<Item = Self>) -> Self {
        match runs.into_iter().collect::<Vec<_>>()[..] {
            [only] => only,
            ref runs => Self::mean(runs.iter().map(|run| run.value)),
        }
    }

    /// The variance, as the mean of the squared deviations.
    pub(super) fn variance(samples: &[f64]) -> Self {
        let (mean, count) = (samples.mean(), samples.len() as f64);
        Self::mean(samples.iter().map(|it| (it - mean).powi(2) * count / (count - 1.0)))
    }

    /// Wilson's interval for a share of independent trials.
    pub(super) fn share(successes: usize, trials: usize) -> Self {
        let (value, count, z) = (successes as f64 / trials as f64, trials as f64, NORMAL_QUANTILE);
        let (centre, scale) = (value + z * z / (2.0 * count), 1.0 + z * z / count);
        let margin = z * (value * (1.0 - value) / count + (z / (2.0 * count)).powi(2)).sqrt();
        let (low, high) = ((centre - margin) / scale, (centre + margin) / scale);
        Self { value, interval: Some((low.clamp(0.0, 1.0).min(value), high.min(1.0).max(value))) }
    }

    /// Cuts the interval down to the values that are possible.
    pub(super) fn within(self, least: f64, most: f64) -> Self {
        Self { interval: self.interval.map(|(low, high)| (low.max(least), high.min(most))), ..self }
    }

    /// Whether `expected` is within twice the interval. Of many 95% intervals, some must miss.
    pub(super) fn allows(self, expected: f64) -> bool {
        let (low, high) = self.interval.unwrap_or((self.value, self.value));
        (2.0 * low - self.value - 1e-9..=2.0 * high - self.value + 1e-9).contains(&expected)
    }
}

/// Equal stretches of one long run, after its warm-up. Their means are taken for independent samples.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub(super) struct Batches {
    start: Duration,
    length: Duration,
    count: u32,
}

impl Batches {
    pub(super) fn of_second_half(run: Duration, count: u32) -> Self {
        Self { start: run / 2, length: run / 2 / count, count }
    }

    pub(super) fn count(self) -> usize {
        self.count as usize
    }

    pub(super) fn length(self) -> Duration {
        self.length
    }

    pub(super) fn at(self, now: Duration) -> Option<usize> {
        Some(now.checked_sub(self.start)?.div_duration_f64(self.length) as usize)
            .filter(|&it| it < self.count())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_are_the_textbook_ones() {
        let rounded = |it: Estimate| {
            it.interval.map(|(low, high)| [low, high].map(|end| (end * 1e3).round() / 1e3))
        };
        assert_eq!(rounded(Estimate::mean([1.0, 2.0, 3.0, 4.0, 5.0])), Some([1.037, 4.963]));
        assert_eq!(rounded(Estimate::share(0, 10)), Some([0.0, 0.278]));
        assert_eq!(rounded(Estimate::share(50, 100)), Some([0.404, 0.596]));
        assert_eq!(rounded(Estimate::mean([1.0])), None);
        assert_eq!(Estimate::variance(&[1.0, 2.0, 3.0, 4.0, 5.0]).value, 2.5);
    }
}
