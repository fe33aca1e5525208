//! Named timers.

use std::collections::BTreeMap;
use std::task::Poll;
use std::time::Duration;

use tokio::time::Instant;
use tokio_util::time::delay_queue::{DelayQueue, Key};

/// The queue takes nothing over two years.
const LONGEST: Duration = Duration::from_secs(365 * 24 * 3_600);

pub(super) struct Timers<T> {
    queue: DelayQueue<T>,
    /// The queue rounds its own deadlines up, which would lengthen a lease.
    deadlines: BTreeMap<T, (Key, Option<Instant>)>,
}

impl<T: Clone + Ord> Timers<T> {
    pub(super) fn new() -> Self {
        Self { queue: DelayQueue::new(), deadlines: BTreeMap::new() }
    }

    pub(super) fn set(&mut self, timer: T, after: Duration) {
        self.cancel(&timer);
        let key = self.queue.insert(timer.clone(), after.min(LONGEST));
        self.deadlines.insert(timer, (key, Instant::now().checked_add(after)));
    }

    pub(super) fn cancel(&mut self, timer: &T) {
        if let Some((key, _)) = self.deadlines.remove(timer) {
            self.queue.remove(&key);
        }
    }

    pub(super) fn has_run_out(&self, timer: &T) -> bool {
        self.deadlines.get(timer).is_none_or(|(_, due)| due.is_some_and(|it| it <= Instant::now()))
    }

    /// Waits for ever if none is set. Nothing is lost if the wait is given up.
    pub(super) async fn next(&mut self) -> T {
        let expired = std::future::poll_fn(|cx| match self.queue.poll_expired(cx) {
            Poll::Ready(Some(expired)) => Poll::Ready(expired.into_inner()),
            _ => Poll::Pending,
        });
        let timer = expired.await;
        self.deadlines.remove(&timer);
        timer
    }
}
