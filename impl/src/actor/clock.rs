//! What an actor may learn of the time, and the driver that tells it.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{Actor, Choice, Chooser, NodeId};

const MICROS_A_SECOND: u64 = 1_000_000;
const FINEST_RESOLUTION: Duration = Duration::from_millis(1);

/// For drivers: what the wall clock of `actor` is rounded down to.
#[doc(hidden)]
pub fn resolution_of(actor: &impl Actor) -> Duration {
    actor.clock_resolution().max(FINEST_RESOLUTION)
}

/// Says which of two events was later, by the clocks of the nodes that saw them. Stamps can only be
/// compared. No two are equal, and the default is earlier than all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Stamp(u64, NodeId);

impl Stamp {
    /// For drivers: a real node records a stamp as its microseconds, which are at least this many.
    /// The model records how many earlier stamps are above it, which is fewer.
    #[doc(hidden)]
    pub const LEAST_REAL_US: u64 = 1 << 20;

    /// For drivers: the stamp that `node` takes when its clock shows so many microseconds.
    #[doc(hidden)]
    pub fn new(micros: u64, node: NodeId) -> Self {
        Self(micros, node)
    }

    /// For drivers.
    #[doc(hidden)]
    pub fn parts(self) -> (u64, NodeId) {
        (self.0, self.1)
    }
}

impl Default for Stamp {
    fn default() -> Self {
        Self(0, NodeId(0))
    }
}

impl fmt::Display for Stamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let fraction = format!(".{:06}", self.0 % MICROS_A_SECOND);
        let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
        write!(f, "t{}{fraction}", self.0 / MICROS_A_SECOND)
    }
}

/// What a step learnt of the time. `T` names a timer.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ClockReading<T> {
    /// This timer has time left.
    Running(T),
    /// This timer has none, though it had not fired yet.
    RunOut(T),
    /// The node took this stamp.
    Stamp(Stamp),
    /// The node's clock showed at least `time`, and at most `resolution` more.
    Now {
        /// What the actor was told.
        time: Duration,
        /// The actor's [`clock_resolution`](crate::Actor::clock_resolution).
        resolution: Duration,
    },
}

impl<T> ClockReading<T> {
    /// The same, with any timer converted.
    pub fn with_timer<U>(&self, convert: impl FnOnce(&T) -> U) -> ClockReading<U> {
        match *self {
            Self::Running(ref timer) => ClockReading::Running(convert(timer)),
            Self::RunOut(ref timer) => ClockReading::RunOut(convert(timer)),
            Self::Stamp(stamp) => ClockReading::Stamp(stamp),
            Self::Now { time, resolution } => ClockReading::Now { time, resolution },
        }
    }
}

/// Answers all that a step asks of the world outside its node. Each answer is recorded as a
/// [`Choice`], from which it can be given again. `T` names a timer.
pub trait Driver<T> {
    /// A number below `options`, which is at least 2.
    fn choose(&mut self, options: usize) -> usize;

    /// Whether the time of a timer has come, which an earlier step set and which has not fired.
    fn has_run_out(&mut self, timer: &T) -> bool;

    /// A new stamp of the given node.
    fn stamp(&mut self, node: NodeId) -> (Stamp, Choice);

    /// Picks the number of whole `resolution`s that the node's clock shows.
    fn now(&mut self, resolution: Duration) -> Choice;
}

/// A driver whose clock stands still.
pub(super) struct WithoutClock<'a, 'c>(pub(super) &'a mut Chooser<'c>);

impl<T> Driver<T> for WithoutClock<'_, '_> {
    fn choose(&mut self, options: usize) -> usize {
        (self.0)(options)
    }

    fn has_run_out(&mut self, _: &T) -> bool {
        false
    }

    fn stamp(&mut self, node: NodeId) -> (Stamp, Choice) {
        (Stamp(0, node), Choice::only(0))
    }

    fn now(&mut self, _: Duration) -> Choice {
        Choice::only(0)
    }
}
