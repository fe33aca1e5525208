//! Replication protocols as pure state machines.
//!
//! A protocol implements [`Actor`]: it is handed an [`Event`] and acts through a [`Context`]. It
//! has no clock, socket, thread or random source of its own, so the checker can enumerate it and
//! the simulator can schedule it. Every driver runs it inside a [`Host`], which owns the node's
//! disk, timers and view of the [`Ring`].
//!
//! The modules `re`, `storage`, `availability`, `redundancy` and `topk` have the built-in actors.
//! Their messages and settings are no stable API, so they are hidden from these docs:
//! `replicheck-model` builds them. [`chord`] is the overlay. With the feature `node`, `runtime` runs
//! an actor as a real node.

mod actor;
#[doc(hidden)]
pub mod availability;
pub mod chord;
mod claim;
mod context;
mod disk;
mod host;
mod ids;
mod listed;
mod node;
#[doc(hidden)]
pub mod re;
#[doc(hidden)]
pub mod redundancy;
mod ring;
#[cfg(feature = "node")]
pub mod runtime;
#[doc(hidden)]
pub mod storage;
#[doc(hidden)]
pub mod topk;

pub use actor::{Actor, Effect, Event, Named, Value};
pub use claim::Claim;
pub use context::{Choice, Chooser, Context};
pub use disk::{Disk, DiskFull};
pub use host::{Host, Input, Output};
pub use ids::{DocId, Index, LookupId, Version};
pub use listed::Listed;
pub use node::{BadName, NodeId};
pub use ring::{Epoch, Key, Member, Ring};
