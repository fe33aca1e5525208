//! Properties and specifications of replication protocols, and their exhaustive search.
//!
//! A [`Protocol`] joins an actor to its properties, and [`Checkable`] is the short way to write
//! one. It sees each [`Action`] that happens to a cluster, and records [`Findings`]. The crate
//! `replicheck` runs it; the engines that it uses for that are hidden from these docs, and may change.
//!
//! Only [`re`], [`storage`], [`chord`], [`availability`], [`redundancy`] and [`topk`] know a protocol.

pub mod availability;
mod bounds;
mod checkable;
pub mod chord;
mod cluster;
mod environment;
mod fair_cycle;
mod findings;
mod guard;
mod history;
mod layout;
mod ownership;
pub mod params;
mod plan;
mod popularity;
mod protocol;
mod purity;
pub mod re;
mod reductions;
pub mod redundancy;
mod reliance;
mod restless;
#[doc(hidden)]
pub mod search;
mod searched;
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
pub use checkable::{Checkable, Judgement, Sight};
#[doc(hidden)]
pub use cluster::Cluster;
#[doc(hidden)]
pub use environment::Blocked;
pub use environment::{Environment, Power};
#[doc(hidden)]
pub use fair_cycle::FairCycle;
pub use findings::{Finding, Findings, NO_PANIC, Operation, Property, PropertyKind};
pub use history::Exchange;
#[doc(hidden)]
pub use layout::{Arrangement, Headcount, Instance};
pub use plan::{Engine, FixInfo, Invalid, Plan};
pub use popularity::Popularity;
pub use protocol::{Draw, Observation, Protocol, Session};
pub use purity::Impurity;
pub use reductions::{Reduction, Reductions, UnknownReduction};
#[doc(hidden)]
pub use search::{Cutoff, Supervisor};
#[doc(hidden)]
pub use searched::SearchOptions;
#[doc(hidden)]
pub use searched::Searched;
#[doc(hidden)]
pub use space::Space;
#[doc(hidden)]
pub use step::Step;
pub use step::{Action, Direction, Envelope, Partition};
pub use symmetry::Symmetry;
#[doc(hidden)]
pub use verdict::{Checked, Covered, Verdict, check};
#[doc(hidden)]
pub use verdict::{Turn, check_by_turns};
pub use vouching::Vouching;
#[doc(hidden)]
pub use witness::Counterexample;
#[doc(hidden)]
pub use world::Report;
pub use world::World;
