//! Named timers.

use std::collections::BTreeMap;
use std::task::Poll;
use std::time::Duration;

use tokio_util::time::delay_queue::{DelayQueue, Key};

/// The queue takes nothing over two years.
const LONGEST: Duration = Duration::from_secs(365 * 24 * 3_600);

pub(super) struct Timers<T> {
    queue: DelayQueue<T>,
    keys: BTreeMap<T, Key>,
}

impl<T: Clone + Ord> Timers<T> {
    pub(super) fn new() -> Self {
        Self { queue: DelayQueue::new(), keys: BTreeMap::new() }
    }

    pub(super) fn set(&mut self, timer: T, after: Duration) {
        self.cancel(&timer);
        self.keys.insert(timer.clone(), self.queue.insert(timer, after.min(LONGEST)));
    }

    pub(super) fn cancel(&mut self, timer: &T) {
        if let Some(key) = self.keys.remove(timer) {
            self.queue.remove(&key);
        }
    }

    /// Waits for ever if none is set. Nothing is lost if the wait is given up.
    pub(super) async fn next(&mut self) -> T {
        let expired = std::future::poll_fn(|cx| match self.queue.poll_expired(cx) {
            Poll::Ready(Some(expired)) => Poll::Ready(expired.into_inner()),
            _ => Poll::Pending,
        });
        let timer = expired.await;
        self.keys.remove(&timer);
        timer
    }
}
