//! `re-rounds` and `re-latency`: lookups on a ring that stands still, each of a document of its own.

use std::collections::BTreeMap;
use std::time::Duration;

use itertools::{Itertools, iproduct};
use replicheck_impl::re::Request;
use replicheck_impl::{DocId, Index, Key, LookupId, NodeId};
use replicheck_model::engine::{Action, AnyValue, built_in};
use replicheck_model::re::ReplicaEnumeration;
use replicheck_model::re::theory::Search;
use replicheck_model::{Headcount, Protocol};
use serde::Deserialize;
use serde_json::json;

use super::calculations::aware_latency;
use super::estimate::Estimate;
use super::lab::{Design, Lab, VARIANTS};
use super::operations::Operations;
use super::results::{Axis, Figure, Results, claim, linear, logarithmic};
use super::text::number;
use super::{Study, Takes};
use crate::Error;
use crate::run::sim::{Random, Scheduled, Stream, Trial};
use crate::scenario::Variant;

pub(super) const ROUNDS: Study = Study {
    name: "re-rounds",
    about: "How many rounds a lookup of replica enumeration takes, beside equations 1, 4 and 5",
    takes: Takes::Latency,
    quick: "max_replicas = [10, 25, 100, 250]\nreplicas = [1, 2, 5, 10, 25]\nprobes = [2, 4]\nlookups = 2000\n\
            nodes = 490\nvariant = 'published'\nengine = 'madsim'",
    full: "max_replicas = [10, 25, 50, 100, 150, 200, 250]\nreplicas = [1, 2, 5, 10, 25, 50]\nprobes = [2, 4, 8]\nlookups = 20000",
    conduct: rounds,
};

pub(super) const LATENCY: Study = Study {
    name: "re-latency",
    about: "How long a lookup of replica enumeration takes, nearest first and at random",
    takes: Takes::Latency,
    quick: "max_replicas = [10, 25, 100, 250]\nreplicas = [1, 2, 5, 10, 25]\nlookups = 2000\nruns = 4\n\
            nodes = 490\nvariant = 'published'\nengine = 'madsim'",
    full: "runs = 10\nmax_replicas = [10, 25, 50, 100, 150, 200, 250]\nreplicas = [1, 2, 3, 5, 10, 25, 50]\nlookups = 20000",
    conduct: latency,
};

const BETWEEN_LOOKUPS: Duration = Duration::from_millis(100);
/// Long enough for the worst lookup on the slowest link.
const DRAIN: Duration = Duration::from_secs(3_600);
/// The paper holds these fixed while it varies the other.
const PAPERS_REPLICAS: u16 = 5;
const PAPERS_MAX_FOR_DISTRIBUTION: u16 = 100;
const MOST_SENDERS_AVERAGED: usize = 500;
const MAX_REPLICAS: Axis = logarithmic("most replicas, R");
const REPLICAS: Axis = logarithmic("replicas");

#[derive(Deserialize)]
struct Settings {
    max_replicas: Vec<u16>,
    replicas: Vec<u16>,
    #[serde(default)]
    probes: Vec<u16>,
    /// In all the runs of a point together.
    lookups: u32,
    /// The number of rounds does not depend on the ring, so `re-rounds` has one run.
    runs: Option<u32>,
    nodes: usize,
    variant: Variant,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Lookup {
    Aware,
    Random,
    KProbes(u16),
    /// Listing 5, the one that the fixes change.
    Full,
}

impl Lookup {
    fn name(self) -> String {
        match self {
            Self::Aware => "AWARE".to_owned(),
            Self::Random => "random".to_owned(),
            Self::KProbes(probes) => format!("K-PROBES, k = {probes}"),
            Self::Full => "Listing 5".to_owned(),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Point {
    lookup: Lookup,
    max_replicas: u16,
    replicas: u16,
    variant: Variant,
}

impl Point {
    fn theory(self) -> Search {
        Search { max_replicas: self.max_replicas, replicas: self.replicas }
    }
}

impl Settings {
    fn read(lab: &Lab<'_>) -> Result<Self, Error> {
        let settings: Self = lab.keys().read()?;
        lab.keys().limit(&[
            ("max_replicas", 1.0, 1e3),
            ("replicas", 1.0, 1e3),
            ("lookups", 2.0, 1e5),
            ("nodes", 1.0, 1e4),
        ])?;
        if settings.replicas[0] > settings.largest_max() {
            return Err(lab
                .keys()
                .error("replicas", "`replicas` is above every `max_replicas`")
                .into());
        }
        Ok(settings)
    }

    fn runs(&self) -> u32 {
        self.runs.unwrap_or(1)
    }

    /// From a node to every node, nearest first, on average over the nodes and the runs.
    fn round_trips_ms(&self, lab: &Lab<'_>) -> Vec<f64> {
        let (mut means, nodes) = (vec![0.0; self.nodes], NodeId::first(self.nodes));
        let senders = nodes.clone().step_by(self.nodes.div_ceil(MOST_SENDERS_AVERAGED));
        let count = senders.len() as f64 * f64::from(self.runs());
        for run in 0..self.runs() {
            let delays =
                lab.delays(lab.seed(run), Headcount { founders: self.nodes, spares: 0 }, None);
            for from in senders.clone() {
                let times = nodes.clone().map(|to| delays.delay(from, to) + delays.delay(to, from));
                for (mean, time) in means.iter_mut().zip(times.sorted()) {
                    *mean += time.as_secs_f64() * 1e3 / count;
                }
            }
        }
        means
    }

    fn largest_max(&self) -> u16 {
        self.max_replicas[self.max_replicas.len() - 1]
    }

    /// The number of replicas that is held while R varies.
    fn held(&self) -> u16 {
        let is_possible =
            self.replicas.contains(&PAPERS_REPLICAS) && PAPERS_REPLICAS <= self.largest_max();
        if is_possible { PAPERS_REPLICAS } else { self.replicas[0] }
    }

    fn points(&self, lookups: &[Lookup], max_replicas: &[u16], replicas: &[u16]) -> Vec<Point> {
        let point = |(&lookup, &max_replicas, &replicas)| Point {
            lookup,
            max_replicas,
            replicas,
            variant: self.variant,
        };
        iproduct!(lookups, max_replicas, replicas)
            .map(point)
            .filter(|it| it.replicas <= it.max_replicas)
            .collect()
    }

    /// The lines of Figures 4a and 4b, those of 4c and 4d, and the pair that shows what the fixes cost.
    fn lines(&self) -> [Vec<Point>; 3] {
        let (lookups, largest) = ([Lookup::Aware, Lookup::Random], [self.largest_max()]);
        let full = self.points(&[Lookup::Full], &largest, &[self.held()])[0];
        [
            self.points(&lookups, &self.max_replicas, &[self.held()]),
            self.points(&lookups, &largest, &self.replicas),
            VARIANTS.map(|variant| Point { variant, ..full }).into(),
        ]
    }

    fn measure_all(
        &self,
        lab: &Lab<'_>,
        points: Vec<Point>,
    ) -> Result<BTreeMap<Point, Vec<Operations>>, Error> {
        let points = points.into_iter().sorted().dedup().collect_vec();
        let measured =
            lab.repeat(&points, self.runs(), |point, run| self.measure(lab, *point, run))?;
        Ok(points.into_iter().zip(measured).collect())
    }

    fn measure(&self, lab: &Lab<'_>, point: Point, run: u64) -> Result<Operations, Error> {
        let lookups = self.lookups.div_ceil(self.runs());
        let Point { lookup, max_replicas, replicas, variant } = point;
        let (algorithm, probes) = match lookup {
            Lookup::Aware => ("aware", 1),
            Lookup::Random => ("random", 1),
            Lookup::KProbes(probes) => ("k-probes", probes),
            Lookup::Full => ("full", 1),
        };
        let params = json!({
            "max_replicas": max_replicas, "replicas": replicas, "documents": lookups, "lookup": algorithm,
            "probes": probes, "timeout_ms": 10_000, "repair_period_ms": 2_000_000_000,
        });
        // Each point has its own documents, or the points of one line would all err the same way.
        let seed = Key::hash_of(
            [run, max_replicas.into(), replicas.into()].map(u64::to_be_bytes).as_flattened(),
        )
        .0;
        let nodes = Headcount { founders: self.nodes, spares: 0 };
        let instance = lab.build(
            built_in::<ReplicaEnumeration>(),
            &Design { variant, ..lab.design(nodes, params) },
            seed,
        )?;
        let (delays, mut random) =
            (lab.delays(run, nodes, None), Random::new(seed, Stream::Requests));
        let event = |serial: u32| {
            let (node, doc) = (NodeId(random.below(self.nodes) as u32), DocId(serial.into()));
            let holder = |index| {
                instance
                    .ring()
                    .owner(
                        instance
                            .protocol
                            .typed::<ReplicaEnumeration>()
                            .actor()
                            .address(doc.slot(index)),
                    )
                    .node
            };
            let mut nearest_first =
                Index(max_replicas).up_to().filter(|_| lookup != Lookup::Random).collect_vec();
            // Of two indices on one node, the lower must not always come first.
            random.shuffle(&mut nearest_first);
            nearest_first.sort_by_cached_key(|&index| delays.delay(node, holder(index)));
            let request = Request::Lookup { id: LookupId(serial.into()), doc, nearest_first };
            (
                BETWEEN_LOOKUPS * serial,
                Scheduled::Act(Action::Request(node, AnyValue::new(request))),
            )
        };
        let (schedule, length) =
            ((0..lookups).map(event).collect(), BETWEEN_LOOKUPS * lookups + DRAIN);
        Ok(lab
            .run(
                variant,
                Trial { instance, seed, delays, chord: None, schedule, length },
                Operations::default(),
            )?
            .0)
    }
}

fn mean_rounds(operations: &Operations) -> Estimate {
    Estimate::mean(operations.rounds.iter().copied())
}

fn rounds(lab: &Lab<'_>, results: &mut Results) -> Result<(), Error> {
    let settings = Settings::read(lab)?;
    lab.keys().limit(&[("probes", 1.0, 1e3)])?;
    let (held, largest, [by_max, by_replicas, fixes]) =
        (settings.held(), settings.largest_max(), settings.lines());
    let is_listed = settings.max_replicas.contains(&PAPERS_MAX_FOR_DISTRIBUTION);
    let spread_max = if is_listed { PAPERS_MAX_FOR_DISTRIBUTION } else { largest };
    let spreads = settings.points(
        &[Lookup::Aware],
        &[spread_max],
        &settings.replicas[..settings.replicas.len().min(3)],
    );
    let parallel = settings.probes.iter().map(|&probes| Lookup::KProbes(probes)).collect_vec();
    let parallel = settings.points(&parallel, &settings.max_replicas, &[held]);
    let measured = settings
        .measure_all(lab, [&by_max[..], &by_replicas, &fixes, &spreads, &parallel].concat())?;
    let measured: BTreeMap<_, _> =
        measured.into_iter().map(|(point, mut runs)| (point, runs.remove(0))).collect();
    if measured.is_empty() {
        return Ok(());
    }

    let (mean, variance) = (linear("mean rounds a lookup"), linear("variance of the rounds"));
    let mut figure_a =
        Figure::new("by-max", format!("Rounds with {held} replicas (Figure 4a)"), "rounds", mean)
            .over(MAX_REPLICAS)
            .against("equation 4");
    let mut spread = Figure::new(
        "variance",
        format!("Variance of the rounds, with {held} replicas"),
        "variance",
        variance,
    )
    .over(MAX_REPLICAS)
    .against("equation 5");
    for point in by_max {
        let (name, operations) = (point.lookup.name(), &measured[&point]);
        figure_a.add(
            &name,
            point.max_replicas,
            mean_rounds(operations),
            Some(point.theory().mean()),
        );
        spread.add(
            name,
            point.max_replicas,
            Estimate::variance(&operations.rounds),
            Some(point.theory().variance()),
        );
    }
    let mut figure_c = Figure::new(
        "by-replicas",
        format!("Rounds with R = {largest} (Figure 4c)"),
        "rounds",
        mean,
    )
    .over(REPLICAS)
    .against("equation 4");
    for point in by_replicas {
        figure_c.add(
            format!("{}, R = {largest}", point.lookup.name()),
            point.replicas,
            mean_rounds(&measured[&point]),
            Some(point.theory().mean()),
        );
    }
    let title = format!("Rounds of AWARE with R = {spread_max} (Figure 3)");
    let mut shape = Figure::new("distribution", title, "probability", linear("share of lookups"))
        .over(linear("rounds"))
        .against("equation 1");
    for point in &spreads {
        let rounds = &measured[point].rounds;
        for (count, chance) in (1..=15).map(f64::from).zip(point.theory().distribution(1)) {
            let share =
                Estimate::share(rounds.iter().filter(|it| **it == count).count(), rounds.len());
            shape.add(format!("replicas: {}", point.replicas), count, share, Some(chance));
        }
    }
    let title = format!("Rounds of K-PROBES with {held} replicas");
    let mut probes = Figure::new("k-probes", title, "k-probes-rounds", mean)
        .over(MAX_REPLICAS)
        .against("exact value");
    for point in parallel {
        let Lookup::KProbes(count) = point.lookup else { continue };
        let exact = (1..)
            .zip(point.theory().distribution(count))
            .map(|(rounds, chance)| f64::from(rounds) * chance)
            .sum();
        probes.add(
            point.lookup.name(),
            point.max_replicas,
            mean_rounds(&measured[&point]),
            Some(exact),
        );
    }
    let mut cost = Figure::new("fixes", "What the fixes cost Listing 5", "full-rounds", mean);
    fixes.iter().for_each(|it| cost.add(it.variant.name(), 0, mean_rounds(&measured[it]), None));

    results.judge(|| figure_a.agreement("Mean rounds as R grows"));
    results.judge(|| figure_c.agreement("Mean rounds as the replicas grow"));
    results.judge(|| spread.agreement("Variance of the rounds"));
    results.judge(|| shape.agreement("Distribution of the rounds"));
    results.judge(|| {
        let point = spreads
            .iter()
            .find(|it| (it.max_replicas, it.replicas) == (PAPERS_MAX_FOR_DISTRIBUTION, 1))?;
        let rounds = measured[point].rounds.iter().copied().sorted_by(f64::total_cmp).collect_vec();
        let percentile = *rounds.get((rounds.len() * 999).div_ceil(1_000).checked_sub(1)?)?;
        claim(
            "99.9th percentile of the rounds, with R = 100 and one replica",
            "at most 13",
            percentile,
            percentile <= 13.0,
        )
    });
    results.show([shape, figure_a, figure_c, spread, probes, cost]);
    Ok(())
}

fn latency(lab: &Lab<'_>, results: &mut Results) -> Result<(), Error> {
    let settings = Settings::read(lab)?;
    lab.keys().limit(&[("runs", 1.0, 100.0)])?;
    if !lab.has_matrix() {
        lab.note(
            "Delays are synthetic: nodes are points on a square. Give --latency for measured ones.",
        );
    }
    let [by_max, by_replicas, fixes] = settings.lines();
    let measured = settings.measure_all(lab, [&by_max[..], &by_replicas, &fixes].concat())?;
    if measured.is_empty() {
        return Ok(());
    }
    let figure = |name, title: String| {
        Figure::new(name, title, "latency_ms", linear("mean time to the document, ms"))
            .against("calculation")
    };
    let time = |point: &Point| Estimate::across(measured[point].iter().map(Operations::latency_ms));
    let round_trips = settings.round_trips_ms(lab);
    let calculated = |it: &Point| {
        (it.lookup == Lookup::Aware)
            .then(|| aware_latency(&round_trips, it.replicas, it.max_replicas))
    };
    let mut figure_b =
        figure("by-max", format!("Latency with {} replicas (Figure 4b)", settings.held()))
            .over(MAX_REPLICAS);
    by_max
        .iter()
        .for_each(|it| figure_b.add(it.lookup.name(), it.max_replicas, time(it), calculated(it)));
    let largest = settings.largest_max();
    let mut figure_d =
        figure("by-replicas", format!("Latency with R = {largest} (Figure 4d)")).over(REPLICAS);
    for it in &by_replicas {
        figure_d.add(
            format!("{}, R = {largest}", it.lookup.name()),
            it.replicas,
            time(it),
            calculated(it),
        );
    }
    let mut cost = figure("fixes", "What the fixes cost Listing 5".to_owned());
    fixes.iter().for_each(|it| cost.add(it.variant.name(), 0, time(it), None));

    results.judge(|| {
        let (aware, random) = (figure_b.last("AWARE")?, figure_b.last("random")?);
        let ours = format!("{aware:.0} ms against {random:.0} ms, at R = {largest}");
        claim("AWARE against random", "far quicker", ours, 2.0 * aware < random)
    });
    results.judge(|| {
        let [first, last] = figure_b.ends("AWARE")?;
        let ours = format!(
            "{:.0} ms at R = {}, {:.0} ms at R = {}",
            first.value, first.x, last.value, last.x
        );
        claim(
            "AWARE's latency as R grows",
            "does not, in general, increase",
            ours,
            last.value < 1.1 * first.value,
        )
    });
    results.judge(|| {
        let line = figure_d.line(&format!("AWARE, R = {largest}"));
        let [first, second, .., before, last] = line[..] else { return None };
        let [early, late] =
            [(first, second), (before, last)].map(|(a, b)| (a.value - b.value) / (b.x - a.x));
        let ours = format!(
            "{} ms from {} to {}, {} ms from {} to {}",
            number(early),
            first.x,
            second.x,
            number(late),
            before.x,
            last.x
        );
        claim(
            "What one more replica saves AWARE",
            "much at first, and then little",
            ours,
            early > 10.0 * late,
        )
    });
    results.show([figure_b, figure_d, cost]);
    Ok(())
}
