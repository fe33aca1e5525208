//! Judges the invariants on a cluster's merged run.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use itertools::Itertools;
use replicheck_model::engine::ProtocolType;
use replicheck_model::{Engine, Finding, NO_PANIC, Property, PropertyKind};

use super::Logs;
use super::merge::{Merge, Unchecked};
use crate::report::trace::Origin;
use crate::run::replay::confirm;
use crate::run::shrink::shrink;
use crate::scenario::Setup;
use crate::{Coverage, Error, Measure, PropertyReport, Report, Scenario, Suspension, Verdict};

pub(crate) fn judge(
    protocol: &ProtocolType,
    scenario: &Scenario,
    logs: &Logs,
    merge: Merge,
) -> Result<Report, Error> {
    let began = Instant::now();
    let setup = Setup::new(protocol, scenario, Engine::Simulator)?;
    let instance = setup.instances()?.swap_remove(0);
    let (mut steps, mut broken) = (0, BTreeMap::new());
    let (mut exercised, mut beyond) = (BTreeSet::from([NO_PANIC.name]), BTreeSet::new());
    let (mut suspended, mut undecided) = (BTreeMap::<_, u64>::new(), BTreeSet::new());
    let mut undeclared = Ok(());
    let unchecked = merge(&instance, logs, &mut |report| {
        steps += 1;
        undeclared = undeclared.clone().and(report.findings.check_names(protocol.properties));
        for finding in report.findings.iter() {
            match *finding {
                Finding::Violated(name, _) => drop(broken.entry(name).or_insert(steps)),
                Finding::Exercised(name) => drop(exercised.insert(name)),
                Finding::BeyondAssumptions(name) => drop(beyond.insert(name)),
                Finding::Suspended(name) => *suspended.entry(name).or_default() += 1,
                Finding::Undecided(name, _) => drop(undecided.insert(name)),
                _ => {}
            }
        }
    })?;
    undeclared.map_err(Error::impure(scenario.name()))?;

    // The run may be of any length, so its steps are gathered only if a trace needs them.
    let (needed, mut run) = (broken.values().copied().max().unwrap_or(0), Vec::new());
    if needed > 0 {
        merge(&instance, logs, &mut |report| {
            run.extend((run.len() < needed).then_some(report.step))
        })?;
    }

    // A log ends wherever the cluster was stopped, so it says nothing of liveness.
    let is_judged = |property: &&Property| {
        broken.contains_key(property.name)
            || (property.kind == PropertyKind::Safety && exercised.contains(property.name))
    };
    let mut properties = Vec::new();
    for &property in protocol.properties.iter().chain([&NO_PANIC]).filter(is_judged) {
        let trace = |&length: &usize| {
            let shrunk = shrink(&instance, &property, run[..length].to_vec(), u32::MAX);
            confirm(&setup, &instance, &property, &shrunk.run, Origin::Logs)
        };
        let violation = broken.get(property.name).map(trace).transpose()?;
        let verdict = match (&violation, &unchecked) {
            (Some(_), _) => Verdict::Violated,
            (None, Some(_)) => Verdict::Incomplete,
            (None, None) if undecided.contains(property.name) => Verdict::Incomplete,
            (None, None) => Verdict::NotViolated,
        };
        let off = suspended.get(property.name).copied().unwrap_or(0);
        let suspension = Suspension::new(Measure::Steps, off, steps as u64);
        let found = PropertyReport::new(&setup, property, verdict, violation);
        properties.push(PropertyReport { suspended: suspension.into_iter().collect(), ..found });
    }
    let explain = |Unchecked { steps, for_want_of }| {
        let nodes = for_want_of.iter().join(" and ");
        format!(
            "{} could not be checked, since the log of {nodes} is missing or cut short",
            crate::report::story::steps(steps)
        )
    };
    let coverage = Coverage::Logs {
        steps,
        cut_short: unchecked.map(explain),
        beyond_assumptions: beyond.into_iter().map(str::to_owned).collect(),
    };
    let mut report = Report::new(&setup, coverage, properties, began.elapsed());
    let starts: usize = logs.0.iter().map(|log| log.lives.len()).sum();
    report.bounds = format!(
        "{}; the logs of {}, with {starts} starts in all",
        setup.describe_variant(),
        logs.0.iter().map(|log| log.node).join(" ")
    );
    Ok(report)
}
