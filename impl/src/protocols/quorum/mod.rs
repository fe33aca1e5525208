//! A quorum store: each key has N replicas on the ring, a read waits for R and a write for W.
//!
//! The node that a client asks coordinates the operation. Stand-ins keep hints for replicas that are
//! silent, and read repair and anti-entropy bring replicas up to date. With no [`Fix`] switched on,
//! this is the textbook design; docs/quorum.md describes it.

mod anti_entropy;
mod catch_up;
mod config;
mod coordinator;
mod hints;
mod item;
mod message;
mod node;
mod range;
mod replica;
mod state;

pub use config::{Fix, Quorum, Timing, Versioning};
pub use item::{Clock, Item};
pub use message::{Attempt, Group, Message, Reply, Request, Role, Task, Timer};
pub use range::KeyRange;
pub use state::{HintId, Memory, Note, Record, RecordKey};
