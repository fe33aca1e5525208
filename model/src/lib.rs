//! The cluster as a transition system, and its exhaustive search.
//!
//! A [`Protocol`] joins an actor to its properties. A [`Cluster`] runs it one [`Step`] at a time,
//! which is how traces are replayed. A [`Space`] is the same cluster within [`Bounds`], interned
//! and memoised, as a [`stateright::Model`]; [`check`] searches that and gives each property a
//! [`Verdict`].
//!
//! Only [`re`], [`storage`] and [`chord`] know a protocol.

mod bounds;
pub mod chord;
mod cluster;
mod environment;
mod findings;
mod guard;
mod layout;
mod params;
mod protocol;
pub mod re;
mod reliance;
pub mod search;
mod space;
mod step;
pub mod storage;
mod verdict;
mod world;

pub use bounds::{Bounds, Fault, Faults, Workload};
pub use cluster::Cluster;
pub use environment::{Blocked, Environment, Power};
pub use findings::{Finding, Findings, NO_PANIC, Operation, Property, PropertyKind};
pub use layout::{Arrangement, Headcount, Instance};
pub use protocol::{Draw, Engine, FixInfo, Invalid, Observation, Plan, Protocol};
pub use space::Space;
pub use step::{Action, Direction, Envelope, Partition, Step};
pub use verdict::{Checked, Counterexample, Verdict, check};
pub use world::{Report, World};
