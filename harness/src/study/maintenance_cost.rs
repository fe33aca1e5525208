//! `maintenance-cost`: what DHash and dynamic replication send, as they repair more often.

use std::time::Duration;

use itertools::{Itertools, iproduct};
use replicheck_impl::Effect;
use replicheck_impl::storage::{Message, Storage};
use replicheck_model::engine::{AnyWorld, StepReport};
use serde::Deserialize;

use super::estimate::Estimate;
use super::lab::{Lab, VARIANTS};
use super::population::{DAY, Population};
use super::results::{Figure, Results, claim, linear, logarithmic, quotient};
use super::stores::{DHASH, SCHEMES, Store};
use super::{Study, Takes};
use crate::Error;
use crate::run::sim::Observer;
use crate::scenario::Variant;

pub(super) const STUDY: Study = Study {
    name: "maintenance-cost",
    about: "The overhead and the data that maintenance moves, under DHash and dynamic replication",
    takes: Takes::ChurnAndLatency,
    quick: "nodes = 24\nreplicas = 6\nitems = 120\nrepairs = [4, 16]\nhalf_lives = 1\nruns = 3\nvariant = 'published'",
    full: "nodes = 200\nitems = 1000\nrepairs = [2, 4, 8, 16, 32]",
    conduct,
};

const HALF_LIFE: Duration = Duration::from_secs(3_600);
/// A run goes on for this long, so that the round that is due at its very end is counted.
const LAST_ROUND: Duration = Duration::from_secs(10);
/// Chord's own rounds in a half-life. Its traffic is the same under every scheme, and is not counted.
const STABILISATIONS: u32 = 120;

#[derive(Deserialize)]
struct Settings {
    nodes: usize,
    replicas: u16,
    items: u32,
    repairs: Vec<u32>,
    half_lives: u32,
    runs: u32,
    variant: Variant,
}

/// Counts the copies that cross the network. A message holds only their names and versions.
#[derive(Default)]
struct Copies(usize);

impl Observer for Copies {
    fn see(&mut self, _: Duration, report: &StepReport, _: &AnyWorld) {
        let carried = |effect: &Effect<Storage>| match effect {
            Effect::Send(
                _,
                Message::Items(items) | Message::Claim(_, items) | Message::Cleared(_, items),
                _,
            ) => items.len(),
            Effect::Send(_, Message::Offer(..), _) => 1,
            _ => 0,
        };
        self.0 += report.effects.typed().iter().map(carried).sum::<usize>();
    }
}

/// In one half-life.
#[derive(serde::Serialize, serde::Deserialize)]
struct Traffic {
    overhead_kb_a_node: f64,
    share_of_data_moved: f64,
}

impl Settings {
    fn measure(
        &self,
        lab: &Lab<'_>,
        (scheme, variant, repairs): (&'static str, Variant, u32),
        seed: u64,
    ) -> Result<Traffic, Error> {
        let half_life = lab.measured(7 * DAY).map_or(HALF_LIFE, |week| {
            let mean_stay =
                week.length.mul_f64(week.mean_online() / week.departures().max(1) as f64);
            mean_stay.mul_f64(2_f64.ln()).clamp(HALF_LIFE, week.length.max(HALF_LIFE))
        });
        let length = half_life * self.half_lives + LAST_ROUND;
        let population = lab
            .measured(length)
            .unwrap_or_else(|| Population::replaced(seed, self.nodes, half_life, length));
        let (interval, stabilise) = (half_life / repairs, half_life / STABILISATIONS);
        let store = Store {
            scheme,
            variant,
            items: self.items,
            replicas: self.replicas,
            interval,
            stabilise,
        };
        let (Copies(moved), summary) =
            store.run(lab, (&population, seed), Vec::new(), Copies::default())?;
        let half_lives = population.length.div_duration_f64(half_life);
        Ok(Traffic {
            overhead_kb_a_node: summary.bytes as f64 / 1e3 / population.mean_online() / half_lives,
            share_of_data_moved: moved as f64
                / (f64::from(self.items) * f64::from(self.replicas))
                / half_lives,
        })
    }
}

fn figures([overhead, moved]: [(&str, &str); 2]) -> [Figure; 2] {
    [
        Figure::new(overhead.0, overhead.1, "overhead_kb", linear("kB a node in a half-life")),
        Figure::new(moved.0, moved.1, "moved", linear("share of all copies, in a half-life")),
    ]
}

fn add([overhead, moved]: &mut [Figure; 2], series: &str, x: u32, runs: &[Traffic]) {
    overhead.add(series, x, Estimate::mean(runs.iter().map(|it| it.overhead_kb_a_node)), None);
    moved.add(series, x, Estimate::mean(runs.iter().map(|it| it.share_of_data_moved)), None);
}

fn conduct(lab: &Lab<'_>, results: &mut Results) -> Result<(), Error> {
    let settings: Settings = lab.keys().read()?;
    lab.keys().limit(&[
        ("nodes", 2.0, 1e4),
        ("replicas", 1.0, 32.0),
        ("repairs", 1.0, 256.0),
        ("half_lives", 1.0, 20.0),
        ("runs", 1.0, 100.0),
    ])?;
    let measure = |points: &[_]| {
        lab.repeat(points, settings.runs, |&point, seed| settings.measure(lab, point, seed))
    };
    let points =
        iproduct!(SCHEMES, [settings.variant], settings.repairs.iter().copied()).collect_vec();
    let mut by_rate = figures([
        ("overhead", "Overhead, in encoded bytes on every hop (Figure 5)"),
        ("moved", "Data moved (Figure 6)"),
    ])
    .map(|figure| figure.over(logarithmic("repairs in a half-life")));
    points
        .iter()
        .zip(measure(&points)?)
        .for_each(|(point, runs)| add(&mut by_rate, point.0, point.2, &runs));

    let middle = settings.repairs[settings.repairs.len() / 2];
    let title = |what| format!("What the fixes cost in {what}, at {middle} repairs a half-life");
    let mut cost =
        figures([("fixes-overhead", &title("overhead")), ("fixes-moved", &title("data moved"))]);
    let points = iproduct!([DHASH, "successor"], VARIANTS, [middle]).collect_vec();
    for ((scheme, variant, _), runs) in points.iter().zip(measure(&points)?) {
        add(&mut cost, &format!("{scheme}, {}", variant.name()), 0, &runs);
    }

    let [overhead, moved] = &by_rate;
    let at_highest_rate = |figure: &Figure| {
        let values: Vec<_> = SCHEMES
            .iter()
            .map(|scheme| figure.last(scheme).filter(|it| *it > 0.0))
            .collect::<Option<_>>()?;
        Some((
            SCHEMES
                .iter()
                .zip(&values)
                .map(|(scheme, value)| format!("{scheme} {value:.2}"))
                .join(", "),
            values,
        ))
    };
    results.judge(|| {
        let (ours, values) = at_highest_rate(overhead)?;
        claim(
            "Overhead at the highest rate, in kB",
            "DHash's is lowest, and block's highest",
            ours,
            values.iter().position_minmax().into_option() == Some((0, 4)),
        )
    });
    results.judge(|| {
        let [first, last] = overhead.ends("successor")?;
        let (growth, rate) = (quotient(last.value, first.value)?, last.x / first.x);
        let ours = format!("{growth:.1} times as much at {rate:.0} times the rate");
        claim(
            "Successor's overhead as repairs grow",
            "linear",
            ours,
            (0.5..1.5).contains(&(growth / rate)),
        )
    });
    results.judge(|| {
        let (ours, values) = at_highest_rate(moved)?;
        claim(
            "Data moved at the highest rate",
            "significantly more under DHash",
            ours,
            values[1..].iter().all(|it| 1.1 * it < values[0]),
        )
    });
    results.show(by_rate.into_iter().chain(cost));
    Ok(())
}
