//! `redundancy-readings`: the paper's two headline results, over the two values that it leaves out.

use std::time::Duration;

use itertools::{Itertools, iproduct, izip};
use serde::Deserialize;

use super::run::{Accounts, Point, Settings};
use super::{CODING, FACTOR, HYBRID, REPLICATION, crossover};
use crate::Error;
use crate::study::estimate::Estimate;
use crate::study::lab::Lab;
use crate::study::results::{Figure, Results, linear, logarithmic};
use crate::study::{Study, Takes};

pub(in crate::study) const STUDY: Study = Study {
    name: "redundancy-readings",
    about: "Where replication overtakes coding, and what the hybrid stores, for each rate of lookups and of churn",
    takes: Takes::Latency,
    quick: "peers = 128\nfiles = 125\navailability = [0.5, 0.7, 0.9]\nlookups = [5, 20]\ncycle_s = [3600, 14400]\n\
            target = 0.999\nneeded = 7\nhours = 3\nround_s = 180\nruns = 2\nvariant = 'published'\nengine = 'queue'",
    full: "peers = 256\nfiles = 250\navailability = [0.3, 0.45, 0.6, 0.75, 0.9]\nlookups = [2, 5, 10, 20]\n\
           cycle_s = [1800, 7200, 28800]\nhours = 6\nruns = 3",
    conduct,
};

#[derive(Deserialize)]
struct Cycles {
    cycle_s: Vec<u64>,
}

fn conduct(lab: &Lab<'_>, results: &mut Results) -> Result<(), Error> {
    let (settings, Cycles { cycle_s }) = (Settings::read(lab)?, lab.keys().read()?);
    let (levels, variant) = (&settings.availability, settings.variant);
    let readings = iproduct!(cycle_s, settings.lookups.iter().copied()).collect_vec();
    let measure = |scheme| {
        let point = |(&(cycle_s, lookups), &availability)| Point {
            scheme,
            availability,
            lookups,
            cycle: Duration::from_secs(cycle_s),
            variant,
        };
        settings.measure_all(lab, &iproduct!(&readings, levels).map(point).collect_vec())
    };
    let (replication, coding, hybrid) = (measure(REPLICATION)?, measure(CODING)?, measure(HYBRID)?);
    let [replication, coding, hybrid] =
        [&replication, &coding, &hybrid].map(|it| it.chunks(levels.len()));

    let rate = logarithmic("lookups in a peer's life");
    let title = "The availability above which replication needs less bandwidth than coding";
    let mut crossing =
        Figure::new("crossover", title, "crossover", linear("availability of a peer")).over(rate);
    let [mut least, mut most] = ["least", "most"].map(|end| {
        let title = format!("The {end} that the hybrid stores, over the availabilities");
        Figure::new(end, title, "factor", FACTOR).over(rate)
    });
    for (&(cycle_s, lookups), replication, coding, hybrid) in
        izip!(&readings, replication, coding, hybrid)
    {
        let series = format!("cycle of {cycle_s} s");
        let in_run = |run: usize| {
            let gap = |(&level, ours, theirs): (_, &Vec<Accounts>, &Vec<Accounts>)| {
                (level, ours[run].ratio().value - theirs[run].ratio().value)
            };
            crossover(izip!(levels, replication, coding).map(gap))
        };
        match (0..coding[0].len()).map(in_run).collect::<Option<Vec<_>>>() {
            Some(runs) => crossing.add(&series, lookups, Estimate::mean(runs), Some(0.48)),
            None => lab.note(format!(
                "With {lookups} lookups and a {series}, some run's lines do not cross from {} to {}.",
                levels[0],
                levels[levels.len() - 1]
            )),
        }
        let stored = hybrid.iter().map(|runs| Accounts::across(runs, Accounts::stored));
        if let Some((low, high)) =
            stored.minmax_by(|a, b| a.value.total_cmp(&b.value)).into_option()
        {
            least.add(&series, lookups, low, Some(8.5));
            most.add(&series, lookups, high, Some(9.4));
        }
    }
    results.show([crossing, least, most]);
    Ok(())
}
