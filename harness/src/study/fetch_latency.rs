//! `fetch-latency`: DHash and dynamic replication on Chord, by size and after a correlated failure.

use std::time::Duration;

use itertools::{Itertools, iproduct};
use serde::Deserialize;

use super::estimate::Estimate;
use super::lab::{Lab, VARIANTS};
use super::operations::Operations;
use super::population::{Population, requests};
use super::results::{Figure, Results, claim, linear, logarithmic};
use super::stores::{DHASH, HOP, SCHEMES, Store};
use super::{Study, Takes};
use crate::Error;
use crate::scenario::Variant;

pub(super) const STUDY: Study = Study {
    name: "fetch-latency",
    about: "How long a fetch takes on Chord, under DHash and each allocation function of dynamic replication",
    takes: Takes::ChurnAndLatency,
    quick: "nodes = [50, 100, 200]\nreplicas = 6\nitems = 500\nfetches = 600\nhalf_life_s = 7200\nduration_s = 300\n\
            struck_nodes = 100\nfailing = [0.0, 0.15, 0.3]\nruns = 3\npreemptive_return = true\nvariant = 'published'",
    full: "nodes = [50, 100, 200, 500]\nitems = 1000\nfetches = 5000\nstruck_nodes = 500\nfailing = [0.0, 0.1, 0.2, 0.3, 0.4]",
    conduct,
};

const STABILISE: Duration = Duration::from_secs(30);
const MAINTAIN: Duration = Duration::from_secs(300);
/// After the last fetch has begun.
const DRAIN: Duration = Duration::from_secs(120);
/// The fetches after a correlated failure all begin before Chord's next round.
const BLOW: Duration = Duration::from_secs(1);
const BURST: Duration = Duration::from_secs(20);

#[derive(Clone, Deserialize)]
struct Settings {
    nodes: Vec<u32>,
    replicas: u16,
    items: u32,
    /// In each run.
    fetches: u32,
    half_life_s: u64,
    duration_s: u64,
    struck_nodes: usize,
    failing: Vec<f64>,
    runs: u32,
    preemptive_return: bool,
    variant: Variant,
}

#[derive(Clone, Copy)]
enum Conditions {
    Steady { nodes: u32 },
    Struck { failing: f64 },
}

impl Settings {
    fn steady(&self) -> Duration {
        Duration::from_secs(self.duration_s) + DRAIN
    }

    fn measure(
        &self,
        lab: &Lab<'_>,
        (scheme, variant, conditions): (&'static str, Variant, Conditions),
        seed: u64,
    ) -> Result<Operations, Error> {
        let (population, during) = match conditions {
            Conditions::Steady { nodes } => {
                let synthetic = || {
                    Population::replaced(
                        seed,
                        nodes as usize,
                        Duration::from_secs(self.half_life_s),
                        self.steady(),
                    )
                };
                let population = lab.measured(self.steady()).unwrap_or_else(synthetic);
                let end = population.length.saturating_sub(DRAIN);
                (population, Duration::ZERO..end)
            }
            Conditions::Struck { failing } => (
                Population::struck(seed, self.struck_nodes, (failing, BLOW), BLOW + BURST + DRAIN),
                BLOW..BLOW + BURST,
            ),
        };
        let store = Store {
            scheme,
            variant,
            items: self.items,
            replicas: self.replicas,
            interval: MAINTAIN,
            stabilise: STABILISE,
            preemptive_return: self.preemptive_return,
        };
        Ok(store
            .run(
                lab,
                (&population, seed),
                requests("fetch", self.fetches, during),
                Operations::default(),
            )?
            .0)
    }
}

/// The paper lets a holder answer early "if it has spare upload capacity", and does not say how
/// often it has. This shows both ends, at the largest size.
fn preemption(lab: &Lab<'_>, settings: &Settings, by_size: &Figure) -> Result<Figure, Error> {
    let other = Settings { preemptive_return: !settings.preemptive_return, ..settings.clone() };
    let nodes = settings.nodes[settings.nodes.len() - 1];
    let measure = |&scheme: &_, seed| {
        other.measure(lab, (scheme, other.variant, Conditions::Steady { nodes }), seed)
    };
    let title = format!("Fetches among {nodes} nodes, with and without pre-emptive return");
    let mut figure =
        Figure::new("preemption", title, "latency_ms", linear("mean time of a fetch, ms"));
    let label = |scheme, it: &Settings| {
        format!("{scheme}, {}", if it.preemptive_return { "with" } else { "without" })
    };
    let as_measured = |scheme| by_size.line(scheme).last().map(|row| row.estimate());
    as_measured(DHASH).into_iter().for_each(|it| figure.add(DHASH, 0, it, None));
    for (scheme, runs) in SCHEMES[1..].iter().zip(lab.repeat(&SCHEMES[1..], other.runs, measure)?) {
        as_measured(scheme)
            .into_iter()
            .for_each(|it| figure.add(label(scheme, settings), 0, it, None));
        figure.add(label(scheme, &other), 0, latency(&runs), None);
    }
    Ok(figure)
}

fn latency(runs: &[Operations]) -> Estimate {
    Estimate::mean(runs.iter().map(|run| run.latency_ms().value))
}

fn conduct(lab: &Lab<'_>, results: &mut Results) -> Result<(), Error> {
    let mut settings: Settings = lab.keys().read()?;
    lab.keys().limit(&[
        ("nodes", 2.0, 2e4),
        ("replicas", 1.0, 32.0),
        ("fetches", 1.0, 1e6),
        ("half_life_s", 60.0, 1e9),
        ("duration_s", 1.0, 1e5),
        ("struck_nodes", 10.0, 2e4),
        ("failing", 0.0, 0.9),
        ("runs", 1.0, 100.0),
    ])?;
    if let Some(measured) = lab.measured(settings.steady()) {
        settings.nodes = vec![measured.mean_online().round() as u32];
        lab.note("The trace takes the place of `nodes` and `half_life_s`.");
    }
    let steady = settings.nodes.iter().map(|&nodes| Conditions::Steady { nodes });
    let struck = settings.failing.iter().map(|&failing| Conditions::Struck { failing });
    let points = iproduct!(SCHEMES, [settings.variant], steady.clone().chain(struck)).collect_vec();
    let measured =
        lab.repeat(&points, settings.runs, |&point, seed| settings.measure(lab, point, seed))?;

    let timing =
        |name, title| Figure::new(name, title, "latency_ms", linear("mean time of a fetch, ms"));
    let (failed, nodes) = (linear("share of the nodes that fail"), settings.struck_nodes);
    let mut by_size = timing("by-size", "Fetches under steady churn (Figure 4)".to_owned())
        .over(logarithmic("nodes"));
    let mut by_blow = timing(
        "by-failure",
        format!("Fetches after a correlated failure among {nodes} nodes (section 7.1)"),
    )
    .over(failed);
    let mut success = Figure::new(
        "success",
        "Fetches that succeed within two minutes",
        "success",
        linear("share of the fetches"),
    )
    .over(failed);
    for ((scheme, _, conditions), runs) in points.into_iter().zip(measured) {
        match conditions {
            Conditions::Steady { nodes } => by_size.add(scheme, nodes, latency(&runs), None),
            Conditions::Struck { failing } => {
                by_blow.add(scheme, failing, latency(&runs), None);
                success.add(
                    scheme,
                    failing,
                    Estimate::mean(runs.iter().map(Operations::success)).within(0.0, 1.0),
                    None,
                );
            }
        }
    }
    let points = iproduct!([DHASH, "successor"], VARIANTS, steady.take(1)).collect_vec();
    let mut cost =
        timing("fixes", format!("What the fixes cost, among {} nodes", settings.nodes[0]));
    for (point, runs) in points
        .iter()
        .zip(lab.repeat(&points, settings.runs, |&it, seed| settings.measure(lab, it, seed))?)
    {
        cost.add(format!("{}, {}", point.0, point.1.name()), 0, latency(&runs), None);
    }

    let preemption = preemption(lab, &settings, &by_size)?;

    let ranked = |figure: &Figure| {
        let last = SCHEMES.into_iter().filter_map(|scheme| Some((scheme, figure.last(scheme)?)));
        let ranked = last.sorted_by(|a, b| a.1.total_cmp(&b.1)).collect_vec();
        let text = ranked.iter().map(|(scheme, ms)| format!("{scheme} {ms:.0}")).join(", ") + " ms";
        Some((ranked.first()?.0, ranked.last()?.0, text))
    };
    results.judge(|| {
        ranked(&by_size).and_then(|(first, _, ours)| {
            claim("The fastest, at the largest size", "predecessor", ours, first == "predecessor")
        })
    });
    results.judge(|| {
        let hops = (by_size.last(DHASH)? - by_size.last("finger")?) / (HOP.as_secs_f64() * 1e3);
        claim(
            "DHash behind finger",
            "two hops",
            format!("{hops:.1} hops"),
            (hops - 2.0).abs() <= 0.5,
        )
        .filter(|_| !lab.has_matrix())
    });
    results.judge(|| {
        let (successor, block) = (by_size.last("successor")?, by_size.last("block")?);
        claim(
            "Successor against block",
            "they overlap",
            format!("{successor:.0} and {block:.0} ms"),
            (successor / block - 1.0).abs() < 0.05,
        )
    });
    results.judge(|| {
        ranked(&by_blow).and_then(|(_, last, ours)| {
            claim("The slowest, after the largest failure", DHASH, ours, last == DHASH)
        })
    });
    results.show([by_size, preemption, by_blow, success, cost]);
    Ok(())
}
