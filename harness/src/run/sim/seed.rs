//! One seed, top to bottom: draw the faults, inject_faults them, heal, and require convergence.

use std::sync::Arc;
use std::time::Duration;

use replicheck_impl::chord::Chord;
use replicheck_model::engine::Instance;

use super::churn::{Churn, seconds};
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

/// Everything that decides a run, besides its seed.
pub(super) struct RunSetup<'a> {
    pub(super) setup: &'a Setup,
    pub(super) instance: Arc<Instance>,
    pub(super) churn: Option<Arc<Churn>>,
    pub(super) chord: Option<Chord>,
    pub(super) latency: Option<&'a Arc<RoundTrips>>,
    pub(super) metered: bool,
}

pub(super) fn run(run_setup: &RunSetup<'_>, seed: u64, detail: Detail) -> RunRecord {
    let Setup { bounds, settings, nodes, .. } = run_setup.setup;
    let mut record = RunRecord::new(detail);
    record.meter = run_setup.metered.then(Meter::default);
    if let Some(time) = run_setup.instance.time {
        return timed::run(run_setup, time, seed, record);
    }
    let longest_delay = Duration::from_millis(settings.sim.longest_delay_ms.into());
    let mut random = Random::new(seed, Stream::FaultPlan);
    let mix = draw_mix(bounds.faults, &mut random);
    let (plan, jitter) = match &run_setup.churn {
        Some(churn) => (
            FaultPlan::under_churn(&bounds.workload, mix, churn, (seed, &mut random)),
            CHURN_JITTER,
        ),
        None => (FaultPlan::burst(&bounds.workload, mix, longest_delay, &mut random), JITTER),
    };
    let delays = Delays::draw(seed, nodes.total(), run_setup.latency);
    let injector =
        FaultInjector::new(seed, delays.clone(), mix, jitter, longest_delay, plan.length());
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
            settle(sim, &run_setup.instance, seed, seconds(settings.sim.settle_s)).await;
        },
    )
}
