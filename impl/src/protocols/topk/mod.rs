//! Caches that cooperate: a file is kept by the first few nodes after its key, its *winners*.
//!
//! Nothing here is durable in the other protocols' sense, since any file can be downloaded from
//! outside. With no [`Fix`] switched on the policies are as published; docs/top-k.md says how the
//! paper was read.

mod cache;
mod config;
mod get;
mod message;
mod node;
mod rates;
mod search;
mod state;

pub use config::{Fix, Overflow, Policy, TopK};
pub use message::{Message, Note, Reply, Request, Source, Timer};
pub use state::{Memory, Piece, Record, RecordKey};
