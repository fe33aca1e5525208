//! `redundancy`: the storage and the bandwidth of replication, erasure coding and their hybrid.

use std::time::Duration;

use itertools::{Itertools, iproduct};
use replicheck_impl::Effect;
use replicheck_impl::redundancy::{Job, Message, Part, Piece, Redundancy, Reply};
use replicheck_model::engine::{AnyWorld, StepReport, built_in};
use replicheck_model::redundancy::Schemes;
use replicheck_model::redundancy::theory::{Demand, sigma};
use serde::Deserialize;
use serde_json::json;

use super::estimate::{Batches, Estimate};
use super::lab::{Design, Lab, VARIANTS};
use super::population::{Disk, HOUR, Population, requests};
use super::results::{Axis, Figure, Results, Row, claim, linear, logarithmic, quotient};
use super::{Study, Takes};
use crate::Error;
use crate::run::sim::{Observer, Trial};
use crate::scenario::Variant;

pub(super) const STUDY: Study = Study {
    name: "redundancy",
    about: "The redundancy factor and maintenance bandwidth of replication, erasure coding and the hybrid",
    takes: Takes::ChurnAndLatency,
    quick: "peers = 200\nfiles = 200\navailability = [0.3, 0.5, 0.7, 0.9]\nlookups = [2, 10, 20]\ntarget = 0.999\nneeded = 7\n\
            hours = 3\ncycle_s = 7200\nround_s = 180\nvariant = 'published'\nengine = 'queue'",
    full: "peers = 1024\nfiles = 1000\navailability = [0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]\nlookups = [2, 5, 10, 20]\nhours = 6",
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
const VIEW_LAG: Duration = Duration::from_secs(10);
const BATCHES: u32 = 6;
const AVAILABILITY: Axis = linear("availability of a peer");
const FACTOR: Axis = linear("storage, in copies of a file");

#[derive(Deserialize)]
struct Settings {
    peers: usize,
    files: u32,
    availability: Vec<f64>,
    lookups: Vec<u32>,
    target: f64,
    needed: u32,
    hours: u32,
    /// A peer's mean time online and offline together.
    cycle_s: u64,
    round_s: u64,
    variant: Variant,
}

#[derive(Clone, Copy)]
struct Point {
    scheme: &'static str,
    availability: f64,
    lookups: u32,
    variant: Variant,
}

/// Amounts are in whole files.
#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
struct Batch {
    stored: Option<f64>,
    maintenance: f64,
    served: f64,
    fetches: f64,
    found: f64,
}

#[derive(serde::Serialize, serde::Deserialize)]
struct Accounts {
    timing: Batches,
    needed: f64,
    batches: Vec<Batch>,
}

impl Accounts {
    fn mean(&self, of: impl Fn(&Batch) -> f64) -> Estimate {
        Estimate::mean(self.batches.iter().map(of)).within(0.0, f64::INFINITY)
    }

    fn ratio(&self) -> Estimate {
        self.mean(|batch| batch.maintenance / batch.served)
    }
}

impl Observer for Accounts {
    fn see(&mut self, now: Duration, report: &StepReport, world: &AnyWorld) {
        let world = world.typed::<Schemes>();
        let Some(batch) = self.timing.at(now).map(|batch| &mut self.batches[batch]) else { return };
        let size =
            |Piece(_, part): &Piece| if *part == Part::Whole { 1.0 } else { self.needed.recip() };
        let pieces = || world.hosts().iter().flat_map(|host| host.disk().iter());
        batch.stored.get_or_insert_with(|| pieces().map(|(piece, _)| size(piece)).sum());
        for effect in report.effects.typed::<Redundancy>() {
            match effect {
                Effect::Send(_, Message::Content(Job::Fetch(_), piece, Some(_)), _) => {
                    batch.served += size(piece)
                }
                Effect::Send(
                    _,
                    Message::Content(_, piece, Some(_)) | Message::Store(piece, _),
                    _,
                ) => batch.maintenance += size(piece),
                Effect::Reply(Reply(_, bytes)) => {
                    batch.fetches += 1.0;
                    batch.found += f64::from(bytes.is_some());
                }
                _ => {}
            }
        }
    }
}

impl Settings {
    fn demand(&self, peer: f64) -> Demand {
        Demand { peer, target: self.target, needed: self.needed }
    }

    fn measure(
        &self,
        lab: &Lab<'_>,
        Point { scheme, availability, lookups, variant }: Point,
    ) -> Result<Accounts, Error> {
        let (seed, length, cycle) =
            (lab.seed(0), HOUR * self.hours, Duration::from_secs(self.cycle_s));
        let synthetic = || Population::alternating(seed, self.peers, (availability, cycle), length);
        let population = lab.measured(length).unwrap_or_else(synthetic);
        let (nodes, length) = (population.headcount(), population.length);
        let params = json!({
            "scheme": scheme, "files": self.files, "file_bytes": 0, "needed": self.needed, "target": self.target,
            "peer_availability": availability, "lifetime": 1, "attempts": 3, "timeout_ms": 5_000, "back_off_ms": 30_000,
            "register_ms": 1_000 * self.round_s, "interval_ms": 1_000 * self.round_s,
        });
        let fetches = requests(
            "fetch",
            lookups * population.departures().max(1) as u32,
            Duration::ZERO..length,
        );
        let trial = Trial {
            instance: lab.build(
                built_in::<Schemes>(),
                &Design { variant, ..lab.design(nodes, params) },
                seed,
            )?,
            seed,
            delays: lab.delays(seed, nodes, None),
            chord: None,
            schedule: population
                .schedule(Disk::Wiped, Some(VIEW_LAG))
                .into_iter()
                .chain(fetches)
                .collect(),
            length,
        };
        let timing = Batches::of_second_half(length, BATCHES);
        let accounts = Accounts {
            timing,
            needed: self.needed.into(),
            batches: vec![Batch::default(); timing.count()],
        };
        Ok(lab.run(variant, trial, accounts)?.0)
    }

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
        for (point, accounts) in
            points.iter().zip(lab.each(points, |&point| self.measure(lab, point))?)
        {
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
                accounts.mean(|it| it.stored.unwrap_or(f64::NAN) / f64::from(self.files)),
                required,
            );
            ratio.add(scheme, availability, accounts.ratio(), None);
            found.add(
                scheme,
                availability,
                accounts.mean(|it| it.found / it.fetches).within(0.0, 1.0),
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
        for (point, accounts) in
            points.iter().zip(lab.each(points, |&point| self.measure(lab, point))?)
        {
            ratio.add(point.scheme, point.lookups, accounts.ratio(), None);
            let batch_hours = accounts.timing.length().div_duration_f64(HOUR);
            moved.add(
                point.scheme,
                point.lookups,
                accounts.mean(|it| it.maintenance / batch_hours),
                None,
            );
        }
        Ok([ratio, moved])
    }
}

/// Where replication's line last comes down through coding's.
fn crossover(ratio: &Figure) -> Option<f64> {
    let gaps = ratio
        .line(REPLICATION)
        .into_iter()
        .filter_map(|row| Some((row.x, row.value - ratio.at(CODING, row.x)?)));
    let ((x0, above), (x1, below)) =
        gaps.tuple_windows().filter(|(a, b)| a.1 > 0.0 && b.1 <= 0.0).last()?;
    Some(x0 + (x1 - x0) * above / (above - below))
}

fn conduct(lab: &Lab<'_>, results: &mut Results) -> Result<(), Error> {
    let mut settings: Settings = lab.keys().read()?;
    lab.keys().limit(&[
        ("peers", 2.0, 2e4),
        ("availability", 0.05, 0.99),
        ("lookups", 1.0, 100.0),
        ("target", 0.5, 0.999_999),
        ("needed", 1.0, 256.0),
        ("hours", 1.0, 168.0),
        ("cycle_s", 600.0, 1e8),
        ("round_s", 10.0, 1e6),
    ])?;
    let mut campus = CAMPUS;
    if let Some(measured) = lab.measured(HOUR * settings.hours) {
        campus = (measured.availability().clamp(0.05, 0.99) * 1e3).round() / 1e3;
        settings.availability = vec![campus];
    }
    let point = |(scheme, &availability, &lookups, variant)| Point {
        scheme,
        availability,
        lookups,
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
    for (point, accounts) in
        points.iter().zip(lab.each(&points, |&point| settings.measure(lab, point))?)
    {
        cost.add(format!("{}, {}", point.scheme, point.variant.name()), 0, accounts.ratio(), None);
    }

    results.judge(|| {
        let (subject, [first, last]) = (
            "Availability above which replication needs less bandwidth than coding",
            ratio.ends(REPLICATION)?,
        );
        let never = || format!("no crossing from {} to {}", first.x, last.x);
        let crossing = crossover(&ratio);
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
