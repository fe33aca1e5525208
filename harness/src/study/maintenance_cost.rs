//! `maintenance-cost`: what DHash and dynamic replication send, as they repair more often.

use std::time::Duration;

use itertools::{Itertools, iproduct};
use replicheck_impl::Effect;
use replicheck_impl::storage::{Message, Storage};
use replicheck_model::engine::{AnyWorld, StepReport};
use serde::Deserialize;

use super::calculations::LEAST_MOVED;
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
    quick: "nodes = 24\nreplicas = 6\nitems = 120\nrepairs = [4, 16]\nhalf_lives = 1\nruns = 3\n\
            overhead = 'each-hop'\noffers = 'carry-data'\nvariant = 'published'",
    full: "nodes = 200\nitems = 1000\nrepairs = [2, 8, 32]",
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
    overhead: Overhead,
    offers: Offers,
    variant: Variant,
}

/// How often a routed message counts. The paper does not say.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Overhead {
    EachHop,
    Once,
}

/// What goes with the offer of a surplus copy. The paper does not say. The owner nearly always has
/// the item, so an offer of its name alone would hardly ever be followed by the data.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Offers {
    CarryData,
    NameOnly,
}

/// What crosses the network. A message holds only the names and versions of its copies.
#[derive(Default)]
struct Sent {
    copies: usize,
    offers: usize,
    bytes: usize,
}

impl Observer for Sent {
    fn see(&mut self, _: Duration, report: &StepReport, _: &AnyWorld) {
        for effect in report.effects.typed::<Storage>() {
            let Effect::Send(_, message, _) = effect else { continue };
            let size =
                postcard::serialize_with_flavor(message, postcard::ser_flavors::Size::default());
            self.bytes += size.unwrap_or(0);
            match message {
                Message::Items(items) | Message::Claim(_, items) | Message::Cleared(_, items) => {
                    self.copies += items.len()
                }
                Message::Offer(..) => self.offers += 1,
                _ => {}
            }
        }
    }
}

/// In one half-life.
#[derive(serde::Serialize, serde::Deserialize)]
struct Traffic {
    kb_a_node_on_each_hop: f64,
    kb_a_node_once: f64,
    /// These two are shares of all copies.
    copied: f64,
    offered: f64,
}

impl Overhead {
    fn of(self, runs: &[Traffic]) -> Estimate {
        Estimate::mean(runs.iter().map(|it| {
            if self == Self::Once { it.kb_a_node_once } else { it.kb_a_node_on_each_hop }
        }))
    }
}

impl Offers {
    fn moved(self, runs: &[Traffic]) -> Estimate {
        Estimate::mean(
            runs.iter()
                .map(|it| it.copied + if self == Self::CarryData { it.offered } else { 0.0 }),
        )
    }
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
            preemptive_return: true,
        };
        let (sent, summary) = store.run(lab, (&population, seed), Vec::new(), Sent::default())?;
        let half_lives = population.length.div_duration_f64(half_life);
        let kb_a_node = |bytes: f64| bytes / 1e3 / population.mean_online() / half_lives;
        let stored = f64::from(self.items) * f64::from(self.replicas);
        let share = |copies: usize| copies as f64 / stored / half_lives;
        Ok(Traffic {
            kb_a_node_on_each_hop: kb_a_node(summary.bytes as f64),
            kb_a_node_once: kb_a_node(sent.bytes as f64),
            copied: share(sent.copies),
            offered: share(sent.offers),
        })
    }

    fn add(&self, [overhead, moved]: &mut [Figure; 2], series: &str, x: u32, runs: &[Traffic]) {
        overhead.add(series, x, self.overhead.of(runs), None);
        moved.add(series, x, self.offers.moved(runs), None);
    }
}

/// Each way of counting, for one scheme.
fn add_readings([overhead, moved]: &mut [Figure; 2], scheme: &str, runs: &[Traffic]) {
    for (reading, name) in [(Overhead::EachHop, "each-hop"), (Overhead::Once, "once")] {
        overhead.add(format!("{scheme}, {name}"), 0, reading.of(runs), None);
    }
    moved.add(format!("{scheme}, carry-data"), 0, Offers::CarryData.moved(runs), None);
    moved.add(format!("{scheme}, name-only"), 0, Offers::NameOnly.moved(runs), Some(LEAST_MOVED));
}

fn figures([overhead, moved]: [(&str, &str); 2]) -> [Figure; 2] {
    [
        Figure::new(overhead.0, overhead.1, "overhead_kb", linear("kB a node in a half-life")),
        Figure::new(moved.0, moved.1, "moved", linear("share of all copies, in a half-life")),
    ]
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
        ("overhead", "Overhead, in encoded bytes (Figure 5)"),
        ("moved", "Data moved (Figure 6)"),
    ])
    .map(|figure| figure.over(logarithmic("repairs in a half-life")));
    let mut readings = figures([
        ("overhead-readings", "Overhead at the highest rate, by the key `overhead`"),
        ("moved-readings", "Data moved at the highest rate, by the key `offers`"),
    ])
    .map(|figure| figure.against("calculation"));
    for (&(scheme, _, repairs), runs) in points.iter().zip(measure(&points)?) {
        settings.add(&mut by_rate, scheme, repairs, &runs);
        if settings.repairs.last() == Some(&repairs) {
            add_readings(&mut readings, scheme, &runs);
        }
    }

    let middle = settings.repairs[settings.repairs.len() / 2];
    let title = |what| format!("What the fixes cost in {what}, at {middle} repairs a half-life");
    let mut cost =
        figures([("fixes-overhead", &title("overhead")), ("fixes-moved", &title("data moved"))]);
    let points = iproduct!([DHASH, "successor"], VARIANTS, [middle]).collect_vec();
    for ((scheme, variant, _), runs) in points.iter().zip(measure(&points)?) {
        settings.add(&mut cost, &format!("{scheme}, {}", variant.name()), 0, &runs);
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
    results.show(by_rate.into_iter().chain(readings).chain(cost));
    Ok(())
}
