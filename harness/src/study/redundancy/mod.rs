//! `redundancy`: the storage and the bandwidth of replication, erasure coding and their hybrid.

mod readings;
mod run;

use std::time::Duration;

use itertools::{Itertools, iproduct};
use replicheck_model::redundancy::theory::sigma;
use serde::Deserialize;

pub(super) use self::readings::STUDY as READINGS;
use self::run::{Accounts, Point, Settings};
use super::estimate::Estimate;
use super::lab::{Lab, VARIANTS};
use super::population::HOUR;
use super::results::{Axis, Figure, Results, Row, claim, linear, logarithmic, quotient};
use super::{Study, Takes};
use crate::Error;

pub(super) const STUDY: Study = Study {
    name: "redundancy",
    about: "The redundancy factor and maintenance bandwidth of replication, erasure coding and the hybrid",
    takes: Takes::ChurnAndLatency,
    quick: "peers = 200\nfiles = 200\navailability = [0.3, 0.5, 0.7, 0.9]\nlookups = [2, 10, 20]\ntarget = 0.999\nneeded = 7\n\
            hours = 3\ncycle_s = 7200\nround_s = 180\nruns = 1\nvariant = 'published'\nengine = 'queue'",
    full: "peers = 1024\nfiles = 1000\navailability = [0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]\nlookups = [2, 5, 10, 20]\nhours = 6\nruns = 3",
    conduct,
};

const REPLICATION: &str = "replication";
const CODING: &str = "coding";
const HYBRID: &str = "hybrid";
const SCHEMES: [&str; 3] = [REPLICATION, CODING, HYBRID];
/// Figure 4 is for this availability.
const CAMPUS: f64 = 0.807;
/// The lookups in a peer's life while availability varies. The paper gives only the range, 2 to 20.
const USUAL_LOOKUPS: u32 = 10;
const AVAILABILITY: Axis = linear("availability of a peer");
const FACTOR: Axis = linear("storage, in copies of a file");

#[derive(Deserialize)]
struct Cycle {
    cycle_s: u64,
}

impl Settings {
    fn theory(&self) -> Figure {
        let mut figure = Figure::new(
            "theory",
            "Redundancy by equations 2, 4 and 6 (Figure 1)",
            "required-factor",
            FACTOR,
        )
        .over(AVAILABILITY);
        for peer in (3..=9).map(|tenths| f64::from(tenths) / 10.0) {
            let demand = self.demand(peer);
            figure.add(REPLICATION, peer, Estimate::exact(demand.copies()), None);
            figure.add(
                CODING,
                peer,
                Estimate::exact(demand.coding_factor(sigma(self.target))),
                None,
            );
            for copies in [1, 2] {
                figure.add(
                    format!("hybrid, h = {copies}"),
                    peer,
                    Estimate::exact(demand.hybrid_factor(copies)),
                    None,
                );
            }
        }
        figure
    }

    fn by_availability(&self, lab: &Lab<'_>, points: &[Point]) -> Result<[Figure; 3], Error> {
        let mut factor =
            Figure::new("factor", "Redundancy in simulation (Figure 2)", "factor", FACTOR)
                .over(AVAILABILITY)
                .against("equation 2, or 4 plus 1");
        let mut ratio = Figure::new(
            "ratio",
            "Bandwidth ratio (Figure 3)",
            "bandwidth-ratio",
            linear("maintenance over downloads"),
        )
        .over(AVAILABILITY);
        let mut found = Figure::new(
            "found",
            "Fetches that get the file",
            "found",
            linear("share of the fetches"),
        )
        .over(AVAILABILITY);
        for (point, accounts) in points.iter().zip(self.measure_all(lab, points)?) {
            let (Point { scheme, availability, .. }, demand) =
                (*point, self.demand(point.availability));
            let required = match scheme {
                REPLICATION => Some(demand.copies()),
                CODING => Some(1.0 + demand.coding_factor(sigma(self.target))),
                _ => None,
            };
            factor.add(
                scheme,
                availability,
                Accounts::across(&accounts, Accounts::stored),
                required,
            );
            ratio.add(scheme, availability, Accounts::across(&accounts, Accounts::ratio), None);
            found.add(
                scheme,
                availability,
                Accounts::across(&accounts, Accounts::found).within(0.0, 1.0),
                None,
            );
        }
        Ok([factor, ratio, found])
    }

    fn by_lookups(&self, lab: &Lab<'_>, points: &[Point]) -> Result<[Figure; 2], Error> {
        let (rate, at) = (logarithmic("lookups in a peer's life"), points[0].availability);
        let title = format!("Bandwidth ratio at availability {at} (Figure 4a)");
        let mut ratio = Figure::new(
            "ratio-by-lookups",
            title,
            "bandwidth-ratio",
            linear("maintenance over downloads"),
        )
        .over(rate);
        let mut moved = Figure::new(
            "moved-by-lookups",
            "Maintenance traffic (Figure 4b)",
            "maintenance",
            linear("files an hour"),
        )
        .over(rate);
        for (point, accounts) in points.iter().zip(self.measure_all(lab, points)?) {
            ratio.add(
                point.scheme,
                point.lookups,
                Accounts::across(&accounts, Accounts::ratio),
                None,
            );
            moved.add(
                point.scheme,
                point.lookups,
                Accounts::across(&accounts, Accounts::maintenance_an_hour),
                None,
            );
        }
        Ok([ratio, moved])
    }
}

/// Where replication's line last comes down through coding's, from how far it is above at each availability.
fn crossover(gaps: impl Iterator<Item = (f64, f64)>) -> Option<f64> {
    let ((x0, above), (x1, below)) =
        gaps.tuple_windows().filter(|(a, b)| a.1 > 0.0 && b.1 <= 0.0).last()?;
    Some(x0 + (x1 - x0) * above / (above - below))
}

fn conduct(lab: &Lab<'_>, results: &mut Results) -> Result<(), Error> {
    let mut settings = Settings::read(lab)?;
    let cycle = Duration::from_secs(lab.keys().read::<Cycle>()?.cycle_s);
    let mut campus = CAMPUS;
    if let Some(measured) = lab.measured(HOUR * settings.hours) {
        campus = (measured.availability().clamp(0.05, 0.99) * 1e3).round() / 1e3;
        settings.availability = vec![campus];
    }
    let point = |(scheme, &availability, &lookups, variant)| Point {
        scheme,
        availability,
        lookups,
        cycle,
        variant,
    };
    let (usual, variant) = (
        if let [only] = settings.lookups[..] { [only] } else { [USUAL_LOOKUPS] },
        [settings.variant],
    );
    let [factor, ratio, found] = settings.by_availability(
        lab,
        &iproduct!(SCHEMES, &settings.availability, &usual, variant).map(point).collect_vec(),
    )?;
    let campus = [campus];
    let [by_lookups, moved] = settings.by_lookups(
        lab,
        &iproduct!(SCHEMES, &campus, &settings.lookups, variant).map(point).collect_vec(),
    )?;
    let points = iproduct!(SCHEMES, &campus, &usual, VARIANTS).map(point).collect_vec();
    let title = format!("What the fixes cost, at availability {}", campus[0]);
    let mut cost =
        Figure::new("fixes", title, "bandwidth-ratio", linear("maintenance over downloads"));
    for (point, accounts) in points.iter().zip(settings.measure_all(lab, &points)?) {
        cost.add(
            format!("{}, {}", point.scheme, point.variant.name()),
            0,
            Accounts::across(&accounts, Accounts::ratio),
            None,
        );
    }

    results.judge(|| {
        let (subject, [first, last]) = (
            "Availability above which replication needs less bandwidth than coding",
            ratio.ends(REPLICATION)?,
        );
        let never = || format!("no crossing from {} to {}", first.x, last.x);
        let gap = |row: &Row| Some((row.x, row.value - ratio.at(CODING, row.x)?));
        let crossing = crossover(ratio.line(REPLICATION).into_iter().filter_map(gap));
        claim(
            subject,
            "0.48",
            crossing.map_or_else(never, |it| format!("{it:.2}")),
            crossing.is_some_and(|it| (it - 0.48).abs() <= 0.05),
        )
    });
    results.judge(|| {
        let is_lowest = |row: &&&Row| {
            let mut rivals = ratio.rows.iter().filter(|it| it.x == row.x);
            rivals.all(|it| it.high.unwrap_or(it.value) >= row.low.unwrap_or(row.value))
        };
        let (all, lowest) =
            (ratio.line(HYBRID).len(), ratio.line(HYBRID).iter().filter(is_lowest).count());
        claim(
            "The hybrid's bandwidth ratio",
            "lowest throughout, and level with replication above 0.7",
            format!("lowest, or level within the intervals, at {lowest} of {all} points"),
            lowest == all,
        )
        .filter(|_| all > 0)
    });
    results.judge(|| {
        let (least, most) =
            factor.line(HYBRID).iter().map(|row| row.value).minmax().into_option()?;
        claim(
            "The hybrid's redundancy factor",
            "8.5 to 9.4",
            format!("{least:.1} to {most:.1}"),
            least > 8.0 && most < 10.0,
        )
    });
    results.judge(|| {
        let [hybrid, coding] = [moved.ends(HYBRID)?, moved.ends(CODING)?]
            .map(|[first, last]| quotient(last.value, first.value));
        let (hybrid, coding) = (hybrid?, coding?);
        let ours = format!("to {hybrid:.2} of it, and to {coding:.2}");
        claim(
            "Maintenance traffic of the hybrid and of coding, as lookups grow",
            "falls, and hardly falls",
            ours,
            hybrid < 0.5 && coding > 0.5,
        )
    });
    results.show([settings.theory(), factor, ratio, found, by_lookups, moved, cost]);
    Ok(())
}
