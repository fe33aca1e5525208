//! Three ways to keep a file at a target availability: replication, erasure coding and the hybrid.
//!
//! Holders register their pieces with a file's M indexers. Those answer requests, and order more
//! pieces when there are too few. With no [`Fix`] switched on the schemes are as published;
//! docs/redundancy.md says how the paper was read.

mod code;
mod config;
mod fetch;
mod holder;
mod index;
mod maintain;
mod message;
mod node;
mod peers;
mod state;

pub use code::{Bytes, Code};
pub use config::{Fix, Redundancy, Scheme, Target, Timing};
pub use message::{Job, Message, Note, Reply, Request, Search, Timer};
pub use state::{Location, Memory, Part, Piece, Stored};
