//! The clients' operations that are under way.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::session::{Answer, Caller};
use super::value::Value;
use super::wire::Response;
use super::{Operation, Progress, ValueId, limits};

/// A write that is lost or refused gets no answer that a client could use, so it is asked for again.
const BETWEEN_ATTEMPTS: Duration = Duration::from_secs(1);

/// An operation, and the value that it writes.
pub(super) type Attempt = (Operation, Option<(ValueId, Value)>);

struct Open {
    attempt: Attempt,
    caller: Caller,
    began: Instant,
    next_attempt: Option<Instant>,
}

/// What a client is to be told.
pub(super) enum Ending {
    Found(ValueId),
    Other(Response),
}

/// By their stamps, which are their versions or their ids.
pub(super) struct PendingOperations {
    open: BTreeMap<u64, Open>,
    repeats_writes: bool,
}

impl PendingOperations {
    pub(super) fn new(repeats_writes: bool) -> Self {
        Self { open: BTreeMap::new(), repeats_writes }
    }

    /// If the operation has not been `started`, it is due at once.
    pub(super) fn open(&mut self, stamp: u64, attempt: Attempt, caller: Caller, started: bool) {
        let began = Instant::now();
        let next_attempt = if started {
            retry(&attempt, began).filter(|_| self.repeats_writes)
        } else {
            Some(began)
        };
        self.open.insert(stamp, Open { attempt, caller, began, next_attempt });
    }

    /// Ends an operation, unless it has ended already.
    pub(super) fn close(&mut self, progress: Progress) -> Option<(Caller, Ending)> {
        let stamp = match progress {
            Progress::Written(id) | Progress::Unacknowledged(id) => id.1.0,
            Progress::Found(id, _) | Progress::NotFound(id) | Progress::Unavailable(id) => id.0,
        };
        let Open { attempt: (operation, _), caller, .. } = self.open.remove(&stamp)?;
        let ending = match (progress, operation) {
            (Progress::Found(_, version), Operation::Get(_, doc)) => {
                Ending::Found(ValueId(doc, version))
            }
            (Progress::Written(_), _) => Ending::Other(Response::Written),
            (Progress::NotFound(_), _) => Ending::Other(Response::Value(None)),
            (Progress::Unacknowledged(_), _) => {
                Ending::Other(Response::Unknown("too few holders took the write".to_owned()))
            }
            _ => {
                Ending::Other(Response::Unknown("no holder of the key is within reach".to_owned()))
            }
        };
        Some((caller, ending))
    }

    /// Gives up on the operations that have had their time.
    pub(super) fn expire(&mut self) {
        for (_, open) in
            self.open.extract_if(.., |_, open| open.began.elapsed() > limits::REQUEST_TIME)
        {
            let why = format!("the cluster did not answer in {:?}", limits::REQUEST_TIME);
            open.caller.answer(Answer::Ready(Response::Unknown(why)));
        }
    }

    pub(super) fn due(&mut self) -> Vec<Attempt> {
        let now = Instant::now();
        let due =
            self.open.values_mut().filter(|open| open.next_attempt.is_some_and(|at| at <= now));
        let take = |open: &mut Open| {
            open.next_attempt = retry(&open.attempt, now).filter(|_| self.repeats_writes);
            open.attempt.clone()
        };
        due.map(take).collect()
    }
}

/// A get has timeouts of its own.
fn retry((_, value): &Attempt, now: Instant) -> Option<Instant> {
    value.is_some().then(|| now + BETWEEN_ATTEMPTS)
}
