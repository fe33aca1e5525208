//! What a sweep and a hunt share: adding up their seeds, and turning the failures into verdicts.

mod statistics;
mod verdicts;

pub(super) use statistics::{FirstViolation, Statistics};
pub(super) use verdicts::{Sample, Shortened};
