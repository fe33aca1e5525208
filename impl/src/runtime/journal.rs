//! The hand-over between the actor's task and the storage thread.
//!
//! The actor submits changes and carries on. The storage thread commits all that are waiting as one
//! batch, and then raises the durable watermark. Whatever the actor wants to say waits at a [`Gate`]
//! until the watermark has passed everything submitted before it.
//!
//! `tests/journal.rs` compiles this file against loom.

use std::collections::VecDeque;
use std::sync::PoisonError;
use std::sync::atomic::Ordering::{Acquire, Release};

use super::sync::{AtomicBool, AtomicU64, Condvar, Mutex, MutexGuard};

/// A number of changes, counted from the first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Position(u64);

struct Queue<Change> {
    waiting: Vec<Change>,
    submitted: Position,
    is_closed: bool,
}

pub(super) struct Journal<Change> {
    queue: Mutex<Queue<Change>>,
    has_work: Condvar,
    durable: AtomicU64,
    has_ended: AtomicBool,
}

/// Tells the actor's task that the storage thread has ended, even if that is by a panic.
struct Ending<'a, Wake: Fn()>(&'a AtomicBool, &'a Wake);

impl<Wake: Fn()> Drop for Ending<'_, Wake> {
    fn drop(&mut self) {
        self.0.store(true, Release);
        self.1();
    }
}

impl<Change> Journal<Change> {
    pub(super) fn new() -> Self {
        let queue = Queue { waiting: Vec::new(), submitted: Position(0), is_closed: false };
        Self {
            queue: Mutex::new(queue),
            has_work: Condvar::new(),
            durable: AtomicU64::new(0),
            has_ended: AtomicBool::new(false),
        }
    }

    fn queue(&self) -> MutexGuard<'_, Queue<Change>> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns the position that the watermark must reach for `change` to be durable.
    pub(super) fn submit(&self, change: Change) -> Position {
        let mut queue = self.queue();
        queue.waiting.push(change);
        queue.submitted.0 += 1;
        // The storage thread sleeps only on an empty queue.
        if queue.waiting.len() == 1 {
            self.has_work.notify_one();
        }
        queue.submitted
    }

    /// The storage thread is to end, once it has committed what has been submitted.
    pub(super) fn close(&self) {
        self.queue().is_closed = true;
        self.has_work.notify_one();
    }

    /// The watermark. Whoever reads it also sees all that the commits up to there did.
    pub(super) fn durable(&self) -> Position {
        Position(self.durable.load(Acquire))
    }

    /// Once this is true, the watermark is final.
    pub(super) fn has_ended(&self) -> bool {
        self.has_ended.load(Acquire)
    }

    /// The storage thread's whole life. `wake` must be remembered if the actor's task is not waiting.
    pub(super) fn drain<E>(
        &self,
        mut commit: impl FnMut(Vec<Change>) -> Result<(), E>,
        wake: impl Fn(),
    ) -> Result<(), E> {
        let _ending = Ending(&self.has_ended, &wake);
        while let Some((batch, end)) = self.next_batch() {
            commit(batch)?;
            self.durable.store(end.0, Release);
            wake();
        }
        Ok(())
    }

    fn next_batch(&self) -> Option<(Vec<Change>, Position)> {
        let mut queue = self.queue();
        while queue.waiting.is_empty() {
            if queue.is_closed {
                return None;
            }
            queue = self.has_work.wait(queue).unwrap_or_else(PoisonError::into_inner);
        }
        Some((std::mem::take(&mut queue.waiting), queue.submitted))
    }
}

/// Holds things back, in order, until the changes that came before them are durable.
pub(super) struct Gate<Held> {
    held: VecDeque<(Position, Held)>,
    submitted: Position,
}

impl<Held> Gate<Held> {
    pub(super) fn new() -> Self {
        Self { held: VecDeque::new(), submitted: Position(0) }
    }

    pub(super) fn submit<Change>(&mut self, journal: &Journal<Change>, change: Change) {
        self.submitted = journal.submit(change);
    }

    pub(super) fn hold(&mut self, thing: Held) {
        self.held.push_back((self.submitted, thing));
    }

    /// The oldest thing, if it may go.
    pub(super) fn release<Change>(&mut self, journal: &Journal<Change>) -> Option<Held> {
        let due = self.held.pop_front_if(|(position, _)| *position <= journal.durable());
        due.map(|(_, thing)| thing)
    }
}
