//! Replication protocols as pure state machines.
//!
//! A protocol implements [`Actor`]: it is handed an [`Event`] and acts through a [`Context`]. It
//! has no clock, socket, thread or random source of its own, so the checker can enumerate it and
//! the simulator can schedule it. Every driver runs it inside a [`Host`], which owns the node's
//! disk, timers and view of the [`Ring`].
//!
//! The modules `re`, `storage`, `quorum`, `availability`, `redundancy` and `topk` have the built-in
//! actors. Their messages and settings are no stable API, so they are hidden from these docs:
//! `replicheck-model` builds them. [`chord`] is the overlay. With the feature `node`, `runtime` runs
//! an actor as a real node.

// Each folder imports only from those above it in this list.
mod actor;

mod protocols;

#[cfg(feature = "node")]
pub mod runtime;

#[doc(hidden)]
pub use actor::resolution_of;
pub use actor::{
    Actor, BadName, Choice, Chooser, Claim, ClockReading, Context, Disk, DiskFull, DocId, Driver,
    Effect, Epoch, Event, Host, Index, Input, Key, Listed, LookupId, Member, Named, NodeId, Output,
    Ring, Stamp, Value, Version,
};
pub use protocols::chord;
#[doc(hidden)]
pub use protocols::{availability, quorum, re, redundancy, storage, topk};
