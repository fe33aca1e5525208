//! Four published crates under the harness, just as they are. docs/crates.md has the results.
//!
//! The folders `affected`, `mended` and `newest` each build this program with other releases.

#[cfg(feature = "automerge")]
mod automerge;
#[cfg(feature = "foca")]
mod foca;
#[cfg(feature = "omnipaxos")]
mod omnipaxos;
#[cfg(feature = "raft")]
mod raft;
#[cfg(test)]
mod tests;

use replicheck::Harness;
use replicheck::model::wrap::Wrapped;

fn harness() -> Harness {
    let harness = Harness::project(concat!(env!("CARGO_MANIFEST_DIR"), "/.."));
    #[cfg(feature = "automerge")]
    let harness = harness.with::<Wrapped<automerge::Peers>>();
    #[cfg(feature = "foca")]
    let harness = harness.with::<Wrapped<foca::Members>>();
    #[cfg(feature = "omnipaxos")]
    let harness = harness.with::<Wrapped<omnipaxos::Replicas>>();
    #[cfg(feature = "raft")]
    let harness = harness.with::<Wrapped<raft::Register>>();
    harness
}

fn main() -> std::process::ExitCode {
    replicheck::cli::main(&harness())
}
