//! The cluster as a transition system, and its exhaustive search.
//!
//! A [`Protocol`] joins an actor to its properties, and [`Checkable`] is the short way to write
//! one. A [`Cluster`] runs it one [`Step`] at a time, which is how traces are replayed.
//! A [`Space`] is the same cluster within [`Bounds`], interned
//! and memoised, as a [`stateright::Model`]; [`check`] searches that and gives each property a
//! [`Verdict`].
//!
//! Only [`re`], [`storage`], [`chord`], [`availability`], [`redundancy`] and [`topk`] know a protocol.

pub mod availability;
mod bounds;
mod checkable;
pub mod chord;
mod cluster;
mod environment;
mod findings;
mod guard;
mod layout;
mod ownership;
pub mod params;
mod popularity;
mod protocol;
mod purity;
pub mod re;
mod reductions;
pub mod redundancy;
mod reliance;
pub mod search;
mod space;
mod step;
pub mod storage;
mod symmetry;
pub mod topk;
mod verdict;
mod vouching;
mod witness;
mod world;

pub use bounds::{Bounds, Fault, Faults, Workload};
pub use checkable::{Checkable, Exchange, Judgement, Sight};
pub use cluster::Cluster;
pub use environment::{Blocked, Environment, Power};
pub use findings::{Finding, Findings, NO_PANIC, Operation, Property, PropertyKind};
pub use layout::{Arrangement, Headcount, Instance};
pub use popularity::Popularity;
pub use protocol::{Draw, Engine, FixInfo, Invalid, Observation, Plan, Protocol, Session};
pub use purity::Impurity;
pub use reductions::{Reduction, Reductions, UnknownReduction};
pub use space::Space;
pub use step::{Action, Direction, Envelope, Partition, Step};
pub use symmetry::Symmetry;
pub use verdict::{Checked, Covered, SearchOptions, Verdict, check};
pub use vouching::Vouching;
pub use witness::Counterexample;
pub use world::{Report, World};
