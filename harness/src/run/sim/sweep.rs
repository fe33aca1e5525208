//! Runs many seeds on all cores, and turns their failures into short traces.

use std::cmp::Reverse;
use std::sync::Arc;

use std::time::Instant;

use rayon::prelude::*;
use replicheck_model::engine::{Action, Cluster, Instance, ProtocolType, TimeBounds, Untimely};
use replicheck_model::{Arrangement, Counterexample, Engine, Fault, Faults, NO_PANIC, Property};

use super::churn::Churn;
use super::random::{Random, Stream};
use super::record::{DELAYED, Detail, Entry, FAULT_NAMES, RunRecord};
use super::seed::{RunSetup, run};
use super::statistics::{Failures, Statistics, gather};
use crate::input::printable;
use crate::run::replay::confirm;

use crate::report::trace::Origin;
use crate::run::shrink::shrink;
use crate::scenario::{MOST_NODES_CHECKED, Overlay, Setup};
use crate::{
    Coverage, Error, InputError, Measure, Override, PropertyReport, Report, RoundTrips, Scenario,
    SeedCounts, SimOptions, Suspension, Sweep, Untraced, Verdict,
};

/// One seed in this many is run twice and replayed in the model.
const COMPARE_EVERY: u64 = 10;
/// Nobody could read a longer run, and shrinking it would take hours.
const MOST_STEPS_TRACED: usize = 500_000;
/// A timed seed that is compared is held to the checker's own rules of time, until that has cost this.
const MOST_TIMING_WORK: usize = 5_000_000;
/// A longer trace is not told what it would cost a search.
const MOST_STEPS_PRICED: usize = 200;

struct Sweeper {
    setup: Setup,
    /// The one layout, unless each seed draws its own.
    instance: Option<Arc<Instance>>,
    measured_churn: Option<Arc<Churn>>,
    latency: Option<Arc<RoundTrips>>,
    metered: bool,
}

pub(crate) fn sweep(
    protocol: &ProtocolType,
    scenario: &Scenario,
    options: &SimOptions<'_>,
) -> Result<Report, Error> {
    let began = Instant::now();
    let sweeper = Sweeper::new(protocol, scenario, options)?;
    let churn = sweeper.run_setup(options.seeds.start)?.churn.map(|churn| churn.membership());
    let mut statistics = gather(options, &|seed| sweeper.run_seed(seed))?;
    // A shard's conclusions would be thrown away: the merge draws them.
    let concludes = !options.part.is_some_and(|part| part.journal.is_partial());
    let seeds = options.seeds.start..options.seeds.start + statistics.seeds;
    let not_run = options.seeds.end.saturating_sub(seeds.end);
    if let Some((seed, how)) = statistics.divergence.take().filter(|_| concludes) {
        return Err(Error::Divergence {
            scenario: scenario.name().to_owned(),
            what: format!("in seed {seed}, {how}"),
        });
    }
    let properties = sweeper.setup.properties().into_iter().map(|property| {
        let is_traced = concludes && (options.wants_trace)(property.name);
        sweeper.judge(property, (&statistics, not_run), is_traced)
    });
    let properties: Vec<_> = properties.collect::<Result<_, _>>()?;
    statistics.causes.sort_by_key(|cause| (Reverse(cause.seeds), cause.seed));
    let sweep = Sweep {
        seeds,
        not_run,
        causes: statistics.causes,
        compared: statistics.compared,
        halted: statistics.halted,
        churn,
        fault_names: FAULT_NAMES,
        situation_names: protocol.situations,
        tally: Box::new(statistics.tally),
        costs: statistics.costs.into_values().collect(),
    };
    let mut caveats = sweep.caveats();
    caveats.extend(beyond_the_checker(&properties, sweeper.setup.bounds.faults));
    let report = Report::new(&sweeper.setup, Coverage::Sweep(sweep), properties, began.elapsed());
    Ok(Report { caveats, ..report })
}

/// Ordinary delays make timers early too, so a trace may need more `timeout`s than the bounds have.
fn beyond_the_checker(
    properties: &[PropertyReport],
    faults: Faults,
) -> impl Iterator<Item = String> {
    let budget = faults.total().min(faults.of(Fault::Timeout) + faults.of(Fault::Drift));
    properties.iter().filter_map(move |found| {
        let early = found.seeds?.early_timers.filter(|&early| early > budget)?;
        let name = found.property.name;
        Some(format!("timers fire early in the trace of `{name}`; `check` follows it with faults.timeout = {early}"))
    })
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

impl Sweeper {
    fn new(
        protocol: &ProtocolType,
        scenario: &Scenario,
        options: &SimOptions<'_>,
    ) -> Result<Self, InputError> {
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
        let mut setup = Setup::new(protocol, &scenario, engine)?;
        if engine == Engine::Churn || options.latency.is_some() {
            setup.require_untimed("churn, Chord or measured latencies")?;
        }
        setup.is_under_churn |= measured.is_some();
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

    fn run_setup(&self, seed: u64) -> Result<RunSetup<'_>, InputError> {
        let Setup { protocol, nodes, settings, .. } = &self.setup;
        let blame = |invalid| self.setup.blame(&invalid);
        let mut random = Random::new(seed, Stream::Layout);
        let instance = match &self.instance {
            Some(instance) => instance.clone(),
            None => {
                let mut drawn = Instance::draw(protocol, *nodes, &mut |limit| random.below(limit))
                    .map_err(blame)?;
                drawn.time = self.setup.time;
                Arc::new(drawn)
            }
        };
        let churn = match (&self.measured_churn, &settings.sim.churn) {
            (None, Some(churn)) => Some(Arc::new(
                Churn::synthetic(seed, nodes.total(), nodes.founders, churn).map_err(blame)?,
            )),
            (measured, _) => measured.clone(),
        };
        Ok(RunSetup {
            setup: &self.setup,
            instance,
            churn,
            chord: settings.sim.chord().map_err(blame)?,
            latency: self.latency.as_ref(),
            metered: self.metered,
        })
    }

    fn run_seed(&self, seed: u64) -> Result<Statistics, Error> {
        let run_setup = self.run_setup(seed)?;
        // Not seed 0, so that a single long run is made once.
        let compare = seed % COMPARE_EVERY == 1;
        let mut record =
            run(&run_setup, seed, if compare { Detail::EveryStep } else { Detail::CountsOnly });
        if let Some(undeclared) = record.undeclared.take() {
            return Err(Error::impure(self.setup.scenario.name())(undeclared));
        }
        record.tally.exercised.count(NO_PANIC.name);
        let divergence = record
            .disagreement
            .take()
            .or_else(|| compare.then(|| cross_check(&run_setup, seed, &record))?);
        Ok(Statistics::of((seed, self.setup.nodes.total()), record, divergence))
    }

    fn judge(
        &self,
        property: Property,
        (statistics, not_run): (&Statistics, u64),
        is_traced: bool,
    ) -> Result<PropertyReport, Error> {
        let Failures { count: violated, quickest } =
            statistics.failures.get(property.name).cloned().unwrap_or_default();
        let shorten = |&(length, seed, _): &(usize, u64, String)| {
            let run_setup = self.run_setup(seed)?;
            let record = run(&run_setup, seed, Detail::EveryStep);
            let steps =
                record.log.into_iter().flatten().take(length).map(|entry| entry.step).collect();
            // An overlay loses messages for reasons that the trace does not show.
            let most_drops = if run_setup.chord.is_some() {
                u32::MAX
            } else {
                self.setup.bounds.faults.of(Fault::Drop)
            };
            let shrunk = shrink(&run_setup.instance, &property, steps, most_drops);
            Ok((seed, run_setup.instance, shrunk))
        };
        let traced =
            quickest.par_iter().filter(|(steps, ..)| is_traced && *steps <= MOST_STEPS_TRACED);
        let shrunk: Vec<_> = traced.map(shorten).collect::<Result<_, InputError>>()?;
        let shortest = shrunk.iter().min_by_key(|(_, _, shrunk)| shrunk.run.steps.len());
        let confirmed = shortest.map(|(seed, instance, shrunk)| {
            confirm(&self.setup, instance, &property, &shrunk.run, Origin::Sim { seed: *seed })
        });
        let seeds = SeedCounts {
            exercised: statistics.tally.exercised.of(property.name).seeds,
            violated,
            shrunk_from: shortest.map(|(seed, ..)| *seed),
            partly_shrunk: shortest.is_some_and(|(_, _, shrunk)| shrunk.partly),
            early_timers: shortest.and_then(|(_, instance, it)| early_timers(instance, &it.run)),
        };
        let verdict = match seeds {
            SeedCounts { violated: 1.., .. } => Verdict::Violated,
            _ if statistics.halted > 0 || not_run > 0 => Verdict::Incomplete,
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
            ..PropertyReport::new(&self.setup, property, verdict, confirmed.transpose()?)
        })
    }
}

/// Where a second run of the seed, or the model on the same steps, first differs from `record`.
fn cross_check(run_setup: &RunSetup<'_>, seed: u64, record: &RunRecord) -> Option<String> {
    let log = record.log.as_deref().unwrap_or_default();
    let again = run(run_setup, seed, Detail::EveryStep).log.unwrap_or_default();
    if let Some(step) =
        (0..log.len().max(again.len())).find(|&step| log.get(step) != again.get(step))
    {
        return Some(format!("a second run differs at step {}", step + 1));
    }
    let (mut cluster, mut instance) =
        (Cluster::start(&run_setup.instance).0, (*run_setup.instance).clone());
    let most_held = record.tally.faults.of(DELAYED).times as u32;
    instance.time = instance.time.map(|it| TimeBounds { most_held, ..it });
    let mut timeline = instance.timeline();
    for (number, entry) in (1..).zip(log) {
        let Some(report) = cluster.apply(&entry.step).ok().filter(|it| Entry::from(it) == *entry)
        else {
            return Some(format!("the model differs from madsim at step {number}"));
        };
        match timeline.as_mut().map(|it| it.take(&report, cluster.world().environment())) {
            Some(Err(Untimely::Step)) => {
                return Some(format!("step {number} does not keep to `[time]`"));
            }
            Some(Ok(())) if timeline.as_ref().is_some_and(|it| it.work() < MOST_TIMING_WORK) => {}
            _ => timeline = None,
        }
    }
    None
}
