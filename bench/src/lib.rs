//! The baselines that Replicheck is measured against.
//!
//! One graph is searched three ways: by our checker, by stateright's `ActorModel`, and by SPIN.
//! The graph is RE's additions and deletions on one document, with no faults. The three share no
//! search, and SPIN shares no protocol code either, so equal results check the checker.

mod actor_model;
mod add_delete;
pub mod measure;
mod porcupine;
mod spin;
mod tester;

use std::collections::BTreeSet;

pub use add_delete::{Goals, Size};
pub use porcupine::{Porcupine, shipped_histories};
pub use spin::Verifier;
pub use tester::Question;

/// The invariants that all three check.
pub const INVARIANTS: [&str; 3] = ["first-replica", "contiguous", "bounded"];

/// What a search found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outcome {
    /// Distinct states.
    pub states: usize,
    /// Those of [`INVARIANTS`] that fail.
    pub violated: BTreeSet<&'static str>,
}
