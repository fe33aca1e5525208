//! Simulated time. No sleep of madsim's is under a millisecond, so a run with shorter delays than
//! that lets each of madsim's milliseconds stand for a microsecond.

use std::cell::Cell;
use std::time::Duration;

use madsim::time::TimeHandle;

/// The shortest time that a run tells apart.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Resolution {
    Millisecond = 1,
    Microsecond = 1_000,
}

thread_local! {
    /// Each run has a thread of its own.
    static RESOLUTION: Cell<Resolution> = const { Cell::new(Resolution::Millisecond) };
    static EXACT_TIME: Cell<Option<Duration>> = const { Cell::new(None) };
}

pub(super) fn set_resolution(resolution: Resolution) {
    RESOLUTION.set(resolution);
}

pub(super) fn resolution() -> Resolution {
    RESOLUTION.get()
}

/// What a time of madsim's stands for.
pub(super) fn from_madsim(time: Duration) -> Duration {
    time / resolution() as u32
}

/// A timed run keeps its own time, since madsim adds a little to every wait.
pub(super) fn set_exact_time(time: Duration) {
    EXACT_TIME.set(Some(time));
}

/// The time since the run began.
pub(super) fn now() -> Duration {
    EXACT_TIME.get().unwrap_or_else(|| from_madsim(TimeHandle::current().elapsed()))
}

pub(super) async fn sleep(length: Duration) {
    madsim::time::sleep(length.saturating_mul(resolution() as u32)).await;
}

/// Returns at once if `time` has come.
pub(super) async fn sleep_until(time: Duration) {
    if time > now() {
        sleep(time - now()).await;
    }
}
