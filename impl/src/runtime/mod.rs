//! Runs an actor as a real node: on tokio, over TCP, on Chord, with its records in redb.
//!
//! An actor that implements [`Service`] is hosted by a [`Node`], and a [`Client`] puts, gets and
//! deletes keys through it. The actor deals in versions only; the runtime carries the bytes that each
//! stands for beside its messages and records. docs/node.md says what a cluster promises.
//!
//! ```no_run
//! use replicheck_impl::NodeId;
//! use replicheck_impl::runtime::{Config, Error, Node, Service};
//!
//! async fn serve(actor: impl Service, stop: impl Future<Output = ()>) -> Result<(), Error> {
//!     let config = Config::new(NodeId(0), ([127, 0, 0, 1], 7400).into(), "data/a");
//!     Node::start(actor, config).await?.run(stop).await
//! }
//! ```

mod admission;
mod authority;
mod built_in;
mod client;
mod clock;
mod committer;
mod config;
mod connection;
mod dial;
mod directory;
mod driver;
mod dry_run;
mod error;
mod identity;
mod joining;
mod journal;
pub mod limits;
mod link;
mod listener;
#[doc(hidden)]
pub mod log;
#[doc(hidden)]
pub mod log_file;
mod node;
mod overlay;
mod peers;
mod pending;
mod post;
mod reach;
mod service;
mod session;
mod settings;
mod start;
mod store;
mod timers;
mod tls;
mod value;
#[doc(hidden)]
pub mod wire;

pub use authority::issue_credentials;
pub use client::Client;
pub use config::{Cluster, Config};
pub use error::{ClientError, Error};
pub use identity::{ClusterName, StoreId};
pub use node::Node;
pub use service::{Operation, Progress, Service, ValueId};
pub use tls::Credentials;
#[doc(inline)]
pub use wire::Status;

/// What `journal.rs` is built on. Its test gives it loom's versions under the same names.
mod sync {
    pub(super) use std::sync::atomic::{AtomicBool, AtomicU64};
    pub(super) use std::sync::{Condvar, Mutex, MutexGuard};
}
