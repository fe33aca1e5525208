//! The exhaustive search, and the hunt for scenarios that are too large for it.
//!
//! `graph` searches any stateright model, `space` makes one of a bounded cluster, and the other
//! files turn what is found into counterexamples and verdicts. `hunt` shares only `intern` with them.

mod atomic;
mod counterexample;
mod graph;
mod hunt;
mod intern;
mod profile;
mod purity;
mod reductions;
mod searched;
mod space;
mod symmetry;
mod unlimited;
mod verdict;

pub use counterexample::Counterexample;
pub use graph::{
    Aim, Cutoff, Explorable, Exploration, FairStates, Label, Lasso, StateIndex, Supervisor, Task,
    explore,
};
pub use hunt::{Attempt, Found, Hunted, Strategy, hunt};
pub use profile::Profile;
pub use reductions::{Reduction, Reductions, UnknownReduction};
pub use searched::{SearchOptions, Searched};
pub use space::{Move, Space, State};
pub use verdict::{Checked, Covered, Turn, Verdict, check, check_by_turns};
