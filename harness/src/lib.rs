//! A deterministic model-checking test harness for DHT replication protocols.
//!
//! A [`Scenario`] names a protocol and bounds a run. A [`Harness`] checks it exhaustively or sweeps
//! it under madsim, and gives a [`Report`]. Each violation in it comes with a [`Trace`] that either
//! engine can replay.
//!
//! ```
//! use replicheck::{CheckOptions, Harness, Scenario, Verdict};
//!
//! let scenario = Scenario::parse("last-replica", r#"
//!     protocol = "re"
//!     variant = "published"
//!     workload.delete = 1
//! "#)?;
//! let report = Harness::default().check(&scenario, &CheckOptions::default())?;
//! let property = report.property("first-replica").unwrap();
//! assert_eq!(property.verdict, Verdict::Violated);
//! println!("{}", property.violation.as_ref().unwrap().transcript);
//! # Ok::<(), replicheck::Error>(())
//! ```
//!
//! For a protocol of your own, implement [`actor::Actor`] and [`model::Checkable`], and add it to
//! [`Harness::project`]. [`Harness::assert_check`] and its siblings are then the tests, and
//! [`cli::main`] is the command line.
//!
//! The features `protocols`, `studies` and `node` are on by default. A crate that checks only its
//! own protocols builds faster without them.

// A build without the simulator, the studies or the node still reads their settings and files, and
// has no other use for them.
#![cfg_attr(
    not(all(madsim, feature = "studies", feature = "node")),
    allow(dead_code, unused_imports)
)]

// Each of these imports only from those above it in this list.
mod error;

mod input;

mod scenario;

mod report;

mod run;

mod api;

mod review;

#[cfg(all(madsim, feature = "studies"))]
pub mod study;

pub mod cli;

pub use api::{Harness, Margin};
pub use error::{Error, InputError};
pub use input::{
    Availability, ChurnForm, ChurnRole, ChurnShape, Columns, Content, DateOrder, Decimal,
    FailedCas, HistoryOptions, JepsenHistory, LatencyRole, Notation, Reading, RoundTrips, Unit,
};
pub use replicheck_impl as actor;
pub use replicheck_model as model;
pub use report::history::{HistoryReport, HistoryVerdict};
pub use report::story::Story;
pub use report::trace::Trace;
pub use report::{
    Coverage, HuntCoverage, Measure, PropertyReport, Report, SeedCounts, Status, Suspension, Sweep,
    Untraced, Verdict, Violation,
};
#[cfg(feature = "node")]
pub use run::logs::Logs;
pub use run::options::{CheckOptions, HuntOptions, Progress, ReplayEngine, SimOptions};
pub use run::replay::Replayed;
pub use scenario::{Expectation, Override, Scenario};

/// What it takes to write an actor, state its properties and test it.
pub mod prelude {
    pub use replicheck_impl::{Actor, Context, Event, Host, NodeId, Stamp};
    pub use replicheck_model::{Checkable, Exchange, Judgement, Property, Sight, consistency};

    pub use crate::Harness;
}
