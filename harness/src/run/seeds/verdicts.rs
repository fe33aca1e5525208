//! Gives each property its verdict from some seeds, with the shortest trace that shrinking finds.

use std::cmp::Reverse;
use std::sync::Arc;

use rayon::prelude::*;
use replicheck_model::engine::{Action, Cluster, Instance};
use replicheck_model::{Counterexample, Fault, Property};

use super::Setups;
use super::statistics::{Failures, Statistics};
use crate::input::printable;
use crate::report::trace::Origin;
use crate::run::replay::confirm;
use crate::run::shrink::Shrunk;
use crate::scenario::MOST_NODES_CHECKED;
use crate::{Error, Measure, PropertyReport, SeedCounts, Suspension, Sweep, Untraced, Verdict};

/// Nobody could read a longer run, and shrinking it would take hours.
const MOST_STEPS_TRACED: usize = 500_000;
/// A longer trace is not told what it would cost a search.
const MOST_STEPS_PRICED: usize = 200;

/// A failing run after shrinking, with its layout.
pub(crate) type Shortened = (Arc<Instance>, Shrunk);

/// Is given a property, a seed, and the number of steps in which that seed broke it.
type Shorten<'a> = &'a (dyn Fn(&Property, u64, usize) -> Result<Shortened, Error> + Sync);

/// The seeds that were run of one scenario.
pub(crate) struct Sample<'a> {
    pub(crate) setups: &'a Setups,
    pub(crate) statistics: Statistics,
    /// How many more were asked for, if it was interrupted.
    pub(crate) not_run: u64,
    /// How many failures to shrink for the named property.
    pub(crate) failures_to_shrink: &'a dyn Fn(&str) -> usize,
    pub(crate) shorten: Shorten<'a>,
    pub(crate) origin: fn(u64) -> Origin,
}

impl Sample<'_> {
    pub(crate) fn verdicts(&self) -> Result<Vec<PropertyReport>, Error> {
        let properties = self.setups.properties(|name| self.statistics.failures.contains_key(name));
        properties.into_iter().map(|property| self.judge(property)).collect()
    }

    /// The counts, for a report.
    pub(crate) fn sweep(self, first_seed: u64, fault_names: &'static [&'static str]) -> Sweep {
        let Statistics { seeds, tally, compared, halted, mut causes, costs, .. } = self.statistics;
        causes.sort_by_key(|cause| (Reverse(cause.seeds), cause.seed));
        Sweep {
            seeds: first_seed..first_seed + seeds,
            not_run: self.not_run,
            causes,
            compared,
            halted,
            churn: None,
            hunt: None,
            fault_names,
            situation_names: self.setups.as_written().protocol_type().situations,
            tally: Box::new(tally),
            costs: costs.into_values().collect(),
        }
    }

    /// One delayed message can make many timers early, so a trace may need more `timeout`s than the bounds have.
    pub(crate) fn beyond_the_checker(&self, properties: &[PropertyReport]) -> Vec<String> {
        let faults = self.setups.as_written().bounds.faults;
        let budget = faults.total().min(faults.of(Fault::Timeout) + faults.of(Fault::Drift));
        let caveat = |found: &PropertyReport| {
            let early = found.seeds?.early_timers.filter(|&early| early > budget)?;
            let name = found.property.name;
            Some(format!(
                "timers fire early in the trace of `{name}`; `check` follows it with faults.timeout = {early}"
            ))
        };
        properties.iter().filter_map(caveat).collect()
    }

    fn judge(&self, property: Property) -> Result<PropertyReport, Error> {
        let (statistics, shorten) = (&self.statistics, self.shorten);
        let Failures { count: violated, quickest } =
            statistics.failures.get(property.name).cloned().unwrap_or_default();
        let traced = quickest.par_iter().take((self.failures_to_shrink)(property.name));
        let traced = traced.filter(|(steps, ..)| *steps <= MOST_STEPS_TRACED);
        let shrunk = traced.map(|&(steps, seed, _)| Ok((seed, shorten(&property, seed, steps)?)));
        let shrunk: Vec<_> = shrunk.collect::<Result<_, Error>>()?;
        let shortest = shrunk.iter().min_by_key(|(_, (_, shrunk))| shrunk.run.steps.len());
        let confirmed = shortest.map(|(seed, (instance, shrunk))| {
            let drawn = self.setups.of(*seed)?;
            confirm(&drawn.setup, instance, &property, &shrunk.run, (self.origin)(*seed))
        });
        let seeds = SeedCounts {
            exercised: statistics.tally.exercised.of(property.name).seeds,
            violated,
            shrunk_from: shortest.map(|(seed, _)| *seed),
            partly_shrunk: shortest.is_some_and(|(_, (_, shrunk))| shrunk.partly),
            early_timers: shortest.and_then(|(_, (instance, it))| early_timers(instance, &it.run)),
        };
        let verdict = match seeds {
            SeedCounts { violated: 1.., .. } => Verdict::Violated,
            _ if statistics.halted > 0 || self.not_run > 0 => Verdict::Incomplete,
            _ if statistics.tally.undecided.of(property.name).times > 0 => Verdict::Incomplete,
            SeedCounts { exercised: 0, .. } => Verdict::Vacuous,
            _ => Verdict::NotViolated,
        };
        let off = statistics.tally.suspended.of(property.name);
        let suspended = [
            Suspension::new(Measure::Seeds, off.seeds, statistics.seeds),
            Suspension::new(Measure::Steps, off.times, statistics.tally.steps),
        ];
        Ok(PropertyReport {
            suspended: suspended.into_iter().flatten().collect(),
            untraced: quickest.first().filter(|_| confirmed.is_none()).map(|(steps, seed, how)| {
                Untraced { seed: *seed, steps: *steps, how: printable(how) }
            }),
            seeds: Some(seeds),
            ..PropertyReport::new(
                self.setups.as_written(),
                property,
                verdict,
                confirmed.transpose()?,
            )
        })
    }
}

/// How many of a run's timers fire early, if that can be told with little work.
fn early_timers(instance: &Instance, run: &Counterexample) -> Option<u32> {
    if instance.time.is_some() {
        return Some(0);
    } else if run.steps.len() > MOST_STEPS_PRICED
        || instance.ring().members().len() > MOST_NODES_CHECKED
    {
        return None;
    }
    let (mut cluster, mut early) = (Cluster::start(instance).0, 0);
    for step in &run.steps {
        let before = cluster.clone();
        let run_out = cluster.apply(step).ok()?.effects.run_out().count() as u32;
        let timers = run_out + u32::from(matches!(step.action, Action::Fire(..)));
        if timers > 0 && !before.lets_timers_fire(&instance.protocol)? {
            early += timers;
        }
    }
    Some(early)
}
