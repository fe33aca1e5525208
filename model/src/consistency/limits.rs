//! How much a judgement of linearizability may cost. The problem is NP-complete.

use std::time::Instant;

/// The clock is read once in so many pieces of work.
const WORK_BETWEEN_CLOCK_READINGS: u32 = 1 << 12;

/// When to give up on a [`History`](super::History).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The most memory that the orders of one key's operations may take at a time.
    pub bytes: usize,
    /// When to stop.
    pub deadline: Option<Instant>,
}

/// The limit that was reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum GaveUp {
    /// [`Limits::bytes`].
    #[error("the limit on memory was reached")]
    Memory,
    /// [`Limits::deadline`].
    #[error("the limit on time was reached")]
    Time,
}

impl Limits {
    /// The limits of a monitor inside a run. They have no deadline, so that runs repeat.
    pub const IN_A_RUN: Self = Self::new(1 << 22, None);

    /// These limits.
    pub const fn new(bytes: usize, deadline: Option<Instant>) -> Self {
        Self { bytes, deadline }
    }
}

/// Counts work against [`Limits`].
pub(super) struct Meter {
    limits: Limits,
    held: usize,
    work: u32,
}

impl Meter {
    pub(super) fn new(limits: Limits) -> Self {
        Self { limits, held: 0, work: 0 }
    }

    pub(super) fn work(&mut self) -> Result<(), GaveUp> {
        self.work = (self.work + 1) % WORK_BETWEEN_CLOCK_READINGS;
        let is_late = self.work == 0 && self.limits.deadline.is_some_and(|it| it <= Instant::now());
        if is_late { Err(GaveUp::Time) } else { Ok(()) }
    }

    pub(super) fn hold(&mut self, bytes: usize) -> Result<(), GaveUp> {
        self.held += bytes;
        if self.held > self.limits.bytes { Err(GaveUp::Memory) } else { self.work() }
    }

    pub(super) fn release_all(&mut self) {
        self.held = 0;
    }
}
