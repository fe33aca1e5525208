//! The baselines that Replicheck is measured against.
//!
//! One graph is searched by our checker, by stateright's `ActorModel`, and by SPIN, Rumur and TLC.
//! The graph is RE's additions and deletions on one document, with no faults. They share no search,
//! and the last three share no protocol code either, so equal results check the checker.

mod actor_model;
mod add_delete;
mod folder;
mod gossip;
pub mod measure;
mod porcupine;
mod rumur;
mod spin;
mod tester;
mod tlc;

use std::collections::BTreeSet;

pub use add_delete::{Goals, Size};
pub use gossip::{NativeGossip, WrappedGossip};
pub use porcupine::{Porcupine, shipped_histories};
pub use rumur::Rumur;
pub use spin::Verifier;
pub use tester::Question;

/// The invariants that they all check.
pub const INVARIANTS: [&str; 3] = ["first-replica", "contiguous", "bounded"];

/// What a search found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outcome {
    /// Distinct states.
    pub states: usize,
    /// Those of [`INVARIANTS`] that fail.
    pub violated: BTreeSet<&'static str>,
}
