//! What a sweep and a hunt share: setting their seeds up, adding them up, and turning the failures
//! into verdicts.

mod setups;
mod shards;
mod statistics;
mod verdicts;

pub(super) use setups::{Drawn, Setups};
pub(super) use shards::{Gathering, by_shards};
pub(super) use statistics::{FirstViolation, Statistics};
pub(super) use verdicts::{Sample, Shortened};
