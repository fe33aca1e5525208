//! The exhaustive search.
//!
//! `graph` searches any stateright model, `space` makes one of a bounded cluster, and the other
//! files turn what is found into counterexamples and verdicts.

mod atomic;
mod counterexample;
mod graph;
mod purity;
mod reductions;
mod searched;
mod space;
mod symmetry;
mod verdict;

pub use counterexample::Counterexample;
pub use graph::{
    Aim, Cutoff, Explorable, Exploration, FairStates, Label, Lasso, StateIndex, Supervisor, Task,
    explore,
};
pub use reductions::{Reduction, Reductions, UnknownReduction};
pub use searched::{SearchOptions, Searched};
pub use space::{Move, Space, State};
pub use verdict::{Checked, Covered, Turn, Verdict, check, check_by_turns};
