//! What clients see: consistency properties for any protocol.
//!
//! Each key is a register, which clients read, write, delete or compare-and-set. A protocol says
//! which [`Call`] a request is and which [`Outcome`] a reply is, and lists the properties that it
//! promises. The engines then judge those in every run. A [`History`] judges operations that were
//! recorded elsewhere.
//!
//! One write is *older* than another if it was acknowledged before the other began. A key's initial
//! value is older than every write.

mod call;
mod clients;
mod conflict;
mod explanation;
mod freshness;
mod history;
mod judge;
mod limits;
mod monitor;
mod register;

#[doc(no_inline)]
pub use replicheck_impl::DocId;

pub use call::{Access, Call, ClientId, Outcome, Value};
#[doc(hidden)]
pub use clients::ClientEvent;
#[doc(hidden)]
pub use history::Recorder;
pub use history::{Entry, EntryId, History, Violation};
pub use limits::{GaveUp, Limits};
pub(crate) use monitor::Monitor;

#[doc(no_inline)]
pub use crate::property::Operation;
use crate::property::Property;

/// The register behaves as if there were one copy of it.
pub const LINEARIZABLE: Property = Property::safety(
    "linearizable",
    "Each operation on a key seems to take effect at one moment between its request and its reply.",
);
/// A client is not shown a value from before its own write.
pub const READ_YOUR_WRITES: Property = Property::safety(
    "read-your-writes",
    "Once a client's write is acknowledged, its reads never get an older value.",
);
/// A client's reads never go back.
pub const MONOTONIC_READS: Property = Property::safety(
    "monotonic-reads",
    "A client never reads an older value than it has read before, or returns to one that it has seen replaced.",
);
/// No client is shown a value from before an acknowledged write.
pub const NO_LOST_WRITE: Property = Property::safety(
    "no-lost-write",
    "Once a write is acknowledged, no client's read gets an older value.",
);
/// All four. The first implies the others.
pub const PROPERTIES: &[Property] =
    &[LINEARIZABLE, READ_YOUR_WRITES, MONOTONIC_READS, NO_LOST_WRITE];
