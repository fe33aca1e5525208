//! The steps that can happen to a cluster, and the budgets and the environment that allow them.

mod action;
mod bounds;
mod environment;

pub use action::{Action, Direction, Envelope, Partition, Step};
pub(crate) use action::{Conversion, for_each_script, scripted};
pub use bounds::{Bounds, Fault, Faults, Workload};
pub use environment::{Blocked, Environment, Power};
pub(crate) use environment::{Link, Traffic};
