//! How long a run gets to meet its goals. Unless its scenario says, that follows the protocol's scale.

use std::hash::BuildHasher;
use std::time::Duration;

use replicheck_model::Property;
use replicheck_model::engine::DynHost;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::clock;
use super::settling::unwatched_part;
use super::simulation::{Simulation, State};

/// A quick timer beside a slow one makes a long wait dear. So the waits of a seed's fault phase
/// last for this many steps in all, and so does a wait for goals that are met already.
const USUAL_STEPS: u64 = 3_000;
/// The same for one seed in twenty, and for any wait for a goal that is not met.
const MOST_STEPS: u64 = 60_000;
const SEEDS_PER_LONG_RUN: u64 = 20;
/// While a goal is unmet and the run shows something new, the time doubles, up to this many steps.
const STEPS_OF_PATIENCE: u64 = 10_000;
const MOST_DOUBLINGS: u32 = 8;

const UNSETTLED: &str = "the settling time would have taken too many steps, so a goal that was \
                         unmet was not judged, and a later lapse was not seen";

/// Whether the seed is one of the few that go on for much longer than the rest.
pub(super) fn runs_long(seed: u64) -> bool {
    seed.is_multiple_of(SEEDS_PER_LONG_RUN)
}

/// How many steps a seed may spend on a wait that it could do without.
pub(super) fn steps_to_spare(seed: u64) -> u64 {
    if runs_long(seed) { MOST_STEPS } else { USUAL_STEPS }
}

/// A hash of each node, of each message in flight and of the last time that a node has read.
fn signs_of_progress(State { world, flights, scale, .. }: &State) -> FxHashSet<u64> {
    let messages = flights.envelopes().map(|it| FxBuildHasher.hash_one(it));
    let time = FxBuildHasher.hash_one(scale.last_reading);
    world.hosts().map(DynHost::fingerprint).chain(messages).chain([time]).collect()
}

/// The settling time of a run.
#[derive(Clone, Copy)]
pub(super) enum Deadline {
    Fixed(Duration),
    /// It is at least `least`. The limits on steps count from `sure` on.
    Scaled {
        least: Duration,
        sure: Duration,
    },
}

impl Deadline {
    pub(super) fn least(self) -> Duration {
        let (Self::Fixed(least) | Self::Scaled { least, .. }) = self;
        least
    }

    /// Lets the run go on until `goals` must hold, and gives the settling time, unless that takes
    /// too many steps. `advance` takes the run some way towards a time.
    pub(super) async fn wait(
        self,
        sim: &Simulation,
        (goals, seed): (&[Property], u64),
        mut advance: impl AsyncFnMut(Duration),
    ) -> Option<Duration> {
        let healed = clock::now();
        let mut reach = async |time: Duration| {
            while clock::now() < healed + time && !sim.state().record.halted {
                advance(healed + time).await;
            }
        };
        let Self::Scaled { least, sure } = self else {
            reach(unwatched_part(self.least())).await;
            return Some(self.least());
        };
        let mut seen = signs_of_progress(&sim.state());
        reach(unwatched_part(sure)).await;
        let (steps_before, mut doublings) = (sim.state().record.tally.steps, 0);
        loop {
            let time = {
                let state = &mut *sim.state();
                let State { world, record, scale, .. } = &*state;
                // A timer that is first set while the run settles makes it longer.
                let time = scale.settling_time().max(least) * (1 << doublings);
                let steps = record.tally.steps - steps_before;
                let unmet: Vec<_> = goals.iter().filter(|it| world.unmet(it).is_some()).collect();
                if clock::now() >= healed + unwatched_part(time) {
                    let may_wait = steps < STEPS_OF_PATIENCE && doublings < MOST_DOUBLINGS;
                    if unmet.is_empty() || !may_wait {
                        return Some(time);
                    }
                    let signs = signs_of_progress(state);
                    if signs.is_subset(&seen) {
                        return Some(time);
                    }
                    seen.extend(signs);
                    doublings += 1;
                    continue;
                }
                let is_idle = unmet.is_empty() && doublings == 0;
                let record = &mut state.record;
                if record.halted || steps >= if is_idle { steps_to_spare(seed) } else { MOST_STEPS }
                {
                    if !record.halted {
                        unmet.iter().for_each(|goal| record.tally.undecided.count(goal.name));
                        record.tally.unwatched.count(UNSETTLED);
                    }
                    record.take_cost();
                    return None;
                }
                time
            };
            // Costs are compared between versions, so they cover a time that no timer changes.
            let is_metered = sim.state().record.meter.is_some() && !sure.is_zero();
            advance(healed + if is_metered { sure } else { unwatched_part(time) }).await;
            if is_metered && clock::now() >= healed + sure {
                sim.state().record.take_cost();
            }
        }
    }
}
