//! What every study works with: its keys and files, the protocols, the cores, and its notes.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use itertools::Itertools;
use replicheck_model::engine::{Instance, ProtocolType};
use replicheck_model::{Engine, Headcount};
use serde::Deserialize;
use serde_json::{Value, json};

use super::population::Population;
use super::runs::{Measurement, Runs};
use super::settings::Keys;
use super::{Study, StudyOptions, Takes};
use crate::run::sim::{Delays, Driver, Observer, Summary, Trial};
use crate::scenario::{Setup, Variant};
use crate::{Error, InputError, Override, RoundTrips, Scenario};

pub(super) const VARIANTS: [Variant; 2] = [Variant::Published, Variant::Hardened];

pub(super) struct Lab<'a> {
    study: &'a Study,
    options: &'a StudyOptions<'a>,
    keys: Keys,
    common: Common,
    latency: Option<Arc<RoundTrips>>,
    runs: Runs<'a>,
    /// The user's trace, cut to each length that has been asked for.
    windows: Mutex<BTreeMap<Duration, Population>>,
}

/// The keys that the lab itself reads.
#[derive(Deserialize)]
struct Common {
    seed: u32,
    engine: Option<Driver>,
    #[serde(default)]
    variant: Variant,
    ring: Option<Spacing>,
}

/// How nodes are spread over the ring.
#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Spacing {
    Hashed,
    Even,
}

impl Spacing {
    pub(super) fn name(self) -> &'static str {
        if self == Self::Even { "even" } else { "hashed" }
    }
}

/// One configuration of a protocol.
pub(super) struct Design {
    pub(super) variant: Variant,
    pub(super) ring: Spacing,
    pub(super) nodes: Headcount,
    pub(super) params: Value,
    pub(super) workload: Value,
    /// It stands beside another protocol, and passes over the `--set` keys that only that one has.
    pub(super) is_baseline: bool,
}

impl<'a> Lab<'a> {
    pub(super) fn new(study: &'a Study, options: &'a StudyOptions<'a>) -> Result<Self, InputError> {
        for (option, is_refused) in [
            ("--churn", options.churn.is_some() && study.takes != Takes::ChurnAndLatency),
            ("--latency", options.latency.is_some() && study.takes == Takes::Nothing),
        ] {
            if is_refused {
                return Err(InputError::new(
                    option,
                    format!("makes no difference to `{}`", study.name),
                ));
            }
        }
        let keys = Keys::new(study, options.size, options.overrides)?;
        let (latency, runs) = (options.latency.cloned().map(Arc::new), Runs::new(options)?);
        let windows = Mutex::default();
        let lab = Self { study, options, common: keys.read()?, keys, latency, runs, windows };
        if let Some(matrix) = &lab.latency {
            lab.note(format!("Delays are from a matrix of {} hosts.", matrix.hosts()));
        }
        Ok(lab)
    }

    pub(super) fn keys(&self) -> &Keys {
        &self.keys
    }

    pub(super) fn has_trace(&self) -> bool {
        self.options.churn.is_some()
    }

    /// Up to `length` of the user's trace, if there is one.
    pub(super) fn measured(&self, length: Duration) -> Option<Population> {
        let trace = self.options.churn?;
        self.note("Membership is from the trace, from the time at which half its usual number are online.");
        let mut windows = self.windows.lock().unwrap_or_else(PoisonError::into_inner);
        Some(windows.entry(length).or_insert_with(|| Population::measured(trace, length)).clone())
    }

    pub(super) fn has_matrix(&self) -> bool {
        self.latency.is_some()
    }

    /// The seed of the given repetition.
    pub(super) fn seed(&self, run: u32) -> u64 {
        u64::from(self.common.seed) << u32::BITS | u64::from(run)
    }

    /// The matrix if there is one; else the `uniform` delay if there is one; else points on a square.
    pub(super) fn delays(&self, seed: u64, nodes: Headcount, uniform: Option<Duration>) -> Delays {
        match uniform.filter(|_| !self.has_matrix()) {
            Some(delay) => Delays::Uniform(delay),
            None => Delays::draw(seed, nodes.total(), self.latency.as_ref()),
        }
    }

    /// The study's own variant and ring, with these parameters.
    pub(super) fn design(&self, nodes: Headcount, params: Value) -> Design {
        let (variant, ring) = (self.common.variant, self.common.ring.unwrap_or(Spacing::Hashed));
        Design { variant, ring, nodes, params, workload: json!({}), is_baseline: false }
    }

    /// Builds the protocol as a scenario would, so that its own limits and errors apply.
    pub(super) fn build(
        &self,
        protocol: &ProtocolType,
        design: &Design,
        seed: u64,
    ) -> Result<Instance, InputError> {
        let Design { variant, ring, nodes, params, workload, is_baseline } = design;
        let keys = [
            ("protocol", json!(protocol.name)),
            ("variant", json!(variant.name())),
            ("ring", json!(ring.name())),
            ("nodes", json!(nodes.founders)),
            ("spares", json!(nodes.spares)),
            ("params", params.clone()),
            ("workload", workload.clone()),
        ];
        let table = keys.into_iter().map(|(key, value)| (key.to_owned(), value)).collect();
        let build = || {
            let scenario = Scenario::embedded(
                self.study.name,
                table,
                &format!("study {}", self.study.name),
                1,
            )?;
            let set_up = |changes: &[Override]| {
                Setup::new(protocol, &scenario.with(changes)?, Engine::Churn)?.instances()
            };
            let mut changes = self.keys.passed_on.clone();
            changes.retain(|change| !is_baseline || set_up(std::slice::from_ref(change)).is_ok());
            Ok(set_up(&changes)?.swap_remove(0))
        };
        let instance: Instance = build().map_err(|error| InputError { line: None, ..error })?;
        Ok(instance.reshuffled(seed))
    }

    /// Runs `trial`, with the specification watching.
    pub(super) fn run<O: Observer>(
        &self,
        variant: Variant,
        trial: Trial,
        observer: O,
    ) -> Result<(O, Summary), Error> {
        let name = trial.instance.protocol.protocol_type().name;
        let (observer, summary) = trial.run(self.common.engine.unwrap_or(Driver::Madsim), observer);
        if let Some(why) = &summary.spoilt {
            return Err(self
                .keys
                .error("", format!("a run of `{name}` does not count: {why}"))
                .into());
        }
        for property in &summary.violated {
            self.note(format!("Some run of {} `{name}` broke `{property}`.", variant.name()));
        }
        Ok((observer, summary))
    }

    /// See [`Runs::each`].
    pub(super) fn each<T: Sync, R: Measurement>(
        &self,
        points: &[T],
        work: impl Fn(&T) -> Result<R, Error> + Sync,
    ) -> Result<Vec<R>, Error> {
        self.runs.each(points, work)
    }

    /// Does `work` `runs` times for each point, each time with another seed.
    pub(super) fn repeat<T: Sync, R: Measurement>(
        &self,
        points: &[T],
        runs: u32,
        work: impl Fn(&T, u64) -> Result<R, Error> + Sync,
    ) -> Result<Vec<Vec<R>>, Error> {
        let all: Vec<_> = itertools::iproduct!(points, 0..runs).collect();
        let results = self.each(&all, |&(point, run)| work(point, self.seed(run)))?;
        Ok(results.into_iter().chunks(runs as usize).into_iter().map(Iterator::collect).collect())
    }

    pub(super) fn note(&self, note: impl Into<String>) {
        self.runs.notes().insert(note.into());
    }

    pub(super) fn notes(&self) -> BTreeSet<String> {
        self.runs.notes().clone()
    }
}
