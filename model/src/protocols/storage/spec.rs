//! The specification: what may happen to one item's copies, in atomic steps.
//!
//! Both schemes refine it. Where each must leave the copies in the end is in `placement.rs`.

use std::collections::BTreeMap;

use replicheck_impl::{NodeId, Version};
use stateright::{Model, Property};

/// The specification of one item. The bounds are for checking it on its own.
#[derive(Clone, Debug)]
pub struct Spec {
    /// How many nodes there are.
    pub nodes: usize,
    /// The newest version that a client sends.
    pub last_version: Version,
}

/// Where a copy can be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Place {
    /// On a node's disk.
    Disk(NodeId),
    /// In a message whose sender has let go of it.
    Transit,
}

/// An item, as the specification sees it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Copies {
    /// The version in each place that has one.
    pub held: BTreeMap<Place, Version>,
    /// The newest version that a client has sent.
    pub issued: Version,
    /// The newest deletion that a node has accepted.
    pub deletion: Version,
    /// The newest version acknowledged, less what faults have destroyed.
    pub promised: Version,
}

/// One atomic step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// A client sends a new version.
    Write(Version),
    /// A node accepts a deletion.
    Delete(Version),
    /// A place gains a copy, or a newer one.
    Store(Place, Version),
    /// A client is told that its write or deletion is made.
    Acknowledge(Version),
    /// A place lets go of its copy. In transit, that may uncover an older one.
    Discard(Place, Option<Version>),
    /// Fault: a copy is destroyed.
    Lose(Place),
}

impl Copies {
    /// The newest version anywhere.
    pub fn newest(&self) -> Version {
        self.held.values().copied().max().unwrap_or(Version::NONE)
    }

    /// Whether `version` is still there, or has been superseded.
    pub fn accounts_for(&self, version: Version) -> bool {
        self.newest().max(self.deletion) >= version
    }

    /// Makes `change` whether or not it is allowed.
    pub(super) fn apply(&mut self, change: Change) {
        match change {
            Change::Write(version) => self.issued = self.issued.max(version),
            Change::Delete(version) => {
                (self.issued, self.deletion) =
                    (self.issued.max(version), self.deletion.max(version))
            }
            Change::Acknowledge(version) => self.promised = self.promised.max(version),
            Change::Store(place, version) | Change::Discard(place, Some(version)) => {
                self.held.insert(place, version);
            }
            Change::Discard(place, None) | Change::Lose(place) => {
                self.held.remove(&place);
            }
        }
        if matches!(change, Change::Lose(_)) && !self.accounts_for(self.promised) {
            self.promised = self.newest();
        }
    }

    /// Whether `change` is a step of the specification.
    pub fn allows(&self, change: Change) -> bool {
        match change {
            Change::Write(version) => version > self.issued,
            Change::Delete(version) => version > self.deletion,
            Change::Store(place, version) => {
                self.held.get(&place) < Some(&version) && version <= self.issued
            }
            Change::Acknowledge(version) => self.accounts_for(version),
            Change::Discard(place, uncovered) => {
                let others = self
                    .held
                    .iter()
                    .filter(|(other, _)| **other != place)
                    .map(|(_, version)| *version);
                uncovered.as_ref() < self.held.get(&place)
                    && (uncovered.is_none() || place == Place::Transit)
                    && others
                        .chain(uncovered)
                        .chain([self.deletion])
                        .any(|version| version >= self.promised)
            }
            Change::Lose(place) => self.held.contains_key(&place),
        }
    }
}

impl Spec {
    fn places(&self) -> impl Iterator<Item = Place> + use<> {
        NodeId::first(self.nodes).map(Place::Disk).chain([Place::Transit])
    }

    /// Whether maintenance is allowed to end with the newest version on any one node alone.
    fn can_be_moved(&self, copies: &Copies) -> bool {
        let newest = copies.newest();
        let ends_on = |home| {
            let fill =
                (copies.held.get(&home) < Some(&newest)).then_some(Change::Store(home, newest));
            let others = copies.held.keys().filter(|place| **place != home);
            let mut changes =
                fill.into_iter().chain(others.map(|&place| Change::Discard(place, None)));
            changes
                .try_fold(copies.clone(), |copies, change| self.next_state(&copies, change))
                .is_some()
        };
        copies.held.is_empty() || NodeId::first(self.nodes).map(Place::Disk).all(ends_on)
    }
}

impl Model for Spec {
    type State = Copies;
    type Action = Change;

    fn init_states(&self) -> Vec<Copies> {
        vec![Copies::default()]
    }

    fn actions(&self, _: &Copies, changes: &mut Vec<Change>) {
        for version in (Version::FIRST.0..=self.last_version.0).map(Version) {
            changes.extend([
                Change::Write(version),
                Change::Delete(version),
                Change::Acknowledge(version),
            ]);
            changes.extend(self.places().flat_map(|place| {
                [Change::Store(place, version), Change::Discard(place, Some(version))]
            }));
        }
        changes.extend(
            self.places().flat_map(|place| [Change::Discard(place, None), Change::Lose(place)]),
        );
    }

    fn next_state(&self, copies: &Copies, change: Change) -> Option<Copies> {
        copies.allows(change).then(|| {
            let mut next = copies.clone();
            next.apply(change);
            next
        })
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::always("durable", |_, copies: &Copies| copies.accounts_for(copies.promised)),
            Property::always("nothing-invented", |_, copies: &Copies| {
                copies.newest() <= copies.issued
            }),
            Property::always("movable", Self::can_be_moved),
            Property::sometimes("replicated", |spec: &Self, copies: &Copies| {
                copies.promised == spec.last_version
                    && copies.held.values().filter(|&&held| held == copies.promised).count() > 1
            }),
        ]
    }
}
