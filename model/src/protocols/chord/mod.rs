//! Chord for the engines: its atomic specifications, and the properties of its actor.

mod graph;
mod protocol;
mod rules;
mod shape;
mod spec;

#[doc(hidden)]
pub use protocol::Watch;
pub use protocol::{ChordRing, Params};
#[doc(hidden)]
pub use rules::{Event, Id, Network, Rules};
#[doc(hidden)]
pub use spec::broken_invariants;
pub use spec::{ChordSpec, SpecParams};
