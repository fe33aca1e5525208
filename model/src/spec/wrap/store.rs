//! A node's disk, as a handle that a core can own.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use replicheck_impl::DiskFull;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The JSON of each record, by its name.
pub(super) type Records = BTreeMap<String, String>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Change {
    Put(String, String),
    Remove(String),
    Sync,
}

#[derive(Default)]
struct Contents {
    records: Records,
    /// Since the step began.
    changes: Vec<Change>,
    is_full: bool,
}

/// A node's durable records, each under a name. Implement the library's storage trait on this, and a
/// crash loses what a real one could: any suffix of the writes since the last [`sync`](Self::sync).
///
/// Copies share the records. They are read from the disk as the node starts, so a core meets the fault
/// `corrupt` only after a restart.
#[derive(Clone, Default)]
pub struct Store(Arc<Mutex<Contents>>);

impl Store {
    pub(super) fn holding(records: Records) -> Self {
        Self(Arc::new(Mutex::new(Contents { records, ..Contents::default() })))
    }

    fn contents(&self) -> MutexGuard<'_, Contents> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn set_full(&self, is_full: bool) {
        self.contents().is_full = is_full;
    }

    pub(super) fn take_changes(&self) -> Vec<Change> {
        std::mem::take(&mut self.contents().changes)
    }

    /// The record with this name, synced or not.
    ///
    /// # Panics
    /// If it was not stored as a `T`.
    pub fn get<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        let read = serde_json::from_str(self.contents().records.get(name)?);
        Some(read.unwrap_or_else(|error| panic!("the record `{name}` is of another type: {error}")))
    }

    /// The names of all the records, in order.
    pub fn names(&self) -> Vec<String> {
        self.contents().records.keys().cloned().collect()
    }

    /// Stores a record, unless the fault `full_disk` is in force.
    ///
    /// # Panics
    /// If `value` cannot be written as JSON.
    pub fn put<T: Serialize + ?Sized>(&self, name: &str, value: &T) -> Result<(), DiskFull> {
        let json = serde_json::to_string(value)
            .unwrap_or_else(|error| panic!("the record `{name}` is no JSON: {error}"));
        let mut contents = self.contents();
        if contents.records.get(name) == Some(&json) {
            return Ok(());
        }
        // A refused write is passed on too, so that a transcript shows it.
        contents.changes.push(Change::Put(name.to_owned(), json.clone()));
        if contents.is_full {
            return Err(DiskFull);
        }
        contents.records.insert(name.to_owned(), json);
        Ok(())
    }

    /// Removes a record, if there is one.
    pub fn remove(&self, name: &str) {
        let mut contents = self.contents();
        if contents.records.remove(name).is_some() {
            contents.changes.push(Change::Remove(name.to_owned()));
        }
    }

    /// Makes every write so far durable.
    pub fn sync(&self) {
        self.contents().changes.push(Change::Sync);
    }
}
