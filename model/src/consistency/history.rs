//! A whole record of clients' operations, to be judged afterwards.

use std::collections::BTreeMap;

use replicheck_impl::DocId;

use super::clients::{ClientEvent, Clients, Progress};
use super::judge::Judge;
use super::limits::Meter;
use super::{Access, Call, ClientId, GaveUp, Limits, Outcome, Value};
use crate::property::{Operation, Property};

/// An operation's place in its [`History`], in the order in which they began.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EntryId(pub usize);

/// One operation. Its two positions are the recorder's own labels, such as lines or steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// Who asked.
    pub client: Option<ClientId>,
    /// The register.
    pub key: DocId,
    /// What was asked of it.
    pub access: Access,
    /// Where it began.
    pub began: usize,
    /// Where and how it ended, if it has.
    pub ended: Option<(usize, Outcome)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Event {
    Begin(EntryId),
    End(EntryId),
}

/// Operations on registers, in the order in which they began and ended.
///
/// ```
/// use replicheck_impl::DocId;
/// use replicheck_model::consistency::{Access, History, LINEARIZABLE, Limits, Outcome, Value};
///
/// let mut history = History::default();
/// let write = history.begin(1, None, DocId(0), Access::Write(Value(7)));
/// history.end(2, write, Outcome::Done);
/// let read = history.begin(3, None, DocId(0), Access::Read);
/// history.end(4, read, Outcome::Read(None));
///
/// let violation = history.check(LINEARIZABLE, Limits::IN_A_RUN)?.expect("the read is stale");
/// assert_eq!(history.conflict(&violation, Limits::IN_A_RUN), [write, read]);
/// # Ok::<(), replicheck_model::consistency::GaveUp>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct History {
    entries: Vec<Entry>,
    pub(super) events: BTreeMap<DocId, Vec<Event>>,
    initial: BTreeMap<DocId, Value>,
}

/// The first operation on some key that breaks a property.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Violation {
    /// The property.
    pub property: Property,
    /// The operation.
    pub entry: EntryId,
}

/// How an operation counts in a judgement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Weight {
    Binding,
    /// It took effect before its end, or not at all.
    Optional,
    Absent,
}

impl Entry {
    pub(super) fn outcome(&self) -> Outcome {
        self.ended.map_or(Outcome::Unknown, |(_, outcome)| outcome)
    }
}

impl History {
    /// Gives `key` a value at the start. By default it has none.
    pub fn set_initial_value(&mut self, key: DocId, value: Value) {
        self.initial.insert(key, value);
    }

    /// What `key` holds at the start.
    pub fn initial_value(&self, key: DocId) -> Option<Value> {
        self.initial.get(&key).copied()
    }

    /// Records that an operation begins, after all that has been recorded so far.
    pub fn begin(
        &mut self,
        position: usize,
        client: Option<ClientId>,
        key: DocId,
        access: Access,
    ) -> EntryId {
        let id = EntryId(self.entries.len());
        self.entries.push(Entry { client, key, access, began: position, ended: None });
        self.events.entry(key).or_default().push(Event::Begin(id));
        id
    }

    /// Records that an operation ends. One that never does has an unknown outcome.
    ///
    /// # Panics
    /// If it has ended before, or [cannot end so](Access::can_end_as).
    pub fn end(&mut self, position: usize, id: EntryId, outcome: Outcome) {
        let entry = &mut self.entries[id.0];
        assert!(entry.ended.is_none(), "{entry:?} has ended already");
        assert!(entry.access.can_end_as(outcome), "{entry:?} cannot end as {outcome:?}");
        entry.ended = Some((position, outcome));
        self.events.entry(entry.key).or_default().push(Event::End(id));
    }

    /// Every operation, in the order in which they began.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// Judges one of the [`PROPERTIES`](super::PROPERTIES) on every key. A key that is too hard does
    /// not hide a violation on another, while there is time.
    ///
    /// # Panics
    /// If the property is none of those.
    pub fn check(&self, property: Property, limits: Limits) -> Result<Option<Violation>, GaveUp> {
        let (meter, mut verdict) = (&mut Meter::new(limits), Ok(None));
        for (&key, events) in &self.events {
            match self.first_violation(property, (key, events), &|_| Weight::Binding, meter) {
                Ok(None) => {}
                Ok(Some(entry)) => return Ok(Some(Violation { property, entry })),
                Err(GaveUp::Time) => return Err(GaveUp::Time),
                Err(limit) => verdict = Err(limit),
            }
        }
        verdict
    }

    /// Hindsight saves work: an operation that will fail is left out, and one that will have no
    /// answer is abandoned as it begins.
    pub(super) fn first_violation(
        &self,
        property: Property,
        (key, events): (DocId, &[Event]),
        weight: &dyn Fn(EntryId) -> Weight,
        meter: &mut Meter,
    ) -> Result<Option<EntryId>, GaveUp> {
        let judge = Judge::new(property, self.initial_value(key));
        let mut judge = judge.expect("the property is a consistency property");
        for &event in events {
            let (Event::Begin(id) | Event::End(id)) = event;
            let (entry, weight) = (self.entries[id.0], weight(id));
            let outcome = entry.outcome();
            if weight == Weight::Absent || outcome == Outcome::Failed {
                continue;
            }
            let name = Operation::new("entry", id.0 as u64);
            let call = Call { client: entry.client, ..Call::new(name, key, entry.access) };
            let is_beginning = event == Event::Begin(id);
            if is_beginning {
                judge.begin(call);
            }
            if is_beginning == (outcome == Outcome::Unknown)
                && judge.end(call, outcome, weight == Weight::Optional, meter)? == Some(false)
            {
                return Ok(Some(id));
            }
        }
        Ok(None)
    }
}

/// Makes the [`History`] of a run, as the run's monitor sees it.
#[derive(Default)]
pub struct Recorder {
    history: History,
    clients: Clients,
    /// Each open operation, and the position at which its client last stopped waiting.
    open: BTreeMap<Operation, (EntryId, Option<usize>)>,
}

impl Recorder {
    /// Takes one event of the step at `position`.
    pub fn see(
        &mut self,
        position: usize,
        event: ClientEvent,
        initial_value: &dyn Fn(DocId) -> Option<Value>,
    ) {
        let Self { history, clients, open } = self;
        clients.see(event, &mut |progress| match progress {
            Progress::Began(Call { id, key, access, client, .. }) => {
                history.initial.extend(initial_value(key).map(|value| (key, value)));
                open.insert(id, (history.begin(position, client, key, access), None));
            }
            Progress::Stalled(call) => {
                open.entry(call.id).and_modify(|(_, since)| *since = Some(position));
            }
            Progress::Ended(call, outcome) => {
                if let Some((entry, since)) = open.remove(&call.id) {
                    let given_up = since.filter(|_| outcome == Outcome::Unknown);
                    history.end(given_up.unwrap_or(position), entry, outcome);
                }
            }
            Progress::Repeated | Progress::Misdeclared(_) => {}
        });
    }

    /// The history so far.
    pub fn finish(mut self) -> History {
        for (entry, since) in self.open.into_values() {
            since.into_iter().for_each(|at| self.history.end(at, entry, Outcome::Unknown));
        }
        self.history
    }
}
