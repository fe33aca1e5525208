//! The guarantees that forbid a read to get an older value than some write's, for one register.
//!
//! Writes are ranked in the order of their acknowledgements. The writes that are older than a given
//! one are then those below some rank, so all that a client may no longer read is one number.

use std::collections::{BTreeMap, BTreeSet};

use super::{Call, ClientId, Outcome, Value};
use crate::property::Operation;

/// Which operations forbid the older values, and to whom.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Guarantee {
    ReadYourWrites,
    MonotonicReads,
    NoLostWrite,
}

/// A place in the order of acknowledgements. The initial value has the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Rank(u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Write {
    /// The writes below this rank are older.
    follows: Rank,
    stage: Stage,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Stage {
    Unacknowledged(Operation),
    Acknowledged(Rank),
}

/// What binds a client's next read.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Session {
    /// The writes below this rank are forbidden.
    floor: Option<Rank>,
    /// For monotonic reads: the values that it has read, and those after which it has read another.
    read: BTreeSet<Option<Value>>,
    replaced: BTreeSet<Option<Value>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Freshness {
    guarantee: Guarantee,
    next_rank: Rank,
    writes: BTreeMap<Option<Value>, Vec<Write>>,
    sessions: BTreeMap<Option<ClientId>, Session>,
    /// Each open read, with its client's session as it began.
    reads: BTreeMap<Operation, Session>,
}

impl Write {
    fn is_below(&self, floor: Option<Rank>) -> bool {
        matches!(self.stage, Stage::Acknowledged(rank) if Some(rank) < floor)
    }
}

impl Freshness {
    pub(super) fn new(guarantee: Guarantee, value: Option<Value>) -> Self {
        let initial = Write { follows: Rank(0), stage: Stage::Acknowledged(Rank(0)) };
        Self {
            guarantee,
            next_rank: Rank(1),
            writes: BTreeMap::from([(value, vec![initial])]),
            sessions: BTreeMap::new(),
            reads: BTreeMap::new(),
        }
    }

    fn client(&self, call: Call) -> Option<ClientId> {
        call.client.filter(|_| self.guarantee != Guarantee::NoLostWrite)
    }

    pub(super) fn begin(&mut self, call: Call) {
        if let Some(value) = call.access.written() {
            let write = Write { follows: self.next_rank, stage: Stage::Unacknowledged(call.id) };
            self.writes.entry(value).or_default().push(write);
        }
        if !call.access.is_blind() {
            let session = self.sessions.get(&self.client(call)).cloned();
            self.reads.insert(call.id, session.unwrap_or_default());
        }
    }

    /// Whether the guarantee is kept, if the operation puts it to the test. A write that
    /// `is_optional` forbids nothing.
    pub(super) fn end(&mut self, call: Call, outcome: Outcome, is_optional: bool) -> Option<bool> {
        let read = self.reads.remove(&call.id).zip(call.access.observed(outcome));
        let read = read.filter(|_| !is_optional);
        let is_kept = read.and_then(|(before, value)| self.read(call, value, before));
        if let Some(value) = call.access.written() {
            self.end_write(call, value, outcome, is_optional);
        }
        is_kept
    }

    fn read(&mut self, call: Call, value: Option<Value>, before: Session) -> Option<bool> {
        let sources = self.writes.get(&value).map_or(&[][..], Vec::as_slice);
        // If several writes have the value, the client gets the benefit of the doubt.
        let follows = sources.iter().filter(|it| !it.is_below(before.floor)).map(|it| it.follows);
        let follows = follows.min();
        let has_returned = sources.len() == 1 && before.replaced.contains(&value);
        if self.guarantee == Guarantee::MonotonicReads && follows.is_some() {
            let is_unique = sources.len() == 1;
            let session = self.sessions.entry(call.client).or_default();
            session.floor = session.floor.max(follows);
            session.replaced.extend(before.read.iter().filter(|it| **it != value));
            session.read.extend(is_unique.then_some(value));
            let floor = session.floor;
            let is_allowed = |value: &_| {
                self.writes.get(value).into_iter().flatten().any(|it| !it.is_below(floor))
            };
            session.read.retain(is_allowed);
            session.replaced.retain(is_allowed);
        }
        before.floor.map(|_| follows.is_some() && !has_returned)
    }

    fn end_write(&mut self, call: Call, value: Option<Value>, outcome: Outcome, is_optional: bool) {
        let client = self.client(call);
        let writes = self.writes.entry(value).or_default();
        let place = writes.iter().rposition(|it| it.stage == Stage::Unacknowledged(call.id));
        match (place, outcome) {
            (Some(place), Outcome::Failed | Outcome::Mismatch) => drop(writes.remove(place)),
            (Some(place), Outcome::Done) => {
                writes[place].stage = Stage::Acknowledged(self.next_rank);
                self.next_rank.0 += 1;
                if self.guarantee != Guarantee::MonotonicReads && !is_optional {
                    let floor = &mut self.sessions.entry(client).or_default().floor;
                    *floor = Some(writes[place].follows).max(*floor);
                }
            }
            _ => {}
        }
    }
}
