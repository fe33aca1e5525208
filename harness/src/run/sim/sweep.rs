//! Runs many seeds on all cores, and turns their failures into short traces.

use std::sync::Arc;
use std::time::Instant;

use replicheck_model::engine::{Cluster, ProtocolType, TimeBounds, Untimely};
use replicheck_model::{Engine, Fault, NO_PANIC, Property};

use super::churn::Churn;
use super::gather::gather;
use super::random::{Random, Stream};
use super::record::{DELAYED, Detail, Entry, FAULT_NAMES, RunRecord};
use super::seed::{RunSetup, run};
use crate::report::trace::Origin;
use crate::run::seeds::{Drawn, Sample, Setups, Shortened, Statistics};
use crate::run::shrink::shrink;
use crate::scenario::{Overlay, Setup};
use crate::{
    Coverage, Error, InputError, Override, Report, RoundTrips, Scenario, SimOptions, Sweep,
};

/// One seed in this many is run twice and replayed in the model.
const COMPARE_EVERY: u64 = 10;
/// A timed seed that is compared is held to the checker's own rules of time, until that has cost this.
const MOST_TIMING_WORK: usize = 5_000_000;

struct Sweeper {
    setups: Setups,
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
    let first = sweeper.setups.of(options.seeds.start)?;
    let churn =
        sweeper.run_setup(&first, options.seeds.start)?.churn.map(|churn| churn.membership());
    let mut statistics = gather(options, &|seed| sweeper.run_seed(seed))?;
    // A shard's conclusions would be thrown away: the merge draws them.
    let concludes = !options.part.is_some_and(|part| part.journal.is_partial());
    if let Some((seed, how)) = statistics.divergence.take().filter(|_| concludes) {
        return Err(Error::Divergence {
            scenario: scenario.name().to_owned(),
            what: format!("in seed {seed}, {how}"),
        });
    }
    let sample = Sample {
        setups: &sweeper.setups,
        not_run: options.seeds.end.saturating_sub(options.seeds.start + statistics.seeds),
        statistics,
        failures_to_shrink: &|name| {
            if concludes && (options.wants_trace)(name) { usize::MAX } else { 0 }
        },
        shorten: &|property, seed, steps| sweeper.shorten(property, seed, steps),
        origin: |seed| Origin::Sim { seed },
    };
    let properties = sample.verdicts()?;
    let early_timers = sample.beyond_the_checker(&properties);
    let sweep = Sweep { churn, ..sample.sweep(options.seeds.start, FAULT_NAMES) };
    let caveats = [sweep.caveats(), early_timers].concat();
    let report = Report::new(sweeper.setup(), Coverage::Sweep(sweep), properties, began.elapsed());
    Ok(Report { caveats, ..report })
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
        Ok(Self {
            setups: Setups::new(setup, engine)?,
            measured_churn: measured.map(Arc::new),
            latency: options.latency.cloned().map(Arc::new),
            metered: options.metered,
        })
    }

    fn setup(&self) -> &Setup {
        self.setups.as_written()
    }

    fn run_setup<'a>(&'a self, drawn: &'a Drawn, seed: u64) -> Result<RunSetup<'a>, InputError> {
        let Setup { nodes, settings, .. } = &drawn.setup;
        let blame = |invalid| drawn.setup.blame(&invalid);
        let mut random = Random::new(seed, Stream::Layout);
        let instance = drawn.layout(&mut |limit| random.below(limit))?;
        let churn = match (&self.measured_churn, &settings.sim.churn) {
            (None, Some(churn)) => Some(Arc::new(
                Churn::synthetic(seed, nodes.total(), nodes.founders, churn).map_err(blame)?,
            )),
            (measured, _) => measured.clone(),
        };
        Ok(RunSetup {
            setup: &drawn.setup,
            instance,
            churn,
            chord: settings.sim.chord().map_err(blame)?,
            latency: self.latency.as_ref(),
            metered: self.metered,
        })
    }

    fn run_seed(&self, seed: u64) -> Result<Statistics, Error> {
        let drawn = self.setups.of(seed)?;
        let run_setup = self.run_setup(&drawn, seed)?;
        // Not seed 0, so that a single long run is made once.
        let compare = seed % COMPARE_EVERY == 1;
        let mut record =
            run(&run_setup, seed, if compare { Detail::EveryStep } else { Detail::CountsOnly });
        if let Some(undeclared) = record.undeclared.take() {
            return Err(Error::impure(self.setup().scenario.name())(undeclared));
        }
        drawn.setup.require_pure()?;
        record.tally.exercised.count(NO_PANIC.name);
        record.violations.retain(|name, _| self.setups.counts(&drawn, name));
        let divergence = record
            .disagreement
            .take()
            .or_else(|| compare.then(|| cross_check(&run_setup, seed, &record))?);
        Ok(Statistics {
            compared: record.log.is_some().into(),
            halted: record.halted.into(),
            costs: record.cost.map(|cost| (seed, cost)).into_iter().collect(),
            divergence: divergence.map(|how| (seed, how)),
            ..Statistics::of((seed, self.setup().nodes.total()), record.tally, &record.violations)
        })
    }

    fn shorten(&self, property: &Property, seed: u64, length: usize) -> Result<Shortened, Error> {
        let drawn = self.setups.of(seed)?;
        let run_setup = self.run_setup(&drawn, seed)?;
        let record = run(&run_setup, seed, Detail::EveryStep);
        let steps = record.log.into_iter().flatten().take(length).map(|entry| entry.step).collect();
        // An overlay loses messages for reasons that the trace does not show.
        let most_drops = if run_setup.chord.is_some() {
            u32::MAX
        } else {
            self.setup().bounds.faults.of(Fault::Drop)
        };
        let shrunk = shrink(&run_setup.instance, property, steps, most_drops);
        Ok((run_setup.instance, shrunk))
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
