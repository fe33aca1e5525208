//! One seed, top to bottom: draw the faults, suffer them, heal, and require convergence.

use std::sync::Arc;
use std::time::Duration;

use replicheck_impl::chord::Chord;
use replicheck_model::{Instance, Protocol};

use super::agenda::{Agenda, draw_mix};
use super::churn::{Churn, seconds};
use super::dice::{Dice, Stream};
use super::director::Director;
use super::ledger::{Detail, Ledger};
use super::meter::Meter;
use super::rig::{Control, simulate};
use super::settling::settle;
use super::weather::{Geography, Weather};
use crate::RoundTrips;
use crate::scenario::Setup;

/// Enough to reorder messages. A run under churn reports latency, so it gets less.
const JITTER: f64 = 1.0;
const CHURN_JITTER: f64 = 0.1;

/// Everything that decides a run, besides its seed.
pub(super) struct Stage<'a, P> {
    pub(super) setup: &'a Setup<P>,
    pub(super) instance: Arc<Instance<P>>,
    pub(super) churn: Option<Arc<Churn>>,
    pub(super) chord: Option<Chord>,
    pub(super) latency: Option<&'a Arc<RoundTrips>>,
    pub(super) metered: bool,
}

pub(super) fn run<P: Protocol>(
    stage: &Stage<'_, P>,
    seed: u64,
    detail: Detail,
) -> Ledger<P::Actor> {
    let Setup { bounds, settings, nodes, .. } = stage.setup;
    let longest_delay = Duration::from_millis(settings.sim.longest_delay_ms.into());
    let mut dice = Dice::new(seed, Stream::Agenda);
    let mix = draw_mix(bounds.faults, &mut dice);
    let (agenda, jitter) = match &stage.churn {
        Some(churn) => {
            (Agenda::under_churn(&bounds.workload, mix, churn, (seed, &mut dice)), CHURN_JITTER)
        }
        None => (Agenda::burst(&bounds.workload, mix, longest_delay, &mut dice), JITTER),
    };
    let geography = Geography::draw(seed, nodes.total(), stage.latency);
    let weather =
        Weather::new(seed, geography.clone(), mix, jitter, longest_delay, agenda.length());
    let mut ledger = Ledger::new(detail);
    ledger.meter = stage.metered.then(Meter::default);
    simulate(
        &stage.instance,
        stage.chord.clone(),
        seed,
        Control::Weather(Box::new(weather)),
        ledger,
        async |rig| {
            let mut director = Director::new(rig, stage, (seed, dice), agenda, geography);
            director.suffer().await;
            director.heal().await;
            settle(rig, &stage.instance, seed, seconds(settings.sim.settle_s)).await;
        },
    )
}
