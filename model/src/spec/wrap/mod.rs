//! Checks code that was not written as an [`Actor`](replicheck_impl::Actor), just as it is.
//!
//! A *core* is a library's state machine. It does no I/O of its own, and need not be `Clone`, `Eq` or
//! `Hash`. A [`Wrapper`] says how to make one and how to call it, and [`Wrapped`] is then a
//! [`Protocol`](crate::Protocol) for every engine.
//!
//! A node's memory is its [`History`], the events since it started. The core is made again from those
//! whenever a search comes back to that state. docs/wrapping.md has a tutorial.

mod actor;
mod cores;
mod history;
mod io;
mod packet;
mod protocol;
mod random;
mod store;
mod wrapper;

pub use actor::{Memory, Note, Wrapped};
pub use history::{History, Key};
pub use io::Io;
pub use packet::Packet;
pub use protocol::Statuses;
pub use random::Random;
pub use store::Store;
pub use wrapper::{Input, Never, Wrapper};
