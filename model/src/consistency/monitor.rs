//! Judges the consistency properties step by step, as a part of a run's state.

use std::collections::BTreeMap;
use std::sync::Arc;

use replicheck_impl::DocId;

use super::clients::{ClientEvent, Clients, Progress};
use super::judge::Judge;
use super::limits::Meter;
use super::{Call, LINEARIZABLE, Limits, MONOTONIC_READS, Outcome, READ_YOUR_WRITES, Value};
use crate::property::{Finding, Findings, Property};
use crate::step::Blocked;

const LATE_REPLIES: &str = "any reply that comes after its client has given up on the operation";
const UNMARKED_RETRIES: &str =
    "a request that has the id of an open operation, which counts as a retry of that operation";
const TOO_MANY_ORDERS: &str = "so many operations on one key were open that their orders passed \
                               the monitor's limit of 4 MiB";

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Monitor {
    properties: Arc<[Property]>,
    clients: Clients,
    /// A judge for each property, until that is broken or cannot be judged.
    keys: BTreeMap<DocId, Vec<Option<Judge>>>,
    /// From then on a reply may be taken for another operation's, and a violation would be false.
    is_misdeclared: bool,
}

/// The properties are the same in every state of a search.
impl std::hash::Hash for Monitor {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        (&self.clients, &self.keys, self.is_misdeclared).hash(hasher);
    }
}

fn objection(property: Property, call: Call, outcome: Outcome) -> String {
    let what = call.access.describe(&call.key.to_string(), Some(outcome), &|it| it.to_string());
    let why = match property {
        LINEARIZABLE => "which no order of the operations explains",
        READ_YOUR_WRITES => "although the client had written a newer value",
        MONOTONIC_READS => "although the client had read a newer value",
        _ => "although a newer value had been acknowledged",
    };
    format!("{what}, {why}")
}

impl Monitor {
    /// A monitor of those of `properties` that are consistency properties.
    pub(crate) fn new(properties: impl Iterator<Item = Property>) -> Self {
        let properties = properties.filter(|it| super::PROPERTIES.contains(it)).collect();
        Self { properties, ..Self::default() }
    }

    pub(crate) fn is_on(&self) -> bool {
        !self.properties.is_empty()
    }

    pub(crate) fn judges(&self, property: &Property) -> bool {
        self.properties.contains(property)
    }

    pub(crate) fn admits(&self, call: Call) -> Result<(), Blocked> {
        self.clients.admits(call)
    }

    pub(crate) fn see(
        &mut self,
        event: ClientEvent,
        initial_value: &dyn Fn(DocId) -> Option<Value>,
        findings: &mut Findings,
    ) {
        let Self { properties, clients, keys, is_misdeclared } = self;
        clients.see(event, &mut |progress| match progress {
            _ if *is_misdeclared => {}
            Progress::Began(call) => {
                let judge = |&property: &Property| Judge::new(property, initial_value(call.key));
                let judges =
                    keys.entry(call.key).or_insert_with(|| properties.iter().map(judge).collect());
                judges.iter_mut().flatten().for_each(|judge| judge.begin(call));
            }
            Progress::Ended(call, outcome) => {
                if outcome == Outcome::Unknown {
                    findings.push(Finding::LeftOut(LATE_REPLIES));
                }
                let judges = keys.get_mut(&call.key).into_iter().flatten();
                for (judge, &property) in judges.zip(properties.iter()) {
                    end(judge, property, (call, outcome), findings);
                }
            }
            Progress::Repeated => findings.push(Finding::LeftOut(UNMARKED_RETRIES)),
            Progress::Stalled(_) => {}
            Progress::Misdeclared(why) => {
                properties.iter().for_each(|it| findings.push(Finding::Undecided(it.name, why)));
                keys.clear();
                *is_misdeclared = true;
            }
        });
    }
}

fn end(
    judge: &mut Option<Judge>,
    property: Property,
    (call, outcome): (Call, Outcome),
    findings: &mut Findings,
) {
    let meter = &mut Meter::new(Limits::IN_A_RUN);
    match judge.as_mut().map(|judge| judge.end(call, outcome, false, meter)) {
        None | Some(Ok(None)) => {}
        Some(Ok(Some(true))) => findings.judge(property, None),
        Some(Ok(Some(false))) => {
            findings.judge(property, Some(objection(property, call, outcome)));
            *judge = None;
        }
        Some(Err(_)) => {
            findings.push(Finding::Undecided(property.name, TOO_MANY_ORDERS));
            *judge = None;
        }
    }
}
