//! Tests the checker against judges that share no code with its search: the simulator, a naive
//! interpreter of the rules in docs/coverage.md, and TLC.
//!
//! Each case is a protocol drawn at random as a [table](table::Table), with a scenario. A judge
//! finds what the cluster can come to look like, and what it can look like for ever. Those
//! [snapshots](claim::Snapshot) become the properties that `check` is asked about.
//!
//! Not covered: `detour`, `corrupt`, `faults.total`, `faults.waiting`, messages from a node to itself, a timer that is set to
//! different lengths or restarted by several others, and whatever only a large search does.

mod agreement;
mod case;
mod claim;
mod containment;
mod coverage;
mod draw;
mod graph;
mod hunts;
mod interpreter;
mod protocols;
mod recorder;
mod state;
mod table;
mod ticks;
mod tlc;
mod unlimited;
