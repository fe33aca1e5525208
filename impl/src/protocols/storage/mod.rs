//! Dynamic replication and DHash: two [`Scheme`]s for keeping each item on several nodes.
//!
//! They differ in where the copies go, and so in their maintenance and their fetch. They share the
//! records, the synchronisation of key ranges, and the offer that precedes a deletion. With no
//! [`Fix`] switched on they are as published; docs/storage.md says how the paper was read.

mod allocation;
mod bloom;
mod config;
mod dhash;
mod dynamic;
mod fetch;
mod join;
mod message;
mod node;
mod offer;
mod peripheral;
mod report;
mod ring_size;
mod span;
mod state;
mod sync;
mod tombstone;

pub use allocation::{Allocation, Allocator};
pub use bloom::Bloom;
pub use config::{Dhash, Dynamic, FalsePositives, Fix, Scheme, Storage, Timing};
pub use message::{Answer, Flow, Message, Request, Timer, Visit};
pub use report::{Note, Outcome, Reply};
pub use span::Span;
pub use state::{Item, Memory, Record, RecordKey};
