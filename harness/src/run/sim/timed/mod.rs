//! One seed whose waits follow the protocol's own [scale](super::scale): any seed of a scenario with
//! `[time]`, and some of every other.
//!
//! madsim adds a little to every wait, and a timed verdict can turn on a nanosecond. So here an
//! [`agenda`] holds the exact time of everything that is to come, and the [`player`] has madsim take
//! each step in its turn.

mod agenda;
mod player;

use std::time::Duration;

use replicheck_model::engine::{Drift, TimeBounds};

use self::player::Player;
use super::clients::Clients;
use super::deadline::steps_to_spare;
use super::delays::Delays;
use super::fault_plan::{Planned, draw_mix, shuffled_events};
use super::random::{Random, Stream};
use super::record::RunRecord;
use super::scheduled::Scheduled;
use super::seed::RunSetup;
use super::settling::settle;
use super::simulation::{Control, simulate};
use super::timed_driver::TimedDriver;

/// The messages that follow from the last request or fault must meet the message faults too.
const PAUSES_AFTER_THE_LAST_EVENT: usize = 6;
/// How often a run looks whether its goals are met yet.
const STEPS_BETWEEN_LOOKS: u64 = 500;

const HURRIED: &str =
    "an outage or a wait between requests was cut short, since it took too many steps";

/// For a scenario with no `[time]`. The delays are about those of its other seeds.
fn usual_bounds(max_view_lag: Duration) -> TimeBounds {
    TimeBounds {
        min_delay: Duration::from_millis(3),
        max_delay: Duration::from_millis(100),
        drift: Drift::default(),
        skew: Duration::ZERO,
        horizon: None,
        max_view_lag,
        max_outage: None,
        min_fault_gap: None,
        most_held: 0,
    }
}

pub(super) fn run(run_setup: &RunSetup<'_>, seed: u64, record: RunRecord) -> RunRecord {
    let (setup, instance) = (run_setup.setup, &run_setup.instance);
    let time = instance.time.unwrap_or(usual_bounds(setup.settings.sim.longest_delay()));
    let mut random = Random::new(seed, Stream::FaultPlan);
    let mix = draw_mix(setup.bounds.faults, &mut random);
    let events = shuffled_events(&setup.bounds.workload, mix, &mut random);
    let control = Control::Timed(Box::new(TimedDriver::new(seed, setup.nodes.total(), time.skew)));
    simulate(instance, None, seed, control, record, async |sim| {
        let mut player = Player::new(sim, time, mix, (seed, random));
        let mut clients = Clients::new(seed, Delays::Uniform(time.max_delay));
        player.allow_steps(steps_to_spare(seed));
        player.start(instance.start().1).await;
        for event in events {
            player.pause_between_events().await;
            match event {
                Planned::Inject(fault) => player.inject(fault).await,
                Planned::Fixed(Scheduled::Request(kind)) => {
                    clients.request(sim, kind, async |request| player.take(request).await).await;
                }
                _ => {}
            }
        }
        for _ in 0..PAUSES_AFTER_THE_LAST_EVENT {
            player.pause_between_events().await;
        }
        if !player.wait_for_recovery().await {
            sim.state().record.tally.unwatched.count(HURRIED);
        }
        player.heal(instance.time.unwrap_or(usual_bounds(Duration::ZERO)));
        let advance = async |time| {
            player.allow_steps(STEPS_BETWEEN_LOOKS);
            player.play_until(time).await;
        };
        settle(sim, (instance, seed), run_setup.deadline(), advance).await;
    })
}
