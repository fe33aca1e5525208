//! One run at a time: where its nodes sit, what each step means, and when a cycle of steps is fair.

mod fair_cycle;
mod layout;
mod orders;
mod plain;
pub(crate) mod quiescence;

pub use fair_cycle::FairCycle;
pub(crate) use fair_cycle::{Performed, is_served};
pub use layout::{Arrangement, Headcount, Instance};
pub use plain::Cluster;
