//! One seed of a scenario with `[time]`.
//!
//! madsim adds a little to every wait, and a timed verdict can turn on a nanosecond. So here an
//! [`agenda`] holds the exact time of everything that is to come, and the [`player`] has madsim take
//! each step in its turn. How long to wait between requests and faults follows the protocol's [`scale`].

mod agenda;
mod player;
mod scale;

use std::time::Duration;

use replicheck_model::Property;
use replicheck_model::engine::TimeBounds;

use self::player::Player;
use super::churn::seconds;
use super::clients::Clients;
use super::clock;
use super::delays::Delays;
use super::fault_plan::{Planned, draw_mix, shuffled_events};
use super::random::{Random, Stream};
use super::record::RunRecord;
use super::scheduled::Scheduled;
use super::seed::RunSetup;
use super::settling::{begin_settling, unwatched_part, watch_goals};
use super::simulation::{Control, Simulation, State, simulate};

/// A quick timer beside a slow one makes a long wait dear. So the waits of a seed's fault phase
/// last for this many steps in all, and so does a wait for goals that are met already.
const USUAL_STEPS: u64 = 3_000;
/// The same for one seed in twenty, and for any wait for a goal that is not met.
const MOST_STEPS: u64 = 60_000;
const SEEDS_PER_LONG_RUN: u64 = 20;
/// The messages that follow from the last request or fault must meet the message faults too.
const PAUSES_AFTER_THE_LAST_EVENT: usize = 6;
/// How often a run looks whether its goals are met yet.
const STEPS_BETWEEN_LOOKS: u64 = 500;

const HURRIED: &str =
    "an outage or a wait between requests was cut short, since it took too many steps";
const UNSETTLED: &str = "the settling time would have taken too many steps, so a goal that was \
                         unmet was not judged, and a later lapse was not seen";

pub(super) fn run(
    run_setup: &RunSetup<'_>,
    time: TimeBounds,
    seed: u64,
    record: RunRecord,
) -> RunRecord {
    let (setup, instance) = (run_setup.setup, &run_setup.instance);
    let mut random = Random::new(seed, Stream::FaultPlan);
    let mix = draw_mix(setup.bounds.faults, &mut random);
    let events = shuffled_events(&setup.bounds.workload, mix, &mut random);
    let steps = if seed.is_multiple_of(SEEDS_PER_LONG_RUN) { MOST_STEPS } else { USUAL_STEPS };
    let control = Control::Timed(Box::new(Random::new(seed, Stream::Choices)));
    simulate(instance, None, seed, control, record, async |sim| {
        let mut player = Player::new(sim, time, mix, (seed, random));
        let mut clients = Clients::new(seed, Delays::Uniform(time.max_delay));
        player.allow_steps(steps);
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
        player.heal().await;

        let least = seconds(setup.settings.sim.settle_s);
        let goals = begin_settling(sim, instance, least);
        if let Some(time) = wait_for_goals(sim, &mut player, &goals, least, steps).await {
            let wait = async |length| {
                player.allow_steps(USUAL_STEPS);
                player.play_until(clock::now() + length).await;
            };
            watch_goals(sim, &goals, seed, time, wait).await;
        }
        player.count_timers();
    })
}

/// Plays until the goals must hold, and gives the settling time, unless that takes too many steps.
async fn wait_for_goals(
    sim: &Simulation,
    player: &mut Player<'_>,
    goals: &[Property],
    least: Duration,
    usual_steps: u64,
) -> Option<Duration> {
    let (healed, steps_before) = (clock::now(), sim.state().record.tally.steps);
    loop {
        // A timer that is first set while the run settles makes it longer.
        let time = player.settling_time().max(least);
        player.allow_steps(STEPS_BETWEEN_LOOKS);
        let has_arrived = player.play_until(healed + unwatched_part(time)).await;
        if has_arrived && player.settling_time() <= time {
            return Some(time);
        }
        let State { world, record, .. } = &mut *sim.state();
        let unmet: Vec<_> = goals.iter().filter(|goal| world.unmet(goal).is_some()).collect();
        let most = if unmet.is_empty() { usual_steps } else { MOST_STEPS };
        if record.halted {
            return None;
        } else if record.tally.steps - steps_before >= most {
            unmet.iter().for_each(|goal| record.tally.undecided.count(goal.name));
            record.tally.unwatched.count(UNSETTLED);
            record.cost = record.meter.take().map(|meter| meter.cost(&record.tally));
            return None;
        }
    }
}
