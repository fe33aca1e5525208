//! The steps that can happen to a cluster, and the budgets and the environment that allow them.

mod action;
mod bounds;
mod environment;
mod links;
mod question;
mod wall_clocks;

pub(crate) use action::Conversion;
pub use action::{Action, Direction, Envelope, Partition, Step};
pub use bounds::{Bounds, Fault, Faults, Workload};
pub use environment::{Blocked, Environment, Power};
pub(crate) use environment::{Link, Traffic};
pub use links::Links;
pub use question::{Answers, Question};
pub(crate) use question::{for_each_script, scripted};
pub(crate) use wall_clocks::{ModelDriver, WallClocks};
