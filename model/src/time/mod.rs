//! Real time: which steps can come next, given how long timers run and messages take.
//!
//! No time is in an actor's state. Everything that must happen by some deadline has a *countdown*,
//! and a *zone* holds every combination of their ages that the steps so far allow. Every countdown is
//! ended or set aside at its deadline, so no age grows without limit, and the zones are exact.

mod bounds;
mod countdowns;
mod timeline;
mod zone;

pub use bounds::{Drift, TimeBounds};
pub(crate) use countdowns::{Advance, Clocks, Countdown, Subject};
pub use timeline::{Timeline, Untimely};
pub(crate) use zone::Zone;
