//! What a protocol's author implements, and what one step does to a cluster of that protocol.
//!
//! This is the only code of the engine that is compiled for each protocol, so it is kept small.

mod atomic;
mod checkable;
pub(crate) mod guard;
mod history;
pub mod params;
mod plan;
mod popularity;
mod protocol;
mod watched;
mod world;
pub mod wrap;

pub use atomic::{AtomicGraph, AtomicSpec};
pub use checkable::{Checkable, Judgement, Sight};
pub use history::Exchange;
pub use plan::{Engine, FixInfo, Invalid, Plan};
pub use popularity::Popularity;
pub(crate) use protocol::EventLister;
pub use protocol::{Draw, Observation, Protocol, Session, Symmetry};
pub(crate) use watched::{Watched, client_events, monitor_of};
pub use world::{Report, World};
pub(crate) use world::{run_node, with_replies_cut};
