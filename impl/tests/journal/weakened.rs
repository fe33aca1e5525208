//! The journal with its watermark stored `Relaxed`, whatever it asks for.

#[path = "../../src/runtime/journal.rs"]
mod journal;
#[allow(dead_code)]
#[path = "models.rs"]
pub mod models;

mod sync {
    use std::sync::atomic::Ordering;

    pub use loom::sync::atomic::AtomicBool;
    pub use loom::sync::{Condvar, Mutex, MutexGuard};

    pub struct AtomicU64(loom::sync::atomic::AtomicU64);

    impl AtomicU64 {
        pub fn new(value: u64) -> Self {
            Self(loom::sync::atomic::AtomicU64::new(value))
        }

        pub fn load(&self, order: Ordering) -> u64 {
            self.0.load(order)
        }

        pub fn store(&self, value: u64, _: Ordering) {
            self.0.store(value, Ordering::Relaxed);
        }
    }
}
