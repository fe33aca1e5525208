//! Reads the files that users bring.

mod availability;
mod round_trips;
mod text;

pub use availability::Availability;
#[cfg(madsim)]
pub(crate) use availability::Session;
pub use round_trips::{RoundTrips, Unit};
pub(crate) use text::{MIB, printable, read_text};

/// The most nodes that a scenario or an availability trace may have.
pub(crate) const MOST_NODES: usize = 500_000;
