//! Properties and specifications of replication protocols, and their exhaustive search.
//!
//! A [`Protocol`] joins an actor to its properties, and [`Checkable`] is the short way to write
//! one. It sees each [`Action`] that happens to a cluster, and records [`Findings`]. The crate
//! `replicheck` runs it; the engines that it uses for that are hidden from these docs, and may change.
//! [`consistency`] has ready-made properties about what clients see, and [`wrap`] takes code that is no actor.
//!
//! Only [`re`], [`storage`], [`quorum`], [`chord`], [`availability`], [`redundancy`] and [`topk`] know
//! a protocol.

// Each folder imports only from those above it in this list.
mod step;

mod property;

pub mod consistency;

mod spec;

mod erased;

mod time;

mod cluster;

#[doc(hidden)]
pub mod search;

mod typed;

mod protocols;

#[doc(hidden)]
pub use cluster::{Arrangement, Headcount};
pub use erased::EventKind;
pub use property::{
    Confirmations, Confirmations as Vouching, Finding, Findings, Impurity, NO_PANIC, OpenRead,
    OpenReads, Operation, Property, PropertyKind,
};
pub use protocols::{availability, chord, quorum, re, redundancy, storage, topk};
#[doc(hidden)]
pub use search::{
    Checked, Counterexample, Covered, Cutoff, SearchOptions, Searched, Supervisor, Turn, Verdict,
    check_by_turns,
};
pub use search::{Profile, Reduction, Reductions, Strategy, UnknownReduction};
#[doc(hidden)]
pub use spec::Report;
pub use spec::{
    Checkable, Draw, Engine, Exchange, FixInfo, Invalid, Judgement, Observation, Plan, Popularity,
    Protocol, Session, Sight, Symmetry, World, params, wrap,
};
pub use step::{
    Action, Bounds, Direction, Envelope, Environment, Fault, Faults, Links, Partition, Power,
    Workload,
};
#[doc(hidden)]
pub use step::{Blocked, Step};
#[doc(hidden)]
pub use typed::{Cluster, Instance, Space, check};

/// What the crate `replicheck` drives. Nothing here has a protocol's types in it.
#[doc(hidden)]
pub mod engine {
    pub use crate::cluster::{Cluster, FairCycle, Instance};
    pub use crate::erased::{
        Action, AnyProtocol, AnyValue, AnyWorld, BuildError, Command, DynHost, Effects, Envelope,
        ProtocolType, Step, StepReport, Wording, parse_in_any_case,
    };
    #[cfg(feature = "protocols")]
    pub use crate::protocols::{BUILT_IN, built_in};
    pub use crate::search::{Attempt, Found, Hunted, Space, check, hunt};
    pub use crate::step::{Answers, Question};
    pub use crate::time::{Drift, TimeBounds, Timeline, Untimely};
}
