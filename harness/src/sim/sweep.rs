//! Runs many seeds on all cores, and turns their failures into short traces.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use rayon::prelude::*;
use replicheck_model::{
    Arrangement, Cluster, Engine, Fault, Instance, NO_PANIC, Property, Protocol,
};

use super::churn::Churn;
use super::dice::{Dice, Stream};
use super::ledger::{Breach, Detail, Entry, FAULT_NAMES, Ledger};
use super::run::{Stage, run};
use crate::input::printable;
use crate::replay::confirm;
use crate::report::{Cost, Tally};
use crate::scenario::{Overlay, Setup};
use crate::shrink::shrink;
use crate::trace::Origin;
use crate::{
    Coverage, Error, InputError, Override, PropertyReport, Report, RoundTrips, Scenario,
    SeedCounts, SimOptions, Sweep, Untraced, Verdict,
};

/// One seed in this many is run twice and replayed in the model.
const COMPARE_EVERY: u64 = 10;
/// Shrinking finds a local minimum, so several failures are shrunk and the shortest is kept.
const FAILURES_SHRUNK: usize = 8;

/// Nobody could read a longer run, and shrinking it would take hours.
const MOST_STEPS_TRACED: usize = 500_000;

/// The seeds that broke one property.
#[derive(Clone, Default)]
struct Failures {
    count: u64,
    /// The few that took the fewest steps to do it, each with its seed.
    quickest: Vec<(usize, u64, String)>,
}

/// What some seeds came to. Merging in any order gives the same result.
#[derive(Default)]
struct Harvest {
    tally: Tally,
    compared: u64,
    halted: u64,
    failures: BTreeMap<&'static str, Failures>,
    costs: BTreeMap<u64, Cost>,
    /// The lowest seed that diverged, and how.
    divergence: Option<(u64, String)>,
}

impl Harvest {
    fn merge(mut self, other: Self) -> Self {
        self.tally.merge(other.tally);
        self.compared += other.compared;
        self.halted += other.halted;
        self.costs.extend(other.costs);
        for (property, theirs) in other.failures {
            let ours = self.failures.entry(property).or_default();
            ours.count += theirs.count;
            ours.quickest.extend(theirs.quickest);
            ours.quickest.sort_unstable();
            ours.quickest.truncate(FAILURES_SHRUNK);
        }
        self.divergence = self.divergence.into_iter().chain(other.divergence).min();
        self
    }
}

struct Sweeper<P> {
    setup: Setup<P>,
    /// The one layout, unless each seed draws its own.
    instance: Option<Arc<Instance<P>>>,
    measured_churn: Option<Arc<Churn>>,
    latency: Option<Arc<RoundTrips>>,
    metered: bool,
}

pub(crate) fn sweep<P: Protocol>(
    scenario: &Scenario,
    options: &SimOptions<'_>,
) -> Result<Report, Error> {
    let began = Instant::now();
    let sweeper = Sweeper::<P>::new(scenario, options)?;
    let churn = sweeper.stage(options.seeds.start)?.churn.map(|churn| churn.membership());
    let done = AtomicU64::new(0);
    let harvests = options.seeds.clone().into_par_iter().map(|seed| {
        let harvest = sweeper.run_seed(seed);
        (options.progress)(done.fetch_add(1, Ordering::Relaxed) + 1);
        harvest
    });
    let harvest = harvests.try_reduce(Harvest::default, |a, b| Ok(a.merge(b)))?;
    if let Some((seed, how)) = harvest.divergence {
        return Err(Error::Divergence {
            scenario: scenario.name().to_owned(),
            what: format!("in seed {seed}, {how}"),
        });
    }
    let properties =
        sweeper.setup.properties().into_iter().map(|property| {
            sweeper.judge(property, &harvest, (options.wants_trace)(property.name))
        });
    let properties = properties.collect::<Result<_, _>>()?;
    let sweep = Sweep {
        seeds: options.seeds.clone(),
        compared: harvest.compared,
        halted: harvest.halted,
        churn,
        fault_names: FAULT_NAMES,
        situation_names: P::SITUATIONS,
        tally: Box::new(harvest.tally),
        costs: harvest.costs.into_values().collect(),
    };
    Ok(Report::new(&sweeper.setup, Coverage::Sweep(sweep), properties, began.elapsed()))
}

impl<P: Protocol> Sweeper<P> {
    fn new(scenario: &Scenario, options: &SimOptions<'_>) -> Result<Self, InputError> {
        let mut scenario = scenario.for_simulator()?;
        let settings = scenario.settings()?.sim.churn;
        let measured =
            options.churn.map(|trace| Churn::measured(trace, &settings.unwrap_or_default()));
        if let Some(Churn { availability, .. }) = &measured {
            let founders = availability.founders();
            scenario = scenario.with(&[
                Override::count("nodes", founders),
                Override::count("spares", availability.nodes.len() - founders),
            ])?;
        }
        let engine = if settings.is_some()
            || measured.is_some()
            || scenario.settings()?.sim.overlay == Overlay::Chord
        {
            Engine::Churn
        } else {
            Engine::Simulator
        };
        let setup = Setup::<P>::new(&scenario, engine)?;
        let instance = match setup.settings.ring {
            Arrangement::All => None,
            _ => setup.instances()?.pop().map(Arc::new),
        };
        Ok(Self {
            setup,
            instance,
            measured_churn: measured.map(Arc::new),
            latency: options.latency.cloned().map(Arc::new),
            metered: options.metered,
        })
    }

    fn stage(&self, seed: u64) -> Result<Stage<'_, P>, InputError> {
        let Setup { protocol, nodes, settings, .. } = &self.setup;
        let blame = |invalid| self.setup.blame(&invalid);
        let mut dice = Dice::new(seed, Stream::Layout);
        let instance = match &self.instance {
            Some(instance) => instance.clone(),
            None => Arc::new(
                Instance::draw(protocol, *nodes, &mut |limit| dice.below(limit)).map_err(blame)?,
            ),
        };
        let churn = match (&self.measured_churn, &settings.sim.churn) {
            (None, Some(churn)) => Some(Arc::new(
                Churn::synthetic(seed, nodes.total(), nodes.founders, churn).map_err(blame)?,
            )),
            (measured, _) => measured.clone(),
        };
        Ok(Stage {
            setup: &self.setup,
            instance,
            churn,
            chord: settings.sim.chord().map_err(blame)?,
            latency: self.latency.as_ref(),
            metered: self.metered,
        })
    }

    fn run_seed(&self, seed: u64) -> Result<Harvest, InputError> {
        let stage = self.stage(seed)?;
        // Not seed 0, so that a single long run is made once.
        let compare = seed % COMPARE_EVERY == 1;
        let mut ledger =
            run(&stage, seed, if compare { Detail::EveryStep } else { Detail::CountsOnly });
        ledger.tally.exercised.count(NO_PANIC.name);
        let divergence = ledger
            .disagreement
            .take()
            .or_else(|| compare.then(|| second_opinions(&stage, seed, &ledger))?);
        let failure = |(property, Breach { steps, how })| {
            (property, Failures { count: 1, quickest: vec![(steps, seed, how)] })
        };
        Ok(Harvest {
            failures: ledger.violations.into_iter().map(failure).collect(),
            costs: ledger.meter.iter().map(|meter| (seed, meter.cost(&ledger.tally))).collect(),
            tally: ledger.tally,
            compared: compare.into(),
            halted: ledger.halted.into(),
            divergence: divergence.map(|how| (seed, how)),
        })
    }

    fn judge(
        &self,
        property: Property,
        harvest: &Harvest,
        is_traced: bool,
    ) -> Result<PropertyReport, Error> {
        let Failures { count: violated, quickest } =
            harvest.failures.get(property.name).cloned().unwrap_or_default();
        let shorten = |&(length, seed, _): &(usize, u64, String)| {
            let stage = self.stage(seed)?;
            let ledger = run(&stage, seed, Detail::EveryStep);
            let steps =
                ledger.log.into_iter().flatten().take(length).map(|entry| entry.step).collect();
            // An overlay loses messages for reasons that the trace does not show.
            let most_drops = if stage.chord.is_some() {
                u32::MAX
            } else {
                self.setup.bounds.faults.of(Fault::Drop)
            };
            let shrunk = shrink(&stage.instance, &property, steps, most_drops);
            Ok((seed, stage.instance, shrunk))
        };
        let traced =
            quickest.par_iter().filter(|(steps, ..)| is_traced && *steps <= MOST_STEPS_TRACED);
        let shrunk: Vec<_> = traced.map(shorten).collect::<Result<_, InputError>>()?;
        let shortest = shrunk.iter().min_by_key(|(_, _, shrunk)| shrunk.run.steps.len());
        let confirmed = shortest.map(|(seed, instance, shrunk)| {
            confirm(&self.setup, instance, &property, &shrunk.run, Origin::Sim { seed: *seed })
        });
        let seeds = SeedCounts {
            exercised: harvest.tally.exercised.of(property.name).seeds,
            violated,
            shrunk_from: shortest.map(|(seed, ..)| *seed),
            partly_shrunk: shortest.is_some_and(|(_, _, shrunk)| shrunk.partly),
        };
        let verdict = match seeds {
            SeedCounts { violated: 1.., .. } => Verdict::Violated,
            _ if harvest.halted > 0 => Verdict::Incomplete,
            SeedCounts { exercised: 0, .. } => Verdict::Vacuous,
            _ => Verdict::NotViolated,
        };
        let expected = self.setup.expectation(&property);
        Ok(PropertyReport {
            property,
            expected,
            verdict,
            untraced: quickest.first().filter(|_| confirmed.is_none()).map(|(steps, seed, how)| {
                Untraced { seed: *seed, steps: *steps, how: printable(how) }
            }),
            violation: confirmed.transpose()?,
            seeds: Some(seeds),
        })
    }
}

/// Where a second run of the seed, or the model on the same steps, first differs from `ledger`.
fn second_opinions<P: Protocol>(
    stage: &Stage<'_, P>,
    seed: u64,
    ledger: &Ledger<P::Actor>,
) -> Option<String> {
    let log = ledger.log.as_deref().unwrap_or_default();
    let again = run(stage, seed, Detail::EveryStep).log.unwrap_or_default();
    if let Some(step) =
        (0..log.len().max(again.len())).find(|&step| log.get(step) != again.get(step))
    {
        return Some(format!("a second run differs at step {}", step + 1));
    }
    let (mut cluster, _) = Cluster::start(&stage.instance);
    let differs = log.iter().position(|entry| {
        let report = cluster.apply(&stage.instance.protocol, &entry.step);
        !report.is_ok_and(|report| Entry::from(&report) == *entry)
    });
    differs.map(|step| format!("the model differs from madsim at step {}", step + 1))
}
