//! Chord for the engines: its atomic specifications, and the properties of its actor.

mod graph;
mod protocol;
mod rules;
mod shape;
mod spec;

pub use protocol::{ChordRing, Params, Watch};
pub use rules::{Event, Id, Network, Rules};
pub use spec::{ChordSpec, SpecParams, broken_invariants};
