//! The specification: what may happen to one document's replicas, in atomic steps.
//!
//! It has no nodes, messages or locks, and shares only its number types with the actor.

use std::collections::BTreeMap;

use replicheck_impl::re::{Index, Version};
use stateright::{Model, Property};

/// The specification of one document.
#[derive(Clone, Debug)]
pub struct Spec {
    /// The paper's R.
    pub max_replicas: Index,
    /// Whether rule 3 is verified afterwards, rather than kept by locks.
    pub lock_free: bool,
    /// The newest version that a standalone check issues. Refinement has no such limit.
    pub last_version: Version,
}

/// A document, as the specification sees it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Document {
    /// The version at each index that has a replica.
    pub replicas: BTreeMap<Index, Version>,
    /// The newest version that a client has sent.
    pub issued: Version,
    /// The newest version acknowledged, less what faults have destroyed.
    pub promised: Version,
    /// Whether a wipe or a departure has happened since it was last in order.
    pub disturbed: bool,
}

/// One atomic step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// A client sends a new version.
    Issue(Version),
    /// An empty index gains a replica.
    Add(Index, Version),
    /// A replica becomes newer.
    Write(Index, Version),
    /// A client is told that a version is stored.
    Acknowledge(Version),
    /// A replica is deleted. After a departure, that may uncover an older one on another node.
    Delete(Index, Option<Version>),
    /// Fault: a wipe or a departure.
    Disturb,
    /// Fault: a replica is destroyed, which may also uncover an older one.
    Lose(Index, Option<Version>),
}

impl Document {
    /// A document with `count` replicas of its first version.
    pub fn with_replicas(count: u16) -> Self {
        let replicas: BTreeMap<_, _> =
            Index(count).up_to().map(|index| (index, Version::FIRST)).collect();
        let promised = if count > 0 { Version::FIRST } else { Version::NONE };
        Self { replicas, issued: Version::FIRST, promised, disturbed: false }
    }

    /// The version at `index`, if there is a replica.
    pub fn at(&self, index: Index) -> Option<Version> {
        self.replicas.get(&index).copied()
    }

    /// The newest version of any replica.
    pub fn newest(&self) -> Version {
        self.replicas.values().copied().max().unwrap_or(Version::NONE)
    }

    /// The lowest replica that has none directly below it, other than the first.
    pub fn above_gap(&self) -> Option<Index> {
        self.replicas
            .keys()
            .copied()
            .find(|index| index.below().is_some_and(|below| self.at(below).is_none()))
    }

    /// Makes `change` whether or not it is allowed.
    pub(super) fn apply(&mut self, change: Change) {
        match change {
            Change::Issue(version) => self.issued = version,
            Change::Acknowledge(version) => self.promised = self.promised.max(version),
            Change::Disturb => self.disturbed = true,
            Change::Add(index, version)
            | Change::Write(index, version)
            | Change::Delete(index, Some(version))
            | Change::Lose(index, Some(version)) => {
                self.replicas.insert(index, version);
            }
            Change::Delete(index, None) | Change::Lose(index, None) => {
                self.replicas.remove(&index);
            }
        }
        if let Change::Lose(..) = change {
            self.promised = self.promised.min(self.newest());
        }
    }
}

impl Spec {
    /// Whether `change` is a step of the specification.
    pub fn allows(&self, doc: &Document, change: Change) -> bool {
        let loose = self.lock_free || doc.disturbed;
        match change {
            Change::Issue(version) => version > doc.issued,
            Change::Add(index, version) => {
                let has = |index| doc.at(index).is_some();
                let in_order = if self.lock_free {
                    index == Index::FIRST || has(Index::FIRST)
                } else {
                    index.below().is_none_or(has) && version >= doc.promised
                };
                !has(index)
                    && index <= self.max_replicas
                    && version <= doc.issued
                    && (in_order || doc.disturbed)
            }
            Change::Write(index, version) => {
                doc.at(index).is_some_and(|old| old < version) && version <= doc.issued
            }
            Change::Acknowledge(version) => {
                version <= doc.newest()
                    && (loose || doc.replicas.values().all(|&held| held >= version))
            }
            Change::Delete(index, uncovered) => {
                let others = doc
                    .replicas
                    .iter()
                    .filter(|(other, _)| **other != index)
                    .map(|(_, held)| *held);
                index > Index::FIRST
                    && uncovered < doc.at(index)
                    && others.chain(uncovered).any(|held| held >= doc.promised)
                    && (loose || doc.at(index.above()).is_none())
                    && (doc.disturbed || uncovered.is_none())
            }
            Change::Disturb => !doc.disturbed,
            Change::Lose(index, uncovered) => doc.disturbed && uncovered < doc.at(index),
        }
    }

    /// Whether filling each gap and spreading the newest version are all allowed from here.
    fn can_be_repaired(&self, doc: &Document) -> bool {
        let (mut doc, newest) = (doc.clone(), doc.newest());
        let top = doc.replicas.keys().next_back().copied();
        top.into_iter().flat_map(Index::up_to).all(|index| {
            let change = match doc.at(index) {
                Some(held) if held == newest => return true,
                Some(_) => Change::Write(index, newest),
                None => Change::Add(index, newest),
            };
            self.next_state(&doc, change).map(|next| doc = next).is_some()
        })
    }
}

impl Model for Spec {
    type State = Document;
    type Action = Change;

    fn init_states(&self) -> Vec<Document> {
        (0..=self.max_replicas.0).map(Document::with_replicas).collect()
    }

    /// Proposes an index above R too, so that it is the guard that keeps rule 4.
    fn actions(&self, _: &Document, changes: &mut Vec<Change>) {
        let versions = (Version::FIRST.0..=self.last_version.0).map(Version);
        changes.push(Change::Disturb);
        changes.extend(
            versions
                .clone()
                .flat_map(|version| [Change::Issue(version), Change::Acknowledge(version)]),
        );
        for index in self.max_replicas.above().up_to() {
            changes.extend(
                versions.clone().flat_map(|version| {
                    [Change::Add(index, version), Change::Write(index, version)]
                }),
            );
            let uncovered = versions.clone().map(Some).chain([None]);
            changes.extend(
                uncovered.flat_map(|left| [Change::Delete(index, left), Change::Lose(index, left)]),
            );
        }
    }

    fn next_state(&self, doc: &Document, change: Change) -> Option<Document> {
        self.allows(doc, change).then(|| {
            let mut next = doc.clone();
            next.apply(change);
            next
        })
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::always("first-replica", |_, doc: &Document| {
                doc.disturbed || doc.promised == Version::NONE || doc.at(Index::FIRST).is_some()
            }),
            Property::always("contiguous", |_, doc: &Document| {
                doc.disturbed || doc.above_gap().is_none()
            }),
            Property::always("bounded", |spec: &Self, doc: &Document| {
                doc.replicas.len() <= spec.max_replicas.0.into()
            }),
            Property::always("update-reaches-all", |_, doc: &Document| {
                doc.disturbed || doc.replicas.values().all(|&held| held >= doc.promised)
            }),
            Property::always("durable", |_, doc: &Document| doc.newest() >= doc.promised),
            Property::always("repairable", Self::can_be_repaired),
            Property::sometimes("full", |spec: &Self, doc: &Document| {
                doc.at(spec.max_replicas) == Some(spec.last_version)
                    && doc.promised == spec.last_version
            }),
            Property::sometimes("gap", |_, doc: &Document| doc.above_gap().is_some()),
        ]
    }
}
