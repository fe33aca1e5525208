//! Figure 7: how many of the nodes that are online in a time slot are regular in it.

use std::ops::Range;
use std::time::Duration;

use itertools::Itertools;
use replicheck_impl::availability::{Hour, Log, Slots};
use serde::Deserialize;

use crate::study::estimate::Estimate;
use crate::study::population::{HOUR, Population};
use crate::study::results::{Figure, linear};

/// The readings of "the nodes that are connected in time slot t".
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Online {
    /// A node counts once for each day on which it is online then.
    EachDay,
    /// It counts once, if it is online then on any day.
    AnyDay,
}

impl Online {
    pub(super) const ALL: [(Self, &str); 2] =
        [(Self::EachDay, "each-day"), (Self::AnyDay, "any-day")];

    /// For each time slot, the percentage that the actor's own log finds regular.
    pub(super) fn percent_regular(self, population: &Population, threshold: u8) -> Vec<f64> {
        let last = Hour((population.length.div_duration_f64(HOUR).ceil() as u32).saturating_sub(1));
        let hours_of = |it: &Range<Duration>| {
            it.start.div_duration_f64(HOUR) as u32..it.end.div_duration_f64(HOUR).ceil() as u32
        };
        let mut counts = Slots::EACH.map(|_| [0_u32; 2]).collect_vec();
        for stays in &population.sessions {
            let (mut log, hours) = (Log::default(), stays.iter().flat_map(hours_of).dedup());
            hours.clone().for_each(|hour| log.record(Hour(hour)));
            let regular = log.regular(last, threshold);
            for (slot, days) in hours.map(|hour| hour % Slots::EACH.end).counts() {
                counts[slot as usize][usize::from(regular.has(slot))] +=
                    if self == Self::AnyDay { 1 } else { days as u32 };
            }
        }
        counts
            .iter()
            .map(|&[others, regular]| 100.0 * f64::from(regular) / f64::from(regular + others))
            .collect()
    }
}

pub(super) fn figure(population: &Population) -> Figure {
    let mut figure = Figure::new(
        "regular",
        "Regular nodes (Figure 7), by the key `online`",
        "regular",
        linear("% of the nodes online"),
    )
    .over(linear("hour of the day"));
    for ((online, name), threshold) in Online::ALL.into_iter().cartesian_product([80, 85]) {
        // The first reading's series have had these names from the start, and programs may read them.
        let reading = if online == Online::EachDay { String::new() } else { format!(", {name}") };
        for (slot, share) in Slots::EACH.zip(online.percent_regular(population, threshold)) {
            figure.add(
                format!("threshold {threshold}%{reading}"),
                slot,
                Estimate::exact(share),
                None,
            );
        }
    }
    figure
}
