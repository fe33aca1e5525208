//! The table of reads that have begun and not ended.

use std::collections::BTreeMap;

use derive_where::derive_where;
use replicheck_impl::{DocId, LookupId, NodeId};

use super::Findings;

/// A read that has begun and not ended.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct OpenRead<T> {
    /// The node that was asked.
    pub node: NodeId,
    /// What it is to read.
    pub doc: DocId,
    /// Whether a fault has excused it from finding that, at any time since it began.
    pub is_excused: bool,
    /// Whatever else the specification remembers of it.
    pub progress: T,
}

/// A specification's table of open lookups or fetches, by id.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[derive_where(Default)]
pub struct OpenReads<T>(BTreeMap<LookupId, OpenRead<T>>);

impl<T> OpenReads<T> {
    /// Records that `node` has been asked to read `doc`.
    pub fn begin(
        &mut self,
        id: LookupId,
        node: NodeId,
        doc: DocId,
        progress: T,
    ) -> &mut OpenRead<T> {
        let read = OpenRead { node, doc, is_excused: false, progress };
        self.0.entry(id).insert_entry(read).into_mut()
    }

    /// The read with this id, if it is open.
    pub fn get(&self, id: LookupId) -> Option<&OpenRead<T>> {
        self.0.get(&id)
    }

    /// The progress of the read with this id, if it is open.
    pub fn progress(&mut self, id: LookupId) -> Option<&mut T> {
        self.0.get_mut(&id).map(|read| &mut read.progress)
    }

    /// Every open read.
    pub fn iter(&self) -> impl Iterator<Item = &OpenRead<T>> {
        self.0.values()
    }

    /// The same, to change.
    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut OpenRead<T>> {
        self.0.values_mut()
    }

    /// Takes out a read that has been answered.
    pub fn end(&mut self, id: LookupId) -> Option<OpenRead<T>> {
        self.0.remove(&id)
    }

    /// Takes out the reads of a node that has crashed, and reports the situation `lost` for each.
    pub fn node_stopped(&mut self, node: NodeId, lost: &'static str, findings: &mut Findings) {
        self.0.extract_if(.., |_, read| read.node == node).for_each(|_| findings.saw(lost));
    }

    /// Excuses the open reads of `doc`.
    pub fn excuse(&mut self, doc: DocId) {
        self.iter_mut().for_each(|read| read.is_excused |= read.doc == doc);
    }

    /// Whether any open read is excused.
    pub fn has_excused(&self) -> bool {
        self.0.values().any(|read| read.is_excused)
    }

    /// An objection to the goal that every read ends, if one is open. `kind` is what a read is called.
    pub fn unfinished(&self, kind: &str) -> Option<String> {
        let OpenRead { node, doc, .. } = self.0.values().next()?;
        Some(format!("{node}'s {kind} of {doc} never ends"))
    }
}
