//! Checks the step logs of a real cluster against the model.

mod judge;
mod lines;
mod merge;
mod pending;
mod read;

pub(crate) use judge::judge;
pub(crate) use merge::{Merge, merge};
pub use read::Logs;
