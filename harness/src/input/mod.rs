//! Reads the files that users bring.

mod churn;
mod files;
mod jepsen;
mod json;
mod latency;
#[cfg(feature = "node")]
mod lines;
mod notation;
mod reading;
mod table;
mod text;

#[cfg(madsim)]
pub(crate) use churn::Session;
pub use churn::{Availability, ChurnForm, ChurnRole, ChurnShape};
#[cfg(feature = "node")]
pub(crate) use files::matching_files_under;
pub(crate) use files::{files_under, write_whole};
pub use jepsen::{FailedCas, HistoryOptions, JepsenHistory};
pub(crate) use json::{json_lines, not_a, parse_line};
pub use latency::{LatencyRole, RoundTrips};
#[cfg(feature = "node")]
pub(crate) use lines::Lines;
pub use notation::{DateOrder, Decimal, Notation, Unit};
pub use reading::{Content, Reading};
pub use table::Columns;
pub(crate) use text::{MIB, printable, read_text};

/// The most nodes that a scenario or an availability trace may have.
pub(crate) const MOST_NODES: usize = 500_000;
/// The most stays online of all the nodes in a run together, or events in a churn file.
pub(crate) const MOST_SESSIONS: usize = 20_000_000;
