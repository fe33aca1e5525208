//! One seed, top to bottom: draw the faults, suffer them, heal, and require convergence.

use std::sync::Arc;
use std::time::Duration;

use madsim::time::{TimeHandle, sleep};
use replicheck_impl::chord::Chord;
use replicheck_model::{Instance, PropertyKind, Protocol};

use super::agenda::{Agenda, draw_mix};
use super::churn::{Churn, seconds};
use super::dice::{Dice, Stream};
use super::director::Director;
use super::ledger::{Breach, Detail, Ledger};
use super::meter::Meter;
use super::rig::{Control, Rig, State, simulate};
use super::weather::{Geography, Weather};
use crate::RoundTrips;
use crate::scenario::Setup;

/// Enough to reorder messages. A run under churn reports latency, so it gets less.
const JITTER: f64 = 1.0;
const CHURN_JITTER: f64 = 0.1;

/// A prime, so that the looks do not keep step with a round number of milliseconds.
const LOOKS_AT_THE_GOALS: u32 = 13;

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
            settle(rig, &stage.instance, seconds(settings.sim.settle_s)).await;
        },
    )
}

/// The liveness properties must hold throughout the last fifth of the time. One look at the
/// deadline would often miss a state that a cycle only passes through.
async fn settle<P: Protocol>(rig: &Rig<P>, instance: &Instance<P>, time: Duration) {
    let mut goals = instance.properties();
    goals.retain(|property| property.kind == PropertyKind::Liveness);
    if let State { world, ledger: Ledger { meter: Some(meter), .. }, .. } = &mut *rig.state() {
        let now = TimeHandle::current().elapsed();
        meter.healed(&goals, world.hosts().len(), now, time);
        meter.look(&rig.protocol, world, now);
    }
    sleep(time - time / 5).await;
    rig.state().ledger.unsettled.clear();
    for look in 0..=LOOKS_AT_THE_GOALS {
        if look > 0 {
            sleep(time / 5 / LOOKS_AT_THE_GOALS).await;
        }
        let state = &mut *rig.state();
        for goal in &goals {
            let steps = state.ledger.tally.steps as usize;
            let now = rig.protocol.unmet(goal, &state.world).map(|how| Breach { steps, how });
            let earlier = state.ledger.unsettled.get(goal.name).cloned();
            if let Some(breach) = now.or(earlier).filter(|_| !state.ledger.halted) {
                state.ledger.violations.insert(goal.name, breach);
            }
        }
    }
}
