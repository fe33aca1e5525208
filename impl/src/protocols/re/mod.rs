//! Replica enumeration (RE): replica m of document d lives at the address h(m, d), and the
//! replicas of a document are numbered without gaps, so a lookup needs no directory.
//!
//! With no [`Fix`] switched on this is the protocol as published. docs/re.md says how it was read
//! where the paper is silent.

mod add;
mod config;
mod delete;
mod handoff;
mod holders;
mod ids;
mod load;
mod lock;
mod lookup;
mod message;
mod node;
mod repair;
mod report;
mod state;
mod update;

pub use config::{Algorithm, Fix, LoadPolicy, Locking, LookupPolicy, Overload, Re, Timing};
pub use holders::Tally;
pub use ids::{SlotId, Token};
pub use message::{Message, Presence, Request, Retrieval, Timer, Verdict};
pub use report::{Note, Outcome, Reply};
pub use state::{Content, Memory, Record, RecordKey, Slot};

pub use crate::{DocId, Index, LookupId, Version};
