//! Answers a step's questions from the machine's own clocks and random source.

use std::time::Duration;

use super::clock::since_1970;
use super::timers::Timers;
use crate::{Choice, Driver, NodeId, Stamp};

/// The machine's wall clock, which is kept from going back.
#[derive(Default)]
pub(super) struct WallClock {
    latest: Duration,
    latest_stamp_us: u64,
}

pub(super) struct RealDriver<'a, T> {
    pub(super) timers: &'a Timers<T>,
    pub(super) wall_clock: &'a mut WallClock,
}

fn as_choice(reading: u128) -> Choice {
    Choice::only(reading.try_into().expect("an actor that reads the clock needs a 64-bit machine"))
}

impl<T: Clone + Ord> Driver<T> for RealDriver<'_, T> {
    fn choose(&mut self, options: usize) -> usize {
        fastrand::usize(..options)
    }

    fn has_run_out(&mut self, timer: &T) -> bool {
        self.timers.has_run_out(timer)
    }

    fn stamp(&mut self, node: NodeId) -> (Stamp, Choice) {
        let latest = &mut self.wall_clock.latest_stamp_us;
        *latest = super::clock::micros().max(*latest + 1).max(Stamp::LEAST_REAL_US);
        (Stamp::new(*latest, node), as_choice((*latest).into()))
    }

    fn now(&mut self, resolution: Duration) -> Choice {
        let latest = &mut self.wall_clock.latest;
        *latest = since_1970().max(*latest);
        as_choice(latest.as_nanos() / resolution.as_nanos())
    }
}
