//! What the same seeds cost on each side, and which differences are more than noise.

use std::collections::BTreeSet;

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::statistics::Statistics;

use super::survey::Survey;
use crate::report::Cost;

/// The chance that noise alone is reported as a change anywhere in a review.
const FALSE_ALARM: f64 = 0.05;

/// One measure of one scenario, as means over the seeds that have it on both sides.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Comparison {
    pub(super) scenario: String,
    pub(super) measure: String,
    pub(super) seeds: usize,
    pub(super) before: f64,
    pub(super) after: f64,
    /// The ends of the interval for `after - before`.
    pub(super) low: f64,
    pub(super) high: f64,
    pub(super) changed: bool,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct Costs {
    pub(super) measures: Vec<Comparison>,
    /// Scenarios whose seeds mean other faults or requests than they did.
    pub(super) not_compared: Vec<String>,
}

/// A measure's value in each seed, before and after.
struct Pairs<'a> {
    scenario: &'a str,
    measure: &'a str,
    values: Vec<(f64, f64)>,
}

impl Costs {
    pub(super) fn new(base: &Survey, head: &Survey) -> Self {
        let (mut all, mut not_compared) = (Vec::new(), Vec::new());
        for (name, new) in &head.runs {
            let (Some(Ok(old)), Ok(new)) = (base.runs.get(name), new) else { continue };
            let plan =
                |side: &Survey| side.outlines.get(name).map(|it| it.simulator.counts.clone());
            if plan(base) == plan(head) {
                all.extend(pair_up(name, &old.costs, &new.costs));
            } else if !new.costs.is_empty() {
                not_compared.push(name.clone());
            }
        }
        Self { measures: compare(&all), not_compared }
    }

    pub(super) fn changes(&self) -> impl Iterator<Item = &Comparison> {
        self.measures.iter().filter(|comparison| comparison.changed)
    }
}

fn pair_up<'a>(scenario: &'a str, old: &'a [Cost], new: &[Cost]) -> Vec<Pairs<'a>> {
    let measures: BTreeSet<_> = old.iter().flat_map(Cost::keys).collect();
    let pairs = measures.into_iter().map(|measure| {
        let both = |(old, new): (&Cost, &Cost)| Some((*old.get(measure)?, *new.get(measure)?));
        Pairs { scenario, measure, values: old.iter().zip(new).filter_map(both).collect() }
    });
    // One seed has no spread to judge by, and a measure that is always 0 does not apply.
    pairs
        .filter(|it| it.values.len() > 1 && it.values.iter().any(|&pair| pair != (0.0, 0.0)))
        .collect()
}

/// Paired t intervals, widened by Bonferroni's rule for the number of measures that moved at all.
fn compare(all: &[Pairs<'_>]) -> Vec<Comparison> {
    let moved = all.iter().filter(|it| it.values.iter().any(|(old, new)| old != new)).count();
    let tail = FALSE_ALARM / 2.0 / moved.max(1) as f64;
    let comparison = |Pairs { scenario, measure, values }: &Pairs<'_>| {
        let differences = || values.iter().map(|(old, new)| new - old);
        let count = values.len() as f64;
        let reach = StudentsT::new(0.0, 1.0, count - 1.0)
            .map_or(f64::INFINITY, |t| t.inverse_cdf(1.0 - tail));
        let (mean, margin) = (differences().mean(), reach * differences().std_dev() / count.sqrt());
        Comparison {
            scenario: (*scenario).to_owned(),
            measure: (*measure).to_owned(),
            seeds: values.len(),
            before: values.iter().map(|(old, _)| old).mean(),
            after: values.iter().map(|(_, new)| new).mean(),
            low: mean - margin,
            high: mean + margin,
            changed: mean.abs() > margin,
        }
    };
    all.iter().map(comparison).collect()
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    /// Twenty measures of 50 seeds each, where the second side is the first plus `shift` and noise.
    fn changes(seed: u64, shift: f64) -> usize {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let mut pair = |_| {
            let old = random.random_range(100.0..1_000.0);
            (old, old + shift + random.random_range(-10.0..10.0))
        };
        let all: Vec<_> = (0..20)
            .map(|_| Pairs { scenario: "", measure: "", values: (0..50).map(&mut pair).collect() })
            .collect();
        compare(&all).iter().filter(|comparison| comparison.changed).count()
    }

    #[test]
    fn noise_is_reported_in_about_one_review_of_twenty() {
        let alarms = (0..400).filter(|&seed| changes(seed, 0.0) > 0).count();
        assert!((8..=32).contains(&alarms), "{alarms}");
    }

    #[test]
    fn shift_far_below_the_spread_of_the_seeds_is_found() {
        assert_eq!(changes(0, 6.0), 20);
    }

    #[test]
    fn interval_is_the_textbook_one() {
        let values = vec![(0.0, 1.0), (0.0, 2.0), (0.0, 3.0), (0.0, 4.0), (0.0, 5.0)];
        let found = &compare(&[Pairs { scenario: "", measure: "", values }])[0];
        // 3 ± 2.776 × √(2.5 / 5)
        assert!((found.low - 1.037).abs() < 0.001 && (found.high - 4.963).abs() < 0.001);
    }
}
