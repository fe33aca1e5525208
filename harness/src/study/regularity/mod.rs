//! `regularity`: how regular nodes are, and what each placement strategy makes of that.

mod census;

use std::ops::Range;
use std::time::Duration;

use itertools::{Itertools, iproduct};
use replicheck_impl::availability::{Hour, Log, Slots};
use replicheck_model::availability::Strategies;
use replicheck_model::engine::built_in;
use serde::Deserialize;
use serde_json::json;

use self::census::Census;
use super::estimate::Estimate;
use super::lab::{Design, Lab};
use super::population::{DAY, Disk, HOUR, Population, requests};
use super::results::{Figure, Results, claim, linear, logarithmic, quotient};
use super::{Study, Takes};
use crate::Error;
use crate::run::sim::Trial;
use crate::scenario::Variant;

pub(super) const STUDY: Study = Study {
    name: "regularity",
    about: "The bandwidth and the balance of the six availability-aware placement strategies",
    takes: Takes::ChurnAndLatency,
    quick: "nodes = 200\nobjects = 100\nreplicas = 4\nlearning_days = 10\ndays = 2\nsizes = [50, 100, 200]\nruns = 3\n\
            variant = 'hardened'\nengine = 'queue'",
    full: "nodes = 2000\nobjects = 1000\nlearning_days = 20\ndays = 7\nsizes = [250, 1000, 4000]",
    conduct,
};

const CHUNK_GB: f64 = 0.01;
const VIEW_LAG: Duration = Duration::from_secs(15 * 60);
const ROUND: Duration = Duration::from_secs(4 * 3_600);
/// Objects are created in the first half of this, and measuring starts after it.
const FILLING: Duration = Duration::from_secs(6 * 3_600);
/// The scaling runs learn and measure for this long.
const SCALING_DAYS: [u32; 2] = [7, 2];

/// A row of Table II: its name, strategy, threshold, and the paper's five values for Skype.
type Line = (&'static str, &'static str, u8, [f64; 5]);

const STANDARD: Line = ("Standard", "standard", 80, [2395.1, 28.7, 127.0, 35.0, 100.0]);
const REGULAR_85: Line = ("Regular (85%)", "regular", 85, [441.1, 16.3, 187.0, 5.1, 51.2]);
const TABLE: [Line; 7] = [
    STANDARD,
    ("Sticky", "sticky", 80, [2174.1, 31.0, 127.0, 30.5, 96.2]),
    ("Anti-correlated", "anti-correlated", 80, [1884.9, 23.1, 121.0, 29.8, 97.0]),
    ("Most-available", "most-available", 80, [991.6, 38.3, 187.0, 6.9, 35.0]),
    ("Sticky most-available", "sticky-most-available", 80, [648.8, 32.1, 185.0, 5.0, 25.3]),
    ("Regular (80%)", "regular", 80, [790.8, 18.0, 136.0, 8.8, 69.7]),
    REGULAR_85,
];

/// A column of Table II: its name, title, unit and value. The paper's count of objects is not known,
/// so the first three are compared as ratios to Standard's.
type Column = (&'static str, &'static str, &'static str, fn(&Census) -> f64);

const COLUMNS: [Column; 5] = [
    ("bandwidth", "Total bandwidth", "times Standard's", Census::chunks_sent),
    ("node-bandwidth", "Most bandwidth of one node", "times Standard's", Census::most_traffic),
    ("node-objects", "Most objects on one node", "times Standard's", Census::most_stored),
    (
        "half-of-data",
        "Nodes that store half of the data",
        "% of the nodes",
        Census::percent_storing_half,
    ),
    (
        "ever-replica",
        "Nodes that are ever a replica",
        "% of the nodes",
        Census::percent_ever_replica,
    ),
];
const RELATIVE_COLUMNS: usize = 3;

#[derive(Deserialize)]
struct Settings {
    nodes: usize,
    objects: u32,
    replicas: u16,
    learning_days: u32,
    days: u32,
    sizes: Vec<u32>,
    runs: u32,
    variant: Variant,
}

/// Who is online, for how long they only learn, and how many objects they then get.
struct Stage {
    population: Population,
    learning: Duration,
    objects: u32,
}

impl Settings {
    fn stage(&self, lab: &Lab<'_>, seed: u64) -> Result<Stage, Error> {
        let (days, learning) = (self.learning_days + self.days, DAY * self.learning_days);
        let population =
            lab.measured(DAY * days).unwrap_or_else(|| Population::diurnal(seed, self.nodes, days));
        if population.length < learning + HOUR {
            let cause = format!(
                "`learning_days` is {}, but the trace has only {:.1} days",
                self.learning_days,
                population.length.div_duration_f64(DAY)
            );
            return Err(lab.keys().error("learning_days", cause).into());
        }
        Ok(Stage { population, learning, objects: self.objects })
    }

    fn measure(
        &self,
        lab: &Lab<'_>,
        stage: Stage,
        ((_, strategy, threshold, _), variant): (Line, Variant),
        seed: u64,
    ) -> Result<Census, Error> {
        let learns = matches!(strategy, "regular" | "anti-correlated");
        let skipped = if learns { Duration::ZERO } else { stage.learning - FILLING };
        let (population, start) = (stage.population.after(skipped), stage.learning - skipped);
        let params = json!({
            "strategy": strategy, "threshold": threshold, "replicas": self.replicas, "objects": 0, "chunk_kb": 10_000,
            "preset": false, "gossip": learns, "gossip_news": 64, "timeout_ms": 10_000,
            "interval_ms": ROUND.as_millis() as u64, "settle_ms": VIEW_LAG.as_millis() as u64 + 10_000,
        });
        let nodes = population.headcount();
        let design = Design {
            variant,
            workload: json!({ "create": stage.objects }),
            ..lab.design(nodes, params)
        };
        let creations = requests("create", stage.objects, start - FILLING..start - FILLING / 2);
        let trial = Trial {
            instance: lab.build(built_in::<Strategies>(), &design, seed)?,
            seed,
            delays: lab.delays(seed, nodes, None),
            chord: None,
            schedule: population
                .schedule(Disk::Kept, Some(VIEW_LAG))
                .into_iter()
                .chain(creations)
                .collect(),
            length: population.length,
        };
        Ok(lab.run(variant, trial, Census::new(start, nodes.total()))?.0)
    }

    fn measure_all(
        &self,
        lab: &Lab<'_>,
        points: &[(Line, Variant)],
    ) -> Result<Vec<Vec<Census>>, Error> {
        lab.repeat(points, self.runs, |&point, seed| {
            self.measure(lab, self.stage(lab, seed)?, point, seed)
        })
    }

    fn scaling(&self, lab: &Lab<'_>) -> Result<[Figure; 2], Error> {
        let measure = |&nodes: &u32, seed| {
            let population = Population::diurnal(seed, nodes as usize, SCALING_DAYS.iter().sum());
            let stage =
                Stage { population, learning: DAY * SCALING_DAYS[0], objects: nodes.div_ceil(2) };
            self.measure(lab, stage, (REGULAR_85, self.variant), seed)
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
        for (&nodes, runs) in self.sizes.iter().zip(lab.repeat(&self.sizes, self.runs, measure)?) {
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

/// Of the nodes that are online in each time slot, the share that the actor's own log finds regular in it.
fn regular_nodes(population: &Population) -> Figure {
    let last = Hour((population.length.div_duration_f64(HOUR).ceil() as u32).saturating_sub(1));
    let hours = |sessions: &Vec<Range<Duration>>| {
        let of_session = |it: &Range<Duration>| {
            it.start.div_duration_f64(HOUR) as u32..it.end.div_duration_f64(HOUR).ceil() as u32
        };
        sessions.iter().flat_map(of_session).dedup().collect_vec()
    };
    let mut figure = Figure::new(
        "regular",
        "Regular nodes (Figure 7)",
        "regular",
        linear("% of the nodes online"),
    )
    .over(linear("hour of the day"));
    for threshold in [80, 85] {
        let mut counts = Slots::EACH.map(|_| [0_u32; 2]).collect_vec();
        for hours in population.sessions.iter().map(hours) {
            let mut log = Log::default();
            hours.iter().for_each(|&hour| log.record(Hour(hour)));
            let (regular, slots) = (log.regular(last, threshold), counts.len());
            hours.into_iter().for_each(|hour| {
                counts[hour as usize % slots][usize::from(regular.has(hour))] += 1
            });
        }
        for (slot, [others, regular]) in Slots::EACH.zip(counts) {
            let share = 100.0 * f64::from(regular) / f64::from(regular + others);
            figure.add(format!("threshold {threshold}%"), slot, Estimate::exact(share), None);
        }
    }
    figure
}

/// Each run is compared with Standard's of the same seed. The paper's values are for a measured trace.
fn table(measured: &[Vec<Census>], has_trace: bool) -> [Figure; 5] {
    std::array::from_fn(|column| {
        let ((name, title, unit, value), is_relative) =
            (COLUMNS[column], column < RELATIVE_COLUMNS);
        let mut figure = Figure::new(name, format!("{title} (Table II)"), name, linear(unit))
            .against("paper, Skype");
        for ((series, .., paper), runs) in TABLE.iter().zip(measured) {
            let ours = runs.iter().zip(&measured[0]).map(|(run, standard)| {
                value(run) / if is_relative { value(standard) } else { 1.0 }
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
    let (regular, rival) = (REGULAR_85.0, TABLE[4].0);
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
    let settings: Settings = lab.keys().read()?;
    lab.keys().limit(&[
        ("nodes", 10.0, 1e5),
        ("objects", 1.0, 1e5),
        ("learning_days", 1.0, 100.0),
        ("days", 1.0, 100.0),
        ("sizes", 10.0, 2e5),
        ("runs", 1.0, 100.0),
    ])?;
    if !lab.has_trace() {
        lab.note("Membership is a synthetic diurnal trace, and the paper's values are for Skype. Give --churn for a measured one.");
    }
    let regular = regular_nodes(&settings.stage(lab, lab.seed(0))?.population);
    let measured =
        settings.measure_all(lab, &iproduct!(TABLE, [settings.variant]).collect_vec())?;
    let columns = table(&measured, lab.has_trace());

    // The other variant of two strategies, beside every row of the table.
    let other =
        if settings.variant == Variant::Hardened { Variant::Published } else { Variant::Hardened };
    let others = [(STANDARD, other), (REGULAR_85, other)];
    let more = settings.measure_all(lab, &others)?;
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
            Estimate::mean(runs.iter().map(|it| it.chunks_sent() * CHUNK_GB)),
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
    let scaling = settings.scaling(lab)?;

    results.judge(|| {
        let share = Estimate::mean(regular.line("threshold 80%").iter().map(|row| row.value)).value;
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
    results.show([regular].into_iter().chain(columns).chain([total, online]).chain(scaling));
    Ok(())
}
