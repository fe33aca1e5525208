//! `hot-spots`: how fragmentation and overflow share out the load of MFR.

use itertools::{Itertools, iproduct, izip};
use serde::Deserialize;
use serde_json::json;

use super::caches::{Community, Usage};
use super::calculations::{self, ninetieth_percentile};
use super::estimate::Estimate;
use super::lab::{Design, Lab, Spacing, VARIANTS};
use super::results::{Axis, Figure, Results, claim, linear, logarithmic};
use super::text::number;
use super::{Study, Takes};
use crate::Error;
use crate::run::sim::{Random, Stream};

pub(super) const STUDY: Study = Study {
    name: "hot-spots",
    about: "The load on each node under MFR, with fragmentation and with overflow",
    takes: Takes::ChurnAndLatency,
    quick: "nodes = 30\nfiles = 1000\nzipf = [1.2]\nup = [0.2, 0.5, 0.9]\nfragments = [1, 10, 30]\ncapacity = [10]\n\
            pieces = 15000\nrequests = 30000\ncycles = 50\nruns = 3\nunit = 'own-load'\nvariant = 'hardened'\nengine = 'queue'",
    full: "nodes = 100\nfiles = 10000\nzipf = [0.8, 1.2]\nup = [0.2, 0.5, 0.7, 0.9]\nfragments = [1, 10, 30, 80]\n\
           capacity = [10, 30]\npieces = 100000\nrequests = 600000\nruns = 8",
    conduct,
};

const WINNERS: u32 = 5;
/// Figure 8 is for this many.
const FRAGMENTS_WITH_OVERFLOW: u32 = 30;
const FEWEST_REQUESTS: u32 = 200;
/// The runs that measure a hit rate are long, so there are no more of them than this.
const MOST_LONG_RUNS: u32 = 3;
/// A calculated load is the mean over this many rings.
const RINGS_CALCULATED: u32 = 40;
const UP: Axis = linear("share of the time that a node is up");

#[derive(Deserialize)]
struct Settings {
    fragments: Vec<u32>,
    capacity: Vec<u32>,
    /// How many are asked for in a run that measures load.
    pieces: u32,
    /// In a run that measures the hit rate.
    requests: u32,
    runs: u32,
    unit: Unit,
}

/// What the load that refusals add is a percentage of. The paper's words are those of `OwnLoad`.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Unit {
    /// The former load of the nodes that refuse nothing.
    OwnLoad,
    /// The total load, for each of those nodes.
    TotalPerOther,
    /// The total load, for each of all the nodes.
    TotalPerNode,
    /// The total load, for the node that gains most.
    TotalOnBusiest,
}

impl Unit {
    const ALL: [(Self, &str); 4] = [
        (Self::OwnLoad, "own-load"),
        (Self::TotalPerOther, "total-per-other"),
        (Self::TotalPerNode, "total-per-node"),
        (Self::TotalOnBusiest, "total-on-busiest"),
    ];

    /// In percent, from each node's load without refusals and with them. The first nodes refuse.
    fn added(self, before: &[f64], after: &[f64], refusing: usize) -> f64 {
        let gains = after.iter().zip(before).skip(refusing).map(|(after, before)| after - before);
        let (gain, total) = (gains.clone().sum::<f64>(), before.iter().sum::<f64>());
        100.0
            * match self {
                Self::OwnLoad => gain / before[refusing..].iter().sum::<f64>(),
                Self::TotalPerOther => gain / total / gains.len() as f64,
                Self::TotalPerNode => gain / total / before.len() as f64,
                Self::TotalOnBusiest => gains.fold(0.0, f64::max) / total,
            }
    }
}

/// So many percent of the nodes refuse so many percent of their requests.
#[derive(Clone, Copy, PartialEq)]
struct Refusal(usize, u8);

const NONE: Refusal = Refusal(0, 0);
const REFUSALS: [Refusal; 4] = [Refusal(10, 10), Refusal(10, 90), Refusal(50, 10), Refusal(50, 90)];

impl Refusal {
    fn name(self) -> String {
        if self == NONE {
            "no refusals".to_owned()
        } else {
            format!("{}% refuse {}%", self.0, self.1)
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
struct Point {
    zipf: f64,
    up: f64,
    fragments: u32,
    refusal: Refusal,
    ring: Spacing,
}

struct Work<'a> {
    lab: &'a Lab<'a>,
    community: Community,
    settings: Settings,
}

impl Work<'_> {
    fn refusing(&self, refusal: Refusal) -> usize {
        (self.community.nodes * refusal.0).div_ceil(100)
    }

    fn measure(
        &self,
        point: Point,
        (capacity, count): (u32, u32),
        adapt: &dyn Fn(&mut Design),
        seed: u64,
    ) -> Result<Usage, Error> {
        let Point { zipf, up, fragments, refusal, .. } = point;
        let params = json!({
            "policy": "mfr", "winners": WINNERS, "capacity": capacity, "zipf": zipf, "fragments": fragments,
            "refusing_nodes": self.refusing(refusal), "refused_percent": refusal.1,
        });
        self.community.run(self.lab, (params, adapt), (up, count), seed)
    }

    /// Load is measured with room for every file, as the paper does for overflow.
    fn loads(&self, points: &[Point]) -> Result<Vec<Vec<Vec<f64>>>, Error> {
        self.lab.repeat(points, self.settings.runs, |&point, seed| {
            let size = (
                self.community.files,
                (self.settings.pieces / point.fragments).max(FEWEST_REQUESTS),
            );
            let usage = self.measure(point, size, &|design| design.ring = point.ring, seed)?;
            Ok(usage.load.into_iter().map(f64::from).collect())
        })
    }

    fn plain(&self, zipf: f64, fragments: u32) -> impl Iterator<Item = Point> {
        self.community.up.iter().map(move |&up| Point {
            zipf,
            up,
            fragments,
            refusal: NONE,
            ring: Spacing::Hashed,
        })
    }

    fn balance(&self, zipf: f64) -> Result<Figure, Error> {
        let counts = &self.settings.fragments;
        let even = self
            .plain(zipf, counts[counts.len() - 1])
            .map(|point| Point { ring: Spacing::Even, ..point });
        let points = counts
            .iter()
            .flat_map(|&fragments| self.plain(zipf, fragments))
            .chain(even)
            .collect_vec();
        let title = format!("90th percentile of the load, at Zipf {zipf} (Figure 6)");
        let mut figure =
            Figure::new(format!("load-{zipf}"), title, "load", linear("times the fair share"))
                .over(UP)
                .against("calculation");
        let shares = self.community.shares(self.lab, zipf)?;
        let calculated = self.lab.each(&points, |point| {
            let (nodes, random) =
                (self.community.nodes, &mut Random::new(self.lab.seed(0), Stream::Layout));
            let on_one_ring = |_| {
                calculations::loads(
                    (nodes, point.ring, point.up),
                    (&shares, point.fragments),
                    random,
                )
            };
            Ok(Estimate::mean((0..RINGS_CALCULATED).map(on_one_ring).map(ninetieth_percentile))
                .value)
        })?;
        for (point, runs, calculated) in izip!(&points, self.loads(&points)?, calculated) {
            let series = series(point.fragments, point.ring);
            figure.add(
                series,
                point.up,
                Estimate::mean(runs.into_iter().map(ninetieth_percentile)),
                Some(calculated),
            );
        }
        Ok(figure)
    }

    /// Each run with refusals is compared with that of the same seed without.
    fn overflow(&self, zipf: f64, fragments: u32, in_paper: u8) -> Result<[Figure; 2], Error> {
        let before = self.plain(zipf, fragments).collect_vec();
        let points = iproduct!(REFUSALS, &before)
            .map(|(refusal, point)| Point { refusal, ..*point })
            .collect_vec();
        let title = format!(
            "Load that refusals add, with {} at Zipf {zipf} (Figure {in_paper})",
            series(fragments, Spacing::Hashed)
        );
        let y = linear("on the nodes that do not refuse, %");
        let mut figure = Figure::new(format!("overflow-{fragments}"), title, "added-load", y)
            .over(UP)
            .against("calculation");
        let title =
            format!("Load added with {}, by the key `unit`", series(fragments, Spacing::Hashed));
        let mut units =
            Figure::new(format!("units-{fragments}"), title, "added-load", logarithmic("%"))
                .against("calculation");
        let (before, after) = (self.loads(&before)?, self.loads(&points)?);
        let ups = &self.community.up;
        for (refusal, after) in REFUSALS.into_iter().zip(after.chunks(ups.len())) {
            let added = |unit: Unit, place: usize| {
                let runs = before[place].iter().zip(&after[place]);
                runs.map(move |(before, after)| unit.added(before, after, self.refusing(refusal)))
            };
            for (place, &up) in ups.iter().enumerate() {
                let unit = self.settings.unit;
                figure.add(
                    refusal.name(),
                    up,
                    Estimate::mean(added(unit, place)),
                    self.calculated(unit, refusal),
                );
            }
            for (unit, name) in Unit::ALL {
                // The runs of one seed share a ring, so they are one sample.
                let by_up =
                    (0..ups.len()).map(|place| added(unit, place).collect_vec()).collect_vec();
                let of_run =
                    |run: usize| by_up.iter().map(|it| it[run]).sum::<f64>() / ups.len() as f64;
                let mean = Estimate::mean((0..by_up[0].len()).map(of_run));
                units.add(
                    format!("{}, {name}", refusal.name()),
                    0,
                    mean,
                    self.calculated(unit, refusal),
                );
            }
        }
        Ok([figure, units])
    }

    fn calculated(&self, unit: Unit, refusal: Refusal) -> Option<f64> {
        let (nodes, refusing) = (self.community.nodes, self.refusing(refusal));
        let growth = calculations::overflow(
            refusing as f64 / nodes as f64,
            f64::from(refusal.1) / 100.0,
            WINNERS,
        );
        (unit != Unit::TotalOnBusiest)
            .then(|| unit.added(&vec![1.0; nodes], &vec![1.0 + growth; nodes], refusing))
    }

    fn hit_rates(&self, plain: Point) -> Result<Figure, Error> {
        let rows = [(NONE, [0.73, 0.81]), (REFUSALS[0], [0.72, 0.8]), (REFUSALS[3], [0.66, 0.75])];
        let points = iproduct!(self.settings.capacity.iter().copied(), rows).collect_vec();
        let measure = |&(capacity, (refusal, _)): &(u32, (Refusal, [f64; 2])), seed| {
            Ok(self
                .measure(
                    Point { refusal, ..plain },
                    (capacity, self.settings.requests),
                    &|_| {},
                    seed,
                )?
                .hit_rate())
        };
        let is_papers = (self.community.nodes, self.community.files, plain.zipf, plain.up)
            == (100, 10_000, 1.2, 0.2);
        let title = format!(
            "Hit rate at Zipf {}, with nodes up {} of the time (Table II)",
            plain.zipf, plain.up
        );
        let mut figure = Figure::new("hits", title, "hit-rate", linear("share of the requests"));
        for ((capacity, (refusal, paper)), rates) in points.iter().zip(self.lab.repeat(
            &points,
            self.settings.runs.min(MOST_LONG_RUNS),
            measure,
        )?) {
            let paper = [10, 30]
                .iter()
                .position(|it| it == capacity && is_papers)
                .map(|column| paper[column]);
            figure.add(
                format!("room for {capacity}, {}", refusal.name()),
                0,
                Estimate::across(rates),
                paper,
            );
        }
        Ok(figure)
    }

    fn cost(&self, point: Point) -> Result<Figure, Error> {
        let size = (self.settings.capacity[0], self.settings.pieces);
        let measure = |&variant: &_, seed| {
            Ok(self
                .measure(point, size, &|design| design.variant = variant, seed)?
                .messages_a_request)
        };
        let mut figure = Figure::new(
            "fixes",
            format!("What the fixes cost, when {}", point.refusal.name()),
            "messages",
            linear("messages a request"),
        );
        for (variant, runs) in
            VARIANTS.iter().zip(self.lab.repeat(&VARIANTS, self.settings.runs, measure)?)
        {
            figure.add(variant.name(), 0, Estimate::mean(runs), None);
        }
        Ok(figure)
    }
}

fn series(fragments: u32, ring: Spacing) -> String {
    let ring = if ring == Spacing::Even { ", even ring" } else { "" };
    if fragments == 1 {
        format!("whole files{ring}")
    } else {
        format!("{fragments} fragments{ring}")
    }
}

fn conduct(lab: &Lab<'_>, results: &mut Results) -> Result<(), Error> {
    let work = Work { lab, community: Community::read(lab)?, settings: lab.keys().read()? };
    lab.keys().limit(&[
        ("nodes", 2.0, 1e4),
        ("fragments", 1.0, 1e3),
        ("capacity", 1.0, 1e3),
        ("pieces", 200.0, 1e7),
        ("requests", 200.0, 2e7),
        ("runs", 1.0, 100.0),
    ])?;
    let (zipfs, counts) = (&work.community.zipf, &work.settings.fragments);
    let (zipf, most) = (zipfs[zipfs.len() - 1], counts[counts.len() - 1]);
    let balances: Vec<_> = zipfs.iter().map(|&zipf| work.balance(zipf)).try_collect()?;
    let cut = if counts.contains(&FRAGMENTS_WITH_OVERFLOW) {
        FRAGMENTS_WITH_OVERFLOW
    } else {
        most.max(2)
    };
    let ([whole, whole_units], [fragmented, fragmented_units]) =
        (work.overflow(zipf, 1, 7)?, work.overflow(zipf, cut, 8)?);
    let plain = Point {
        zipf,
        up: work.community.up[0],
        fragments: 1,
        refusal: NONE,
        ring: Spacing::Hashed,
    };
    let (hits, cost) =
        (work.hit_rates(plain)?, work.cost(Point { refusal: REFUSALS[3], ..plain })?);

    let highest = |figure: &Figure, series: &str| {
        figure.line(series).iter().map(|row| row.value).max_by(f64::total_cmp)
    };
    for ring in [Spacing::Hashed, Spacing::Even] {
        results.judge(|| {
            let load = highest(balances.last()?, &series(most, ring))?;
            claim(
                format!("90th percentile of the load, with {}", series(most, ring)),
                "below 1.3",
                format!("up to {load:.2}"),
                load < 1.3,
            )
        });
    }
    for (figure, refusal, files, paper, bar) in [
        (&whole, REFUSALS[0], 1, "about 1%", 2.0),
        (&whole, REFUSALS[2], 1, "about 1%", 2.0),
        (&whole, REFUSALS[3], 1, "5 to 6%", 7.0),
        (&fragmented, REFUSALS[3], cut, "under 0.5%", 0.5),
    ] {
        let subject =
            format!("Load added when {}, with {}", refusal.name(), series(files, Spacing::Hashed));
        results.judge(|| {
            highest(figure, &refusal.name())
                .and_then(|it| claim(subject, paper, format!("up to {}%", number(it)), it < bar))
        });
    }
    results.judge(|| {
        let pairs: Vec<_> =
            hits.rows.iter().map(|row| Some((row.reference?, row.value))).collect::<Option<_>>()?;
        let paper = pairs.iter().map(|(paper, _)| format!("{paper:.2}")).join(", ");
        let ours = pairs.iter().map(|(_, ours)| format!("{ours:.2}")).join(", ");
        claim(
            "The hit rates of Table II, and those without refusals",
            paper,
            ours,
            pairs.iter().all(|(a, b)| (a - b).abs() <= 0.02),
        )
        .filter(|_| !pairs.is_empty())
    });
    results.show(balances.into_iter().chain([
        whole,
        fragmented,
        whole_units,
        fragmented_units,
        hits,
        cost,
    ]));
    Ok(())
}
