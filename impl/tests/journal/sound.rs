//! The journal as it is.

#[path = "../../src/runtime/journal.rs"]
mod journal;
#[path = "models.rs"]
pub mod models;

mod sync {
    pub use loom::sync::atomic::{AtomicBool, AtomicU64};
    pub use loom::sync::{Condvar, Mutex, MutexGuard};
}
