//! Reads the files that users bring.

mod availability;
mod churn_columns;
mod churn_file;
mod files;
mod grid;
mod json;
mod notation;
mod numbers;
mod round_trips;
mod rows;
mod text;
mod timestamps;

pub use availability::Availability;
#[cfg(madsim)]
pub(crate) use availability::Session;
pub(crate) use files::{files_under, write_whole};
pub(crate) use json::{json_lines, not_a, parse_line};
pub use notation::{DateOrder, Decimal, Notation, Unit};
pub use round_trips::RoundTrips;
pub(crate) use text::{MIB, printable, read_text};

/// The most nodes that a scenario or an availability trace may have.
pub(crate) const MOST_NODES: usize = 500_000;
/// The most stays online of all the nodes in a run together, or events in a churn file.
pub(crate) const MOST_SESSIONS: usize = 20_000_000;
