//! A node's durable records, and what a crash does to them.

use std::collections::BTreeMap;
use std::ops::RangeBounds;

use derive_where::derive_where;

use crate::{Actor, Effect};

/// The disk refused a write. Erasing still works.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the disk is full")]
pub struct DiskFull;

/// An ordered store whose writes are safe from a crash only once synced.
#[derive_where(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Disk<A: Actor> {
    records: BTreeMap<A::RecordKey, A::Record>,
    /// The value that each unsynced write replaced, oldest write first.
    undo: Vec<(A::RecordKey, Option<A::Record>)>,
    pub(crate) full: bool,
}

impl<A: Actor> Disk<A> {
    /// Whether it refuses writes for now.
    pub fn is_full(&self) -> bool {
        self.full
    }

    /// A disk that holds `records`, all synced.
    pub fn holding(records: impl IntoIterator<Item = (A::RecordKey, A::Record)>) -> Self {
        Self { records: records.into_iter().collect(), ..Self::default() }
    }

    /// The record under `key`, synced or not.
    pub fn get(&self, key: &A::RecordKey) -> Option<&A::Record> {
        self.records.get(key)
    }

    /// Every record, in key order.
    pub fn iter(&self) -> impl Iterator<Item = (&A::RecordKey, &A::Record)> {
        self.records.iter()
    }

    /// The records whose keys are in `keys`, in key order.
    pub fn range(
        &self,
        keys: impl RangeBounds<A::RecordKey>,
    ) -> impl DoubleEndedIterator<Item = (&A::RecordKey, &A::Record)> {
        self.records.range(keys)
    }

    pub(crate) fn write(&mut self, key: A::RecordKey, new: Option<A::Record>) -> Effect<A> {
        self.undo.push((key.clone(), self.get(&key).cloned()));
        self.replace(key, new)
    }

    pub(crate) fn sync(&mut self) {
        self.undo.clear();
    }

    pub(crate) fn unsynced(&self) -> usize {
        self.undo.len()
    }

    /// Takes back all but the first `kept` unsynced writes.
    pub(crate) fn crash(&mut self, kept: usize) -> Vec<Effect<A>> {
        let lost = std::mem::take(&mut self.undo).into_iter().skip(kept).rev();
        lost.map(|(key, former)| self.replace(key, former)).collect()
    }

    pub(crate) fn wipe(&mut self) -> Vec<Effect<A>> {
        self.undo.clear();
        let keys: Vec<_> = self.records.keys().cloned().collect();
        keys.into_iter().map(|key| self.replace(key, None)).collect()
    }

    pub(crate) fn replace(&mut self, key: A::RecordKey, new: Option<A::Record>) -> Effect<A> {
        let old = match &new {
            Some(record) => self.records.insert(key.clone(), record.clone()),
            None => self.records.remove(&key),
        };
        Effect::Write { key, old, new }
    }
}
