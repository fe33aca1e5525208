//! Maps the copies on all disks to the specification's document, and judges each change.
//!
//! The mapping: an index has the newest version that any disk holds for it. So a hand-off, which
//! copies and then discards, is two stutters.

use std::collections::BTreeMap;

use replicheck_impl::NodeId;
use replicheck_impl::re::{DocId, Index, SlotId, Version};

use super::ReplicaEnumeration;
use super::properties::*;
use super::spec::{Change, Document};
use crate::property::Cause;
use crate::{Finding, Findings};

/// One document's copies.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Replicas {
    pub(super) copies: BTreeMap<(Index, NodeId), Version>,
    pub(super) spec: Document,
    /// The newest version whose last copy was lost to a wipe. It may yet be acknowledged.
    wiped_out: Version,
}

impl Replicas {
    pub(super) fn starting_with(count: u16) -> Self {
        Self { spec: Document::with_replicas(count), ..Self::default() }
    }

    /// Whether the promises that a wipe or a departure suspends are in force.
    pub(super) fn in_good_order(&self, re: &ReplicaEnumeration) -> bool {
        !self.spec.disturbed || !re.params.excuse_faults
    }

    /// A document whose every copy was wiped does not, but one that never had a copy does.
    pub(super) fn keep_the_rules(&self) -> bool {
        let Self { spec, wiped_out, .. } = self;
        (!spec.replicas.is_empty() || *wiped_out == Version::NONE)
            && spec.above_gap().is_none()
            && spec.replicas.values().all(|&held| held >= spec.promised)
    }

    /// Something has happened that could break the rules, whether or not it changes a replica.
    pub(super) fn put_to_the_test(&self, re: &ReplicaEnumeration, findings: &mut Findings) {
        if self.copies.is_empty() {
            return;
        }
        let suspendable =
            [FIRST_REPLICA, CONTIGUOUS].into_iter().filter(|_| self.in_good_order(re));
        for property in suspendable.chain([
            PLACEMENT,
            BOUNDED,
            DURABLE,
            CONVERGES,
            DISTINCT_HOLDERS,
            REFINES_SPEC,
        ]) {
            findings.judge(property, None);
        }
    }

    pub(super) fn issue(&mut self, version: Version) {
        self.spec.apply(Change::Issue(version.max(self.spec.issued)));
    }

    /// Takes in that `node` now holds `version` at `slot`, or nothing.
    pub(super) fn set(
        &mut self,
        re: &ReplicaEnumeration,
        (node, slot): (NodeId, SlotId),
        version: Option<Version>,
        cause: Cause,
        findings: &mut Findings,
    ) {
        let SlotId { doc, index } = slot;
        match version {
            Some(version) => self.copies.insert((index, node), version),
            None => self.copies.remove(&(index, node)),
        };
        let at_index = self.copies.range((index, NodeId(0))..=(index, NodeId(u32::MAX)));
        let (before, after) = (self.spec.at(index), at_index.map(|(_, version)| *version).max());
        let change = match after {
            _ if after == before => return self.judge_freshness(re, doc, findings),
            Some(version) if before.is_none() => Change::Add(index, version),
            Some(version) if after > before => Change::Write(index, version),
            _ if cause == Cause::Wipe => Change::Lose(index, after),
            _ => Change::Delete(index, after),
        };
        let (promised, newest, had_gap) =
            (self.spec.promised, self.spec.newest(), self.spec.above_gap().is_some());
        self.take_step(re, doc, change, findings);
        if cause == Cause::Wipe && self.spec.newest() < newest {
            self.wiped_out = self.wiped_out.max(newest);
        }
        if self.spec.promised < promised {
            findings.push(Finding::BeyondAssumptions(WRITE_LOST));
        }
        if !had_gap && self.spec.above_gap().is_some() {
            findings.saw(GAP);
        }
        self.judge_rules(re, doc, findings);
    }

    pub(super) fn acknowledge(
        &mut self,
        re: &ReplicaEnumeration,
        doc: DocId,
        version: Version,
        findings: &mut Findings,
    ) {
        findings.saw(ACKNOWLEDGED);
        if self.spec.newest() < version && version <= self.wiped_out {
            return findings.push(Finding::BeyondAssumptions(WRITE_LOST));
        }
        self.take_step(re, doc, Change::Acknowledge(version), findings);
        self.judge_rules(re, doc, findings);
    }

    /// Follows the cluster even where the specification does not, so that later steps are judged
    /// on their own merits.
    fn take_step(
        &mut self,
        re: &ReplicaEnumeration,
        doc: DocId,
        change: Change,
        findings: &mut Findings,
    ) {
        let objection = || match change {
            Change::Add(index, version) => {
                format!("the specification cannot add {doc}{index} {version}")
            }
            Change::Write(index, version) => {
                format!("the specification cannot write {doc}{index} {version}")
            }
            Change::Delete(index, _) => format!("the specification cannot delete {doc}{index}"),
            Change::Acknowledge(version) => {
                format!("the specification cannot acknowledge {doc} {version}")
            }
            other => format!("the specification has no step {other:?}"),
        };
        findings.judge(REFINES_SPEC, (!re.spec.allows(&self.spec, change)).then(objection));
        self.spec.apply(change);
    }

    fn judge_rules(&mut self, re: &ReplicaEnumeration, doc: DocId, findings: &mut Findings) {
        let spec = &self.spec;
        let beyond = spec.replicas.keys().find(|&&index| index > re.spec.max_replicas);
        findings.judge(
            BOUNDED,
            beyond.map(|index| format!("{doc}{index}, but R = {}", re.params.max_replicas)),
        );
        findings.judge(
            DURABLE,
            (spec.newest() < spec.promised)
                .then(|| format!("{doc} {} is on no disk", spec.promised)),
        );
        if self.in_good_order(re) {
            findings.judge(
                FIRST_REPLICA,
                spec.at(Index::FIRST).is_none().then(|| format!("{doc} has no #1")),
            );
            let gap = spec
                .above_gap()
                .and_then(|index| Some(format!("{doc}{index} without {}", index.below()?)));
            findings.judge(CONTIGUOUS, gap);
        }
        self.spec.promised = self.spec.promised.min(self.spec.newest());
        self.judge_freshness(re, doc, findings);
    }

    fn judge_freshness(&self, re: &ReplicaEnumeration, doc: DocId, findings: &mut Findings) {
        let promised = self.spec.promised;
        if promised > Version::FIRST && self.in_good_order(re) {
            let stale = self.copies.iter().find(|(_, version)| **version < promised);
            let objection = stale.map(|((index, _), version)| {
                format!("{doc}{index} is {version} after {promised} was acknowledged")
            });
            findings.judge(UPDATE_REACHES_ALL, objection);
        }
    }
}
