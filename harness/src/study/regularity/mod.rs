//! `regularity`: how regular nodes are, and what each placement strategy makes of that.

mod census;
mod oracle;
mod readings;
mod regular;
mod run;

use itertools::iproduct;
use serde::Deserialize;

use self::census::{Census, FirstCopies};
pub(super) use self::readings::STUDY as READINGS;
use self::regular::Online;
use self::run::{Point, Settings, Stage};
use super::estimate::Estimate;
use super::lab::Lab;
use super::population::{DAY, Population};
use super::results::{Figure, Results, claim, linear, logarithmic, quotient};
use super::{Study, Takes};
use crate::Error;
use crate::scenario::Variant;

pub(super) const STUDY: Study = Study {
    name: "regularity",
    about: "The bandwidth and the balance of the six availability-aware placement strategies",
    takes: Takes::ChurnAndLatency,
    quick: "nodes = 200\nobjects = 100\nreplicas = 4\nlearning_days = 10\ndays = 2\nsizes = [50, 100, 200]\nruns = 3\n\
            oracle = 'stay'\nwarm_up_days = 0\nfirst_copies = 'counted'\nonline = 'each-day'\nvariant = 'hardened'\nengine = 'queue'",
    full: "nodes = 2000\nobjects = 1000\nlearning_days = 20\ndays = 7\nsizes = [250, 1000, 4000]",
    conduct,
};

const CHUNK_GB: f64 = 0.01;
/// The scaling runs learn and measure for this long.
const SCALING_DAYS: [u32; 2] = [7, 2];

/// A row of Table II: its name, strategy, threshold, and the paper's five values for Skype.
type Line = (&'static str, &'static str, u8, [f64; 5]);

const STANDARD: Line = ("Standard", "standard", 80, [2395.1, 28.7, 127.0, 35.0, 100.0]);
const STICKY: Line = ("Sticky", "sticky", 80, [2174.1, 31.0, 127.0, 30.5, 96.2]);
const ANTI_CORRELATED: Line =
    ("Anti-correlated", "anti-correlated", 80, [1884.9, 23.1, 121.0, 29.8, 97.0]);
const MOST_AVAILABLE: Line =
    ("Most-available", "most-available", 80, [991.6, 38.3, 187.0, 6.9, 35.0]);
const STICKY_MOST_AVAILABLE: Line =
    ("Sticky most-available", "sticky-most-available", 80, [648.8, 32.1, 185.0, 5.0, 25.3]);
const REGULAR_80: Line = ("Regular (80%)", "regular", 80, [790.8, 18.0, 136.0, 8.8, 69.7]);
const REGULAR_85: Line = ("Regular (85%)", "regular", 85, [441.1, 16.3, 187.0, 5.1, 51.2]);
const TABLE: [Line; 7] = [
    STANDARD,
    STICKY,
    ANTI_CORRELATED,
    MOST_AVAILABLE,
    STICKY_MOST_AVAILABLE,
    REGULAR_80,
    REGULAR_85,
];

/// A column of Table II: its name, title, unit and value. The paper's count of objects is not known,
/// so the first three are compared as ratios to Standard's.
type Column = (&'static str, &'static str, &'static str, fn(&Census, FirstCopies) -> f64);

const COLUMNS: [Column; 5] = [
    ("bandwidth", "Total bandwidth", "times Standard's", Census::chunks_sent),
    ("node-bandwidth", "Most bandwidth of one node", "times Standard's", |it, _| it.most_traffic()),
    ("node-objects", "Most objects on one node", "times Standard's", |it, _| it.most_stored()),
    ("half-of-data", "Nodes that store half of the data", "% of the nodes", |it, _| {
        it.percent_storing_half()
    }),
    ("ever-replica", "Nodes that are ever a replica", "% of the nodes", |it, _| {
        it.percent_ever_replica()
    }),
];
const RELATIVE_COLUMNS: usize = 3;

#[derive(Deserialize)]
struct OwnKeys {
    sizes: Vec<u32>,
    online: Online,
}

impl Settings {
    fn scaling(&self, lab: &Lab<'_>, sizes: &[u32]) -> Result<[Figure; 2], Error> {
        let measure = |&nodes: &u32, seed| {
            let population = Population::diurnal(seed, nodes as usize, SCALING_DAYS.iter().sum());
            let stage =
                Stage { population, learning: DAY * SCALING_DAYS[0], objects: nodes.div_ceil(2) };
            self.measure(lab, stage, &Point { warm_up_days: 0, ..self.point(REGULAR_85) }, seed)
        };
        let figure = |name, title, metric, y| {
            Figure::new(name, title, metric, linear(y))
                .over(logarithmic("nodes, of a synthetic diurnal trace"))
        };
        let mut traffic = figure(
            "scaling-bandwidth",
            "Most bandwidth of one node (Figure 8)",
            "node_gb",
            "GB in two days",
        );
        let mut stored = figure(
            "scaling-objects",
            "Most objects on one node (Figure 9)",
            "node_objects",
            "objects",
        );
        for (&nodes, runs) in sizes.iter().zip(lab.repeat(sizes, self.runs, measure)?) {
            traffic.add(
                REGULAR_85.0,
                nodes,
                Estimate::mean(runs.iter().map(|it| it.most_traffic() * CHUNK_GB)),
                None,
            );
            stored.add(
                REGULAR_85.0,
                nodes,
                Estimate::mean(runs.iter().map(Census::most_stored)),
                None,
            );
        }
        Ok([traffic, stored])
    }
}

/// Each run is compared with Standard's of the same seed. The paper's values are for a measured trace.
fn table(measured: &[Vec<Census>], first_copies: FirstCopies, has_trace: bool) -> [Figure; 5] {
    std::array::from_fn(|column| {
        let ((name, title, unit, value), is_relative) =
            (COLUMNS[column], column < RELATIVE_COLUMNS);
        let mut figure = Figure::new(name, format!("{title} (Table II)"), name, linear(unit))
            .against("paper, Skype");
        for ((series, .., paper), runs) in TABLE.iter().zip(measured) {
            let ours = runs.iter().zip(&measured[0]).map(|(run, standard)| {
                value(run, first_copies)
                    / if is_relative { value(standard, first_copies) } else { 1.0 }
            });
            let paper = paper[column] / if is_relative { STANDARD.3[column] } else { 1.0 };
            figure.add(series, 0, Estimate::mean(ours), has_trace.then_some(paper));
        }
        figure
    })
}

fn judge_table([bandwidth, node_bandwidth, _, _, ever]: &[Figure; 5], results: &mut Results) {
    for row in bandwidth.rows.iter().filter(|row| row.series != STANDARD.0) {
        results.judge(|| {
            let (subject, paper) =
                (format!("Bandwidth of {}, over Standard's", row.series), row.reference?);
            claim(
                subject,
                format!("{paper:.2}"),
                format!("{:.2}", row.value),
                (row.value - paper).abs() <= 0.1,
            )
        });
    }
    let (regular, rival) = (REGULAR_85.0, STICKY_MOST_AVAILABLE.0);
    for (figure, what, paper, is_lower) in [
        (bandwidth, "Bandwidth", "lower", true),
        (node_bandwidth, "Most bandwidth of one node", "lower", true),
        (ever, "Share of nodes that are ever a replica", "higher", false),
    ] {
        results.judge(|| {
            let (ours, theirs) = (figure.last(regular)?, figure.last(rival)?);
            claim(
                format!("{what} under {regular}, against {rival}"),
                paper,
                format!("{ours:.2} against {theirs:.2}"),
                if is_lower { ours < 0.95 * theirs } else { ours > 1.05 * theirs },
            )
        });
    }
}

fn conduct(lab: &Lab<'_>, results: &mut Results) -> Result<(), Error> {
    let (settings, OwnKeys { sizes, online: who_counts }) =
        (Settings::read(lab)?, lab.keys().read()?);
    lab.keys().limit(&[("sizes", 10.0, 2e5)])?;
    let population = settings.stage(lab, lab.seed(0))?.population;
    let measured = settings.measure_all(lab, &TABLE.map(|line| settings.point(line)))?;
    let columns = table(&measured, settings.first_copies, lab.has_trace());

    // The other variant of two strategies, beside every row of the table.
    let other =
        if settings.variant == Variant::Hardened { Variant::Published } else { Variant::Hardened };
    let others = [(STANDARD, other), (REGULAR_85, other)];
    let more = settings.measure_all(
        lab,
        &others.map(|(line, variant)| Point { variant, ..settings.point(line) }),
    )?;
    let mut total = Figure::new(
        "fixes",
        "Total bandwidth, and what the fixes cost",
        "bandwidth_gb",
        linear("GB"),
    );
    let mut online = Figure::new(
        "online",
        "Replicas that are online and whole",
        "replicas-online",
        linear("for each object, on average"),
    );
    for (((name, ..), variant), runs) in
        iproduct!(TABLE, [settings.variant]).chain(others).zip(measured.iter().chain(&more))
    {
        let series = format!("{name}, {}", variant.name());
        total.add(
            &series,
            0,
            Estimate::mean(runs.iter().map(|it| it.chunks_sent(settings.first_copies) * CHUNK_GB)),
            None,
        );
        online.add(
            series,
            0,
            Estimate::mean(
                runs.iter().map(|it| it.replicas_online() / f64::from(settings.objects)),
            ),
            None,
        );
    }
    let scaling = settings.scaling(lab, &sizes)?;

    results.judge(|| {
        let share = Estimate::mean(who_counts.percent_regular(&population, 80)).value;
        claim(
            "Nodes online that are regular at 80%",
            "25%",
            format!("{share:.0}%"),
            (share - 25.0).abs() <= 5.0,
        )
        .filter(|_| lab.has_trace())
    });
    judge_table(&columns, results);
    for (figure, what) in scaling.iter().zip(["bandwidth of", "objects on"]) {
        results.judge(|| {
            let [first, last] = figure.ends(REGULAR_85.0)?;
            let (growth, size) = (quotient(last.value, first.value)?, last.x / first.x);
            let ours = format!("{growth:.2} times, for {size:.0} times the nodes");
            claim(
                format!("Growth of the most {what} one node"),
                "under 2 times, for 250 times the nodes",
                ours,
                growth < 2.0,
            )
        });
    }
    results.show(
        [regular::figure(&population)]
            .into_iter()
            .chain(columns)
            .chain([total, online])
            .chain(scaling),
    );
    Ok(())
}
