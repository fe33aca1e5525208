//! One run of a redundancy scheme under churn, and its accounts.

use std::time::Duration;

use replicheck_impl::Effect;
use replicheck_impl::redundancy::{Job, Message, Part, Piece, Redundancy, Reply};
use replicheck_model::engine::{AnyWorld, StepReport, built_in};
use replicheck_model::redundancy::Schemes;
use replicheck_model::redundancy::theory::Demand;
use serde::Deserialize;
use serde_json::json;

use crate::Error;
use crate::run::sim::{Observer, Trial};
use crate::scenario::Variant;
use crate::study::estimate::{Batches, Estimate};
use crate::study::lab::{Design, Lab};
use crate::study::population::{Disk, HOUR, Population, requests};

const VIEW_LAG: Duration = Duration::from_secs(10);
const BATCHES: u32 = 6;

/// The keys that both studies have.
#[derive(Deserialize)]
pub(super) struct Settings {
    peers: usize,
    files: u32,
    pub(super) availability: Vec<f64>,
    pub(super) lookups: Vec<u32>,
    pub(super) target: f64,
    needed: u32,
    pub(super) hours: u32,
    round_s: u64,
    runs: u32,
    pub(super) variant: Variant,
}

#[derive(Clone, Copy)]
pub(super) struct Point {
    pub(super) scheme: &'static str,
    pub(super) availability: f64,
    pub(super) lookups: u32,
    /// A peer's mean time online and offline together.
    pub(super) cycle: Duration,
    pub(super) variant: Variant,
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
pub(super) struct Accounts {
    timing: Batches,
    needed: f64,
    files: f64,
    batches: Vec<Batch>,
}

impl Accounts {
    fn mean(&self, of: impl Fn(&Batch) -> f64) -> Estimate {
        Estimate::mean(self.batches.iter().map(of))
    }

    pub(super) fn ratio(&self) -> Estimate {
        self.mean(|batch| batch.maintenance / batch.served)
    }

    pub(super) fn stored(&self) -> Estimate {
        self.mean(|batch| batch.stored.unwrap_or(f64::NAN) / self.files)
    }

    pub(super) fn found(&self) -> Estimate {
        self.mean(|batch| batch.found / batch.fetches)
    }

    pub(super) fn maintenance_an_hour(&self) -> Estimate {
        self.mean(|batch| batch.maintenance / self.timing.length().div_duration_f64(HOUR))
    }

    /// Some amount, over all of `runs`.
    pub(super) fn across(runs: &[Self], amount: fn(&Self) -> Estimate) -> Estimate {
        Estimate::across(runs.iter().map(amount)).within(0.0, f64::INFINITY)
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
    pub(super) fn read(lab: &Lab<'_>) -> Result<Self, Error> {
        let settings = lab.keys().read()?;
        lab.keys().limit(&[
            ("peers", 2.0, 2e4),
            ("availability", 0.05, 0.99),
            ("lookups", 1.0, 100.0),
            ("target", 0.5, 0.999_999),
            ("needed", 1.0, 256.0),
            ("hours", 1.0, 168.0),
            ("cycle_s", 600.0, 1e8),
            ("round_s", 10.0, 1e6),
            ("runs", 1.0, 100.0),
        ])?;
        Ok(settings)
    }

    pub(super) fn measure_all(
        &self,
        lab: &Lab<'_>,
        points: &[Point],
    ) -> Result<Vec<Vec<Accounts>>, Error> {
        lab.repeat(points, self.runs, |&point, seed| self.measure(lab, point, seed))
    }

    pub(super) fn demand(&self, peer: f64) -> Demand {
        Demand { peer, target: self.target, needed: self.needed }
    }

    fn measure(
        &self,
        lab: &Lab<'_>,
        Point { scheme, availability, lookups, cycle, variant }: Point,
        seed: u64,
    ) -> Result<Accounts, Error> {
        let length = HOUR * self.hours;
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
            files: self.files.into(),
            batches: vec![Batch::default(); timing.count()],
        };
        Ok(lab.run(variant, trial, accounts)?.0)
    }
}
