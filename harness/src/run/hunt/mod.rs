//! Hunts in one scenario with many seeds, and turns their failures into short traces.

mod gather;

use std::sync::Arc;
use std::time::Instant;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use replicheck_model::engine::{
    Attempt, Found, Hunted, Instance, ProtocolType, hunt as hunt_layout,
};
use replicheck_model::{Engine, Fault, Finding, NO_PANIC, Property, PropertyKind};

use self::gather::{Gathered, gather};
use crate::report::Tally;
use crate::report::trace::Origin;
use crate::run::seeds::{FirstViolation, Sample, Setups, Shortened, Statistics};
use crate::run::shrink::{Shrunk, shrink};
use crate::scenario::{Overlay, Setup};
use crate::{Coverage, Error, Expectation, HuntOptions, InputError, Report, Scenario, Sweep};

/// A seed gives its own shortest failure, so few need shrinking.
const FAILURES_SHRUNK: usize = 4;
/// A state has a number for each node, and every step of a goal's test copies them all.
const MOST_NODES: usize = 64;

/// Where seeds differ in layout or parameters, most bugs need the right seed more than a long one. So
/// only one seed in this many takes all its steps, and the others share as many again.
const SEEDS_PER_LONG_SEED: u64 = 8;

const FAULT_NAMES: [&str; Fault::ALL.len()] = {
    let (mut names, mut place) = ([""; Fault::ALL.len()], 0);
    while place < names.len() {
        names[place] = Fault::ALL[place].name();
        place += 1;
    }
    names
};

const WITHOUT_CHORD: &str = "each node had a view of the whole ring; only `sim` runs on Chord";
const NO_CLOCK: &str =
    "no time passed on the nodes' clocks, and `cx.is_running` was true until a timer fired";

struct Hunter<'a> {
    setups: Setups,
    options: &'a HuntOptions<'a>,
}

pub(crate) fn hunt(
    protocol: &ProtocolType,
    scenario: &Scenario,
    options: &HuntOptions<'_>,
) -> Result<Report, Error> {
    let began = Instant::now();
    let hunter = Hunter::new(protocol, scenario, options)?;
    let is_surprise = |name: &str| options.stops_at_violation && hunter.is_unexpected(name);
    let run_seed = |seed| hunter.run_seed(seed, &|name, _| is_surprise(name));
    let gathered = gather(options, began, &run_seed, &is_surprise)?;
    // A shard's conclusions would be thrown away: the merge draws them.
    let concludes = !options.part.is_some_and(|part| part.journal.is_partial());
    let (hunt, read_a_clock) = (gathered.coverage(), gathered.read_a_clock);
    let sample = Sample {
        setups: &hunter.setups,
        not_run: gathered.not_run,
        statistics: gathered.statistics,
        failures_to_shrink: &|name| {
            FAILURES_SHRUNK * usize::from(concludes && (options.wants_trace)(name))
        },
        shorten: &|property, seed, steps| hunter.shorten(property, seed, steps),
        origin: |seed| Origin::Hunt { seed },
    };
    let properties = sample.verdicts()?;
    let early_timers = sample.beyond_the_checker(&properties);
    let sweep = Sweep { hunt: Some(hunt), ..sample.sweep(options.seeds.start, &FAULT_NAMES) };
    let has_goals = properties.iter().any(|it| it.property.kind == PropertyKind::Liveness);
    let mut caveats = sweep.caveats();
    caveats.extend((has_goals && hunt.settled == 0).then(|| {
        "no walk was followed until it settled, so the liveness properties were hardly judged"
            .to_owned()
    }));
    caveats.extend(
        (scenario.settings()?.sim.overlay == Overlay::Chord).then(|| WITHOUT_CHORD.to_owned()),
    );
    caveats.extend(read_a_clock.then(|| NO_CLOCK.to_owned()).into_iter().chain(early_timers));
    let report = Report::new(hunter.setup(), Coverage::Sweep(sweep), properties, began.elapsed());
    Ok(Report { caveats, ..report })
}

/// Why a hunt cannot run `scenario`, with the key to blame.
pub(crate) fn objection(scenario: &Scenario) -> Option<(&'static str, &'static str)> {
    if scenario.is_scripted() {
        Some((
            "script",
            "a script is one run, so there is nothing to hunt in; run it with `replicheck check`",
        ))
    } else if scenario.is_simulation_only() {
        Some(("sim.churn", "a hunt has no churn; run it with `replicheck sim`"))
    } else {
        scenario
            .is_timed()
            .then_some(("time", "a hunt does not keep to `[time]`; run it with `replicheck sim`"))
    }
}

impl<'a> Hunter<'a> {
    fn new(
        protocol: &ProtocolType,
        scenario: &Scenario,
        options: &'a HuntOptions<'a>,
    ) -> Result<Self, InputError> {
        if let Some((key, why)) = objection(scenario) {
            return Err(scenario.error(key, why));
        }
        let scenario = scenario.for_hunt()?;
        let setup = Setup::new(protocol, &scenario, Engine::Simulator)?;
        if setup.nodes.total() > MOST_NODES {
            let cause = format!(
                "a hunt takes at most {MOST_NODES} nodes, spares included; `replicheck sim` takes more"
            );
            return Err(scenario.error("nodes", cause));
        }
        Ok(Self { setups: Setups::new(setup, Engine::Simulator)?, options })
    }

    fn setup(&self) -> &Setup {
        self.setups.as_written()
    }

    fn is_unexpected(&self, name: &str) -> bool {
        let is_expected_to_hold =
            |it: &Property| it.name == name && self.setup().expectation(it) == Expectation::Holds;
        self.setups.properties(|_| true).iter().any(is_expected_to_hold)
    }

    fn attempt(
        &self,
        seed: u64,
        is_enough: &(dyn Fn(&str, usize) -> bool + Sync),
    ) -> Result<(Arc<Instance>, Hunted), Error> {
        let (drawn, mut random) = (self.setups.of(seed)?, ChaCha8Rng::seed_from_u64(seed));
        let Setup { bounds, scenario, .. } = &drawn.setup;
        let instance = drawn.layout(&mut |limit| random.random_range(0..limit as u64) as usize)?;
        let is_enough =
            &|name: &str, steps| is_enough(name, steps) && self.setups.counts(&drawn, name);
        let HuntOptions { mut steps, strategy, .. } = *self.options;
        if self.setups.differ() && !seed.is_multiple_of(SEEDS_PER_LONG_SEED) {
            steps = steps.div_ceil(SEEDS_PER_LONG_SEED);
        }
        let hunted = hunt_layout(
            &instance,
            bounds,
            Attempt { seed: random.random(), steps, strategy, is_enough },
        );
        let mut hunted = hunted.map_err(Error::impure(scenario.name()))?;
        hunted.violations.retain(|name, _| self.setups.counts(&drawn, name));
        Ok((instance, hunted))
    }

    fn run_seed(
        &self,
        seed: u64,
        is_enough: &(dyn Fn(&str, usize) -> bool + Sync),
    ) -> Result<Gathered, Error> {
        let (_, hunted) = self.attempt(seed, is_enough)?;
        let first = |(&name, Found { run, how }): (&&'static str, &Found)| {
            (name, FirstViolation { steps: run.steps.len(), how: how.clone() })
        };
        let violations = hunted.violations.iter().map(first).collect();
        let statistics =
            Statistics::of((seed, self.setup().nodes.total()), tally(&hunted), &violations);
        Ok(Gathered::of(Statistics { halted: hunted.halted.into(), ..statistics }, &hunted))
    }

    /// Hunts with `seed` again, as far as the failure that it had.
    fn shorten(&self, property: &Property, seed: u64, steps: usize) -> Result<Shortened, Error> {
        let (instance, mut hunted) =
            self.attempt(seed, &|name, length| name == property.name && length <= steps)?;
        let Some(Found { run, .. }) = hunted.violations.remove(property.name) else {
            let (scenario, what) = (
                self.setup().scenario.name().to_owned(),
                format!("in seed {seed}, a second hunt differs"),
            );
            return Err(Error::Divergence { scenario, what });
        };
        let stem = run.steps[..run.repeats_from.unwrap_or(run.steps.len())].to_vec();
        let shrunk = shrink(&instance, property, stem, self.setup().bounds.faults.of(Fault::Drop));
        // The shrinker looks for a cycle of its own, and may not come upon one.
        let has_lost_its_cycle = run.repeats_from.is_some() && shrunk.run.repeats_from.is_none();
        Ok((instance, if has_lost_its_cycle { Shrunk { run, partly: true } } else { shrunk }))
    }
}

fn tally(hunted: &Hunted) -> Tally {
    let Hunted { steps, messages, requests, .. } = *hunted;
    let mut tally = Tally::default();
    (tally.steps, tally.messages) = (steps, messages);
    (tally.requests_planned, tally.requests_made) = (requests, requests);
    tally.exercised.count(NO_PANIC.name);
    hunted.faults.iter().for_each(|(fault, &times)| tally.faults.add(fault.name(), times));
    for (findings, times) in &hunted.findings {
        findings.iter().for_each(|finding: &Finding| tally.note(finding, *times));
    }
    tally
}
