//! One run of a placement strategy, under one reading of the paper.

use std::time::Duration;

use replicheck_model::availability::Strategies;
use replicheck_model::engine::built_in;
use serde::Deserialize;
use serde_json::{Value, json};

use super::Line;
use super::census::{Census, FirstCopies};
use super::oracle::Oracle;
use crate::Error;
use crate::run::sim::Trial;
use crate::scenario::Variant;
use crate::study::lab::{Design, Lab};
use crate::study::population::{DAY, Disk, HOUR, Population, requests};

const VIEW_LAG: Duration = Duration::from_secs(15 * 60);
pub(super) const ROUND: Duration = Duration::from_secs(4 * 3_600);
/// Objects are created in the first half of this, and the warm-up starts after it.
const FILLING: Duration = Duration::from_secs(6 * 3_600);

/// The keys that both studies have.
#[derive(Deserialize)]
pub(super) struct Settings {
    nodes: usize,
    pub(super) objects: u32,
    replicas: u16,
    learning_days: u32,
    days: u32,
    pub(super) runs: u32,
    oracle: Oracle,
    warm_up_days: u32,
    pub(super) first_copies: FirstCopies,
    pub(super) variant: Variant,
}

/// Who is online, for how long before measuring begins, and how many objects they get.
pub(super) struct Stage {
    pub(super) population: Population,
    pub(super) learning: Duration,
    pub(super) objects: u32,
}

/// A row of the table, and the choices that the paper leaves open.
#[derive(Clone)]
pub(super) struct Point {
    pub(super) line: Line,
    pub(super) variant: Variant,
    pub(super) oracle: Oracle,
    /// For how many of the days of learning the objects already exist.
    pub(super) warm_up_days: u32,
    /// Those of the protocol's own that differ from the study's.
    pub(super) params: Vec<(&'static str, Value)>,
}

impl Settings {
    pub(super) fn read(lab: &Lab<'_>) -> Result<Self, Error> {
        let settings: Self = lab.keys().read()?;
        lab.keys().limit(&[
            ("nodes", 10.0, 1e5),
            ("objects", 1.0, 1e5),
            ("learning_days", 1.0, 100.0),
            ("days", 1.0, 100.0),
            ("warm_up_days", 0.0, settings.longest_warm_up()),
            ("runs", 1.0, 100.0),
        ])?;
        if !lab.has_trace() {
            lab.note("Membership is a synthetic diurnal trace, and the paper's values are for Skype. Give --churn for a measured one.");
        }
        Ok(settings)
    }

    pub(super) fn longest_warm_up(&self) -> f64 {
        f64::from(self.learning_days) - 1.0
    }

    /// The row as the study's keys have it.
    pub(super) fn point(&self, line: Line) -> Point {
        let Self { variant, oracle, warm_up_days, .. } = *self;
        Point { line, variant, oracle, warm_up_days, params: Vec::new() }
    }

    pub(super) fn stage(&self, lab: &Lab<'_>, seed: u64) -> Result<Stage, Error> {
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

    pub(super) fn measure(
        &self,
        lab: &Lab<'_>,
        stage: Stage,
        point: &Point,
        seed: u64,
    ) -> Result<Census, Error> {
        let Point { line: (_, strategy, threshold, _), variant, oracle, warm_up_days, .. } = *point;
        let (lead, learns) =
            (FILLING + DAY * warm_up_days, matches!(strategy, "regular" | "anti-correlated"));
        let skipped = if learns { Duration::ZERO } else { stage.learning - lead };
        let (population, start) = (stage.population.after(skipped), stage.learning - skipped);
        let mut params = json!({
            "strategy": strategy, "threshold": threshold, "replicas": self.replicas, "objects": 0, "chunk_kb": 10_000,
            "preset": false, "gossip": learns, "gossip_news": 64, "timeout_ms": 10_000, "await_scores": true,
            "interval_ms": ROUND.as_millis() as u64, "settle_ms": VIEW_LAG.as_millis() as u64 + 10_000,
        });
        point.params.iter().for_each(|(key, value)| params[key] = value.clone());
        let nodes = population.headcount();
        let design = Design {
            variant,
            workload: json!({ "create": stage.objects }),
            ..lab.design(nodes, params)
        };
        let creations = requests("create", stage.objects, start - lead..start - lead + FILLING / 2);
        let trial = Trial {
            instance: lab.build(built_in::<Strategies>(), &design, seed)?,
            seed,
            delays: lab.delays(seed, nodes, None),
            chord: None,
            schedule: population
                .schedule(Disk::Kept, Some(VIEW_LAG))
                .into_iter()
                .chain(oracle.forecasts(&population, start))
                .chain(creations)
                .collect(),
            length: population.length,
        };
        Ok(lab.run(variant, trial, Census::new(start, nodes.total()))?.0)
    }

    pub(super) fn measure_all(
        &self,
        lab: &Lab<'_>,
        points: &[Point],
    ) -> Result<Vec<Vec<Census>>, Error> {
        lab.repeat(points, self.runs, |point, seed| {
            self.measure(lab, self.stage(lab, seed)?, point, seed)
        })
    }
}
