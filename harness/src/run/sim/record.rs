//! The record of one run: its counts, its first violations and, if asked, its every step.

use std::collections::BTreeMap;

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::time::Duration;

use replicheck_model::engine::{Action, Step, StepReport};
use replicheck_model::{Direction, Finding, Impurity, Operation};

use super::clock::{self, Resolution};
use super::meter::Meter;
use crate::report::{Cost, Tally};
use crate::run::seeds::FirstViolation;

pub(super) const DROPPED: &str = "message dropped";
pub(super) const CUT_OFF: &str = "message lost to a cut or a stopped node";
const DUPLICATED: &str = "message duplicated";
pub(super) const DELAYED: &str = "message delayed";
pub(super) const REORDERED: &str = "message overtook another";
const TWO_WAY: &str = "two-way partition";
const ONE_WAY: &str = "one-way partition";
const CRASH: &str = "crash";
const UNSYNCED_LOST: &str = "unsynced writes lost";
pub(super) const NEVER_LEFT: &str = "message lost in its sender's crash";
const REPLY_LOST: &str = "reply lost in a crash";
const WIPE: &str = "wipe";
const CORRUPT: &str = "record damaged";
const FULL_DISK: &str = "full disk";
const WRITE_REFUSED: &str = "write refused";
const PAUSE: &str = "pause";
pub(super) const DRIFT: &str = "timer drift";
const JOIN: &str = "join";
const LEAVE: &str = "leave";
const STALE_VIEW: &str = "stale view";

pub(super) const FAULT_NAMES: &[&str] = &[
    DROPPED,
    CUT_OFF,
    DUPLICATED,
    DELAYED,
    REORDERED,
    TWO_WAY,
    ONE_WAY,
    CRASH,
    UNSYNCED_LOST,
    NEVER_LEFT,
    REPLY_LOST,
    WIPE,
    CORRUPT,
    FULL_DISK,
    WRITE_REFUSED,
    PAUSE,
    DRIFT,
    JOIN,
    LEAVE,
    STALE_VIEW,
];

/// Whether a run keeps its steps. A long one has millions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Detail {
    CountsOnly,
    EveryStep,
}

/// A step, and a hash of all that came of it. The effects themselves would fill the memory.
#[derive(Debug, PartialEq)]
pub(super) struct Entry {
    pub(super) step: Step,
    outcome: u64,
}

impl From<&StepReport> for Entry {
    fn from(StepReport { step, effects, findings }: &StepReport) -> Self {
        let outcome = BuildHasherDefault::<DefaultHasher>::default().hash_one((effects, findings));
        Self { step: step.clone(), outcome }
    }
}

#[derive(Default)]
pub(super) struct RunRecord {
    pub(super) tally: Tally,
    pub(super) violations: BTreeMap<&'static str, FirstViolation>,
    /// Present up to the deadline, if the run's cost is wanted.
    pub(super) meter: Option<Meter>,
    /// What the meter came to.
    pub(super) cost: Option<Cost>,
    /// An objection to a property that the protocol does not list.
    pub(super) undeclared: Option<Impurity>,
    pub(super) log: Option<Vec<Entry>>,
    /// Something that madsim did and the model forbids.
    pub(super) disagreement: Option<String>,
    /// Whether a panic or a flood of messages ended the run early.
    pub(super) halted: bool,
    /// When each operation began, and its rounds so far.
    open: BTreeMap<Operation, (Duration, u64)>,
}

impl RunRecord {
    pub(super) fn new(detail: Detail) -> Self {
        Self { log: (detail == Detail::EveryStep).then(Vec::new), ..Self::default() }
    }

    pub(super) fn record(&mut self, report: &StepReport, now: Duration) {
        self.tally.steps += 1;
        self.count_faults(report);
        self.record_findings(report, now);
        if let Some(log) = &mut self.log {
            log.push(report.into());
        }
    }

    /// All that is kept of a founder's first start, which is no step.
    pub(super) fn record_findings(&mut self, report: &StepReport, now: Duration) {
        self.halted |= report.panicked();
        for finding in report.findings.iter() {
            self.tally.note(finding, 1);
            match *finding {
                Finding::Violated(name, ref how) => self.violated(name, how),
                Finding::Unsettled(..) => self.meter.iter_mut().for_each(Meter::upset),
                Finding::Began(operation) => {
                    self.tally.began.count(operation.kind);
                    self.open.insert(operation, (now, 0));
                }
                Finding::Round(operation) => {
                    self.open.entry(operation).and_modify(|(_, rounds)| *rounds += 1);
                }
                Finding::Succeeded(operation) | Finding::Failed(operation) => {
                    if let Finding::Succeeded(_) = finding {
                        self.tally.succeeded.count(operation.kind);
                    }
                    let Some((began, rounds)) = self.open.remove(&operation) else { continue };
                    let is_fine = clock::resolution() == Resolution::Microsecond;
                    let fine = is_fine.then(|| ("latency_us", (now - began).as_micros() as u64));
                    let measures =
                        [("latency_ms", (now - began).as_millis() as u64), ("rounds", rounds)];
                    for (measure, value) in measures.into_iter().chain(fine) {
                        self.tally.histogram(operation.kind.into(), measure.into()).add(value);
                    }
                }
                _ => {}
            }
        }
    }

    pub(super) fn violated(&mut self, property: &'static str, how: &str) {
        let steps = self.tally.steps as usize;
        self.violations
            .entry(property)
            .or_insert_with(|| FirstViolation { steps, how: how.to_owned() });
    }

    /// Ends the measuring of the run's cost, if that is still going on.
    pub(super) fn take_cost(&mut self) {
        if let Some(meter) = self.meter.take() {
            self.cost = Some(meter.cost(&self.tally));
        }
    }

    pub(super) fn disagree(&mut self, how: String) {
        self.disagreement.get_or_insert(how);
    }

    fn count_faults(&mut self, report: &StepReport) {
        let faults = &mut self.tally.faults;
        match &report.step.action {
            Action::Duplicate(_) => faults.count(DUPLICATED),
            Action::Partition(partition) if partition.direction == Direction::TwoWay => {
                faults.count(TWO_WAY)
            }
            Action::Partition(_) => faults.count(ONE_WAY),
            Action::Crash(_) => faults.count(CRASH),
            Action::Wipe(_) => faults.count(WIPE),
            Action::Corrupt(_) => faults.count(CORRUPT),
            Action::FillDisk(_) => faults.count(FULL_DISK),
            Action::Pause(_) => faults.count(PAUSE),
            Action::Join(_) => faults.count(JOIN),
            Action::Leave(_) => faults.count(LEAVE),
            Action::Learn(_) => faults.count(STALE_VIEW),
            _ => {}
        }
        if matches!(report.step.action, Action::Crash(_)) && !report.effects.is_empty() {
            faults.count(UNSYNCED_LOST);
        }
        if report.effects.has_refused_write {
            faults.count(WRITE_REFUSED);
        }
        if report.effects.has_lost_reply {
            faults.count(REPLY_LOST);
        }
    }
}
