//! Storage as the actor's task sees it: changes go in, and what was waiting for them comes out.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread::JoinHandle;

use tokio::sync::Notify;

use super::journal::{Gate, Journal};
use super::log::{self, StepId, Synced};
use super::log_file::LogFile;
use super::store::{Change, Store};
use super::value::Value;
use super::{Error, ValueId};

struct Shared {
    store: Store,
    journal: Journal<Change>,
    progress: Notify,
    writes: AtomicU64,
    commits: AtomicU64,
}

enum Held<Output> {
    Output(Output),
    /// Marks the point from which this value can be read from the store.
    Value(ValueId),
}

/// A value that some record holds, or that is yet to be committed.
#[derive(Default)]
struct Use {
    records: u32,
    uncommitted: u32,
}

pub(super) struct Committer<Output> {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<Result<(), Error>>>,
    gate: Gate<Held<Output>>,
    uses: HashMap<ValueId, Use>,
    uncommitted: HashMap<ValueId, Value>,
}

impl Shared {
    fn commit(&self, batch: &[Change], mut log: Option<&mut LogFile>) -> Result<(), Error> {
        let mut append = |lines: &dyn Fn() -> io::Result<Vec<u8>>| match &mut log {
            Some(log) => log.append(lines()),
            None => Ok(()),
        };
        append(&|| Ok(batch.iter().flat_map(|change| &change.log_line).copied().collect()))?;
        if batch.iter().any(Change::touches_store) {
            self.store.commit(batch)?;
            self.writes.fetch_add(batch.iter().map(|it| it.records.len() as u64).sum(), Relaxed);
            self.commits.fetch_add(1, Relaxed);
        }
        match batch.iter().rfind(|change| !change.records.is_empty()).and_then(|it| it.step) {
            Some(StepId(_, synced)) => append(&|| log::line(&Synced { synced })),
            None => Ok(()),
        }
    }
}

impl<Output> Committer<Output> {
    /// Starts the storage thread. `held` has a value once for each record that holds it.
    pub(super) fn start(
        store: Store,
        held: impl Iterator<Item = ValueId>,
        mut log: Option<LogFile>,
    ) -> Self {
        let (journal, progress) = (Journal::new(), Notify::new());
        let shared =
            Arc::new(Shared { store, journal, progress, writes: 0.into(), commits: 0.into() });
        let theirs = shared.clone();
        let thread = std::thread::spawn(move || {
            let commit = |batch: Vec<Change>| theirs.commit(&batch, log.as_mut());
            theirs.journal.drain(commit, || theirs.progress.notify_one())
        });
        let mut uses = HashMap::<_, Use>::new();
        held.for_each(|value| uses.entry(value).or_default().records += 1);
        Self { shared, thread: Some(thread), gate: Gate::new(), uses, uncommitted: HashMap::new() }
    }

    /// Finds values that records hold. They stay readable even if the records then go.
    pub(super) fn finder(&self) -> impl FnMut(ValueId) -> Result<Option<Value>, Error> {
        let mut snapshot = None;
        move |id| match self.uncommitted.get(&id) {
            Some(value) => Ok(Some(value.clone())),
            None if self.uses.contains_key(&id) => {
                let snapshot = match &snapshot {
                    Some(snapshot) => snapshot,
                    None => snapshot.insert(Arc::new(self.shared.store.snapshot()?)),
                };
                Ok(Some(Value::Stored(Arc::clone(snapshot), id)))
            }
            None => Ok(None),
        }
    }

    /// Submits `change`, whose records have `gained` and `lost` these values.
    pub(super) fn submit(
        &mut self,
        mut change: Change,
        gained: Vec<(ValueId, Value)>,
        lost: &[ValueId],
    ) {
        let mut stored = Vec::new();
        for (id, value) in gained {
            let uses = self.uses.entry(id).or_default();
            uses.records += 1;
            if uses.records == 1 {
                uses.uncommitted += 1;
                self.uncommitted.insert(id, value.clone());
                change.values.push((id, Some(value)));
                stored.push(id);
            }
        }
        for &id in lost {
            if self.amend(id, |uses| uses.records -= 1).records == 0 {
                change.values.push((id, None));
            }
        }
        if change.touches_store() || !change.log_line.is_empty() {
            self.gate.submit(&self.shared.journal, change);
        }
        stored.into_iter().for_each(|id| self.gate.hold(Held::Value(id)));
    }

    /// Whether some record holds `id`.
    pub(super) fn holds(&self, id: ValueId) -> bool {
        self.uses.get(&id).is_some_and(|it| it.records > 0)
    }

    pub(super) fn held(&self) -> Vec<ValueId> {
        self.uses.keys().copied().collect()
    }

    /// Writes the bytes of a value that some record holds again.
    pub(super) fn replace(&mut self, id: ValueId, value: Value) {
        self.amend(id, |uses| uses.uncommitted += 1);
        self.uncommitted.insert(id, value.clone());
        let change = Change { values: vec![(id, Some(value))], ..Change::default() };
        self.gate.submit(&self.shared.journal, change);
        self.gate.hold(Held::Value(id));
    }

    fn amend(&mut self, id: ValueId, change: impl FnOnce(&mut Use)) -> Use {
        let mut uses = self.uses.remove(&id).unwrap_or_default();
        change(&mut uses);
        if uses.records + uses.uncommitted > 0 {
            self.uses.insert(id, Use { ..uses });
        }
        uses
    }

    /// Keeps `output` until everything submitted so far is durable.
    pub(super) fn hold(&mut self, output: Output) {
        self.gate.hold(Held::Output(output));
    }

    /// The oldest output, if it may go.
    pub(super) fn release(&mut self) -> Option<Output> {
        loop {
            match self.gate.release(&self.shared.journal)? {
                Held::Output(output) => return Some(output),
                Held::Value(id) => {
                    if self.amend(id, |uses| uses.uncommitted -= 1).uncommitted == 0 {
                        self.uncommitted.remove(&id);
                    }
                }
            }
        }
    }

    /// Waits until there may be more to release. Returns whether the storage thread is still there.
    pub(super) async fn progress(&self) -> bool {
        self.shared.progress.notified().await;
        !self.shared.journal.has_ended()
    }

    /// Waits for what has been submitted to be committed, and says why if it could not be.
    pub(super) async fn finish(&mut self) -> Result<(), Error> {
        self.shared.journal.close();
        while !self.shared.journal.has_ended() {
            self.shared.progress.notified().await;
        }
        let panicked = |_| Err(self.shared.store.failure("the storage thread panicked"));
        self.thread.take().map_or(Ok(()), |thread| thread.join().unwrap_or_else(panicked))
    }

    /// The values that it has, the records that it has written, and the commits that it has made.
    pub(super) fn counts(&self) -> [u64; 3] {
        let Shared { writes, commits, .. } = &*self.shared;
        [self.uses.len() as u64, writes.load(Relaxed), commits.load(Relaxed)]
    }
}

impl<Output> Drop for Committer<Output> {
    fn drop(&mut self) {
        self.shared.journal.close();
        self.thread.take().map(JoinHandle::join);
    }
}
