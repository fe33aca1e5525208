//! Six [`Strategy`]s for keeping k replicas of an object online while nodes come and go.
//!
//! They differ only in whom they pick. They share the metadata on the object's k successors, the
//! transfer in chunks and the cache. With no [`Fix`] switched on they are as published;
//! docs/availability.md says how the paper was read.

mod config;
mod gossip;
mod lookup;
mod message;
mod metadata;
mod node;
mod pings;
mod profile;
mod release;
mod state;
mod strategy;
mod transfer;

pub use config::{Availability, Fix, Gossip, Pairing, Prediction, Strategy, Timing};
pub use message::{Briefing, Message, Note, Reply, Request, Shuffle, Timer};
pub use profile::{Hour, Log, Profile, Slots};
pub use state::{Chunk, Memory, Placement, Record, RecordKey};
