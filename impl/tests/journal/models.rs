//! An actor's task and a storage thread, as small as can show each fault. Loom fails a model in
//! which a thread waits for ever, so each also rules out deadlock and lost wake-ups.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use loom::sync::Notify;
use loom::sync::atomic::AtomicU64;
use loom::thread::{self, JoinHandle};

use super::journal::{Gate, Journal};

const WRITES: [u64; 2] = [1, 2];

struct Shared {
    journal: Journal<u64>,
    progress: Notify,
    /// The last write that is synced. Only the journal's own orderings make it visible.
    disk: AtomicU64,
}

struct Actor {
    shared: Arc<Shared>,
    gate: Gate<u64>,
    acknowledged: Vec<u64>,
    /// Asserted only at the end, since loom cannot unwind a thread that is still in the journal.
    was_hasty: bool,
    storage: JoinHandle<Result<(), ()>>,
}

impl Actor {
    /// Submits every write. The commit that has `failing` in it fails.
    fn start(failing: Option<u64>) -> Self {
        let (journal, progress, disk) = (Journal::new(), Notify::new(), AtomicU64::new(0));
        let shared = Arc::new(Shared { journal, progress, disk });
        let theirs = shared.clone();
        let storage = thread::spawn(move || {
            let commit = |batch: Vec<u64>| {
                assert_eq!(batch[0], theirs.disk.load(Relaxed) + 1, "out of order");
                if failing.is_some_and(|write| batch.contains(&write)) {
                    return Err(());
                }
                theirs.disk.store(batch[batch.len() - 1], Relaxed);
                Ok(())
            };
            theirs.journal.drain(commit, || theirs.progress.notify())
        });
        let mut actor =
            Self { shared, gate: Gate::new(), acknowledged: Vec::new(), was_hasty: false, storage };
        for write in WRITES {
            actor.gate.submit(&actor.shared.journal, write);
            actor.gate.hold(write);
        }
        actor
    }

    fn release(&mut self) {
        while let Some(write) = self.gate.release(&self.shared.journal) {
            self.was_hasty |= self.shared.disk.load(Relaxed) < write;
            self.acknowledged.push(write);
        }
    }

    fn await_the_end(mut self) -> (Vec<u64>, u64, Result<(), ()>) {
        while !self.shared.journal.has_ended() {
            self.shared.progress.wait();
        }
        self.release();
        let ended = self.storage.join().unwrap();
        assert!(!self.was_hasty, "acknowledged before its sync");
        (self.acknowledged, self.shared.disk.load(Relaxed), ended)
    }
}

pub fn every_write_is_acknowledged() {
    loom::model(|| {
        let mut actor = Actor::start(None);
        actor.release();
        while actor.acknowledged != WRITES {
            actor.shared.progress.wait();
            actor.release();
        }
        actor.shared.journal.close();
        actor.storage.join().unwrap().unwrap();
        assert!(!actor.was_hasty, "acknowledged before its sync");
    });
}

pub fn shutdown() {
    loom::model(|| {
        let actor = Actor::start(None);
        actor.shared.journal.close();
        assert_eq!(actor.await_the_end(), (WRITES.to_vec(), 2, Ok(())));
    });
}

pub fn failure() {
    loom::model(|| {
        let (acknowledged, on_disk, ended) = Actor::start(Some(2)).await_the_end();
        assert_eq!((&acknowledged[..], ended), (&WRITES[..on_disk as usize], Err(())));
    });
}
