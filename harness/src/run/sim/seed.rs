//! One seed, top to bottom: draw the faults, inject them, heal, and require convergence.

use std::sync::Arc;
use std::time::Duration;

use replicheck_impl::chord::Chord;
use replicheck_model::Links;
use replicheck_model::engine::Instance;

use super::churn::{Churn, seconds};
use super::clock::{self, sleep_until};
use super::deadline::Deadline;
use super::delays::Delays;
use super::fault_plan::{FaultPlan, draw_mix};
use super::injector::FaultInjector;
use super::meter::Meter;
use super::nemesis::Nemesis;
use super::random::{Random, Stream};
use super::record::{Detail, RunRecord};
use super::settling::settle;
use super::simulation::{Control, simulate};
use super::timed;
use crate::RoundTrips;
use crate::scenario::Setup;

/// Enough to reorder messages. A run under churn reports latency, so it gets less.
const JITTER: f64 = 1.0;
const CHURN_JITTER: f64 = 0.1;

/// Without `[time]`, one seed in this many follows the scale of the actors' timers.
const SEEDS_PER_SCALED_SEED: u64 = 3;
/// One in this many has quick messages that overtake slow ones.
const SEEDS_PER_OVERTAKING_SEED: u64 = 3;
/// Its requests and faults come this many times sooner, while a slow message is still on its way.
const OVERTAKING_TEMPO: u32 = 5;
/// Under `[time]`, a run has at least this many of its longest delays to settle in.
const DELAYS_TO_SETTLE: u32 = 100;

/// Everything that decides a run, besides its seed.
pub(super) struct RunSetup<'a> {
    pub(super) setup: &'a Setup,
    pub(super) instance: Arc<Instance>,
    pub(super) churn: Option<Arc<Churn>>,
    pub(super) chord: Option<Chord>,
    pub(super) latency: Option<&'a Arc<RoundTrips>>,
    pub(super) metered: bool,
}

impl RunSetup<'_> {
    /// Whether the network and the membership are only what the harness makes up.
    fn is_plain(&self) -> bool {
        self.churn.is_none() && self.chord.is_none() && self.latency.is_none()
    }

    pub(super) fn deadline(&self) -> Deadline {
        let sim = &self.setup.settings.sim;
        let least = seconds(sim.settle_s());
        match self.instance.time {
            Some(time) => Deadline::Scaled {
                least: least.max(DELAYS_TO_SETTLE * time.max_delay + 2 * time.max_view_lag),
                sure: Duration::ZERO,
            },
            None if sim.settle_s.is_some() || self.churn.is_some() => Deadline::Fixed(least),
            None => Deadline::Scaled { least, sure: least },
        }
    }
}

pub(super) fn run(run_setup: &RunSetup<'_>, seed: u64, detail: Detail) -> RunRecord {
    let record = |detail, is_metered: bool| {
        let mut record = RunRecord::new(detail);
        record.meter = is_metered.then(Meter::default);
        record
    };
    let follows_the_timers = seed % SEEDS_PER_SCALED_SEED == SEEDS_PER_SCALED_SEED - 1
        && run_setup.is_plain()
        && run_setup.instance.links == Links::Unordered
        && run_setup.setup.settings.sim.longest_delay_ms.is_none();
    if run_setup.instance.time.is_some() {
        timed::run(run_setup, seed, record(detail, run_setup.metered))
    } else if follows_the_timers {
        let mut scaled = timed::run(run_setup, seed, record(detail, false));
        // Costs are compared between versions, so they come from faults that no timer changes.
        if run_setup.metered {
            scaled.cost = run_plan(run_setup, seed, record(Detail::CountsOnly, true)).cost;
        }
        scaled
    } else {
        run_plan(run_setup, seed, record(detail, run_setup.metered))
    }
}

/// A run whose requests and faults are all planned in advance.
fn run_plan(run_setup: &RunSetup<'_>, seed: u64, record: RunRecord) -> RunRecord {
    let Setup { bounds, settings, nodes, .. } = run_setup.setup;
    let longest_delay = settings.sim.longest_delay();
    let mut random = Random::new(seed, Stream::FaultPlan);
    let mix = draw_mix(bounds.faults, &mut random);
    let overtakes = seed % SEEDS_PER_OVERTAKING_SEED == 1 && run_setup.is_plain();
    let longest_gap = if overtakes { longest_delay / OVERTAKING_TEMPO } else { longest_delay };
    let (plan, jitter) = match &run_setup.churn {
        Some(churn) => (
            FaultPlan::under_churn(&bounds.workload, mix, churn, (seed, &mut random)),
            CHURN_JITTER,
        ),
        None => (FaultPlan::burst(&bounds.workload, mix, longest_gap, &mut random), JITTER),
    };
    let delays = Delays::draw(seed, nodes.total(), run_setup.latency);
    let mut injector =
        FaultInjector::new(seed, delays.clone(), mix, jitter, longest_delay, plan.length());
    if overtakes {
        injector = injector.with_overtaking();
    }
    simulate(
        &run_setup.instance,
        run_setup.chord.clone(),
        seed,
        Control::Seed(Box::new(injector)),
        record,
        async |sim| {
            let mut nemesis = Nemesis::new(sim, run_setup, (seed, random), plan, delays);
            nemesis.inject_faults().await;
            nemesis.heal().await;
            // A sleep at most doubles the length of the run, so its steps can be kept within limits.
            let least = run_setup.deadline().least();
            let advance =
                async |time: Duration| sleep_until(time.min(2 * clock::now() + least)).await;
            settle(sim, (&run_setup.instance, seed), run_setup.deadline(), advance).await;
        },
    )
}
