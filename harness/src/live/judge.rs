//! Judges the invariants on a cluster's merged run.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use itertools::Itertools;
use replicheck_impl::runtime::Service;
use replicheck_model::{Engine, Finding, NO_PANIC, Property, PropertyKind, Protocol};

use super::Logs;
use super::merge::{Unchecked, merge};
use crate::replay::confirm;
use crate::scenario::Setup;
use crate::shrink::shrink;
use crate::trace::Origin;
use crate::{Coverage, Error, PropertyReport, Report, Scenario, Verdict};

pub(super) fn judge<P: Protocol<Actor: Service>>(
    scenario: &Scenario,
    logs: &Logs,
) -> Result<Report, Error> {
    let began = Instant::now();
    let setup = Setup::<P>::new(scenario, Engine::Simulator)?;
    let instance = setup.instances()?.swap_remove(0);
    let (mut steps, mut broken) = (Vec::new(), BTreeMap::new());
    let (mut exercised, mut beyond) = (BTreeSet::from([NO_PANIC.name]), BTreeSet::new());
    let unchecked = merge(&instance, logs, &mut |report| {
        steps.push(report.step);
        for finding in report.findings.iter() {
            match *finding {
                Finding::Violated(name, _) => drop(broken.entry(name).or_insert(steps.len())),
                Finding::Exercised(name) => drop(exercised.insert(name)),
                Finding::BeyondAssumptions(name) => drop(beyond.insert(name)),
                _ => {}
            }
        }
    })?;

    // A log ends wherever the cluster was stopped, so it says nothing of liveness.
    let is_judged = |property: &&Property| {
        property.kind == PropertyKind::Safety
            && (exercised.contains(property.name) || broken.contains_key(property.name))
    };
    let mut properties = Vec::new();
    for &property in P::PROPERTIES.iter().chain([&NO_PANIC]).filter(is_judged) {
        let trace = |&length: &usize| {
            let shrunk = shrink(&instance, &property, steps[..length].to_vec(), u32::MAX);
            confirm(&setup, &instance, &property, &shrunk.run, Origin::Logs)
        };
        let violation = broken.get(property.name).map(trace).transpose()?;
        let verdict = match (&violation, &unchecked) {
            (Some(_), _) => Verdict::Violated,
            (None, Some(_)) => Verdict::Incomplete,
            (None, None) => Verdict::NotViolated,
        };
        let expected = setup.expectation(&property);
        properties.push(PropertyReport {
            property,
            expected,
            verdict,
            violation,
            untraced: None,
            seeds: None,
        });
    }
    let explain = |Unchecked { steps, for_want_of }| {
        let nodes = for_want_of.iter().join(" and ");
        format!(
            "{} could not be checked, since the log of {nodes} is missing or cut short",
            crate::story::steps(steps)
        )
    };
    let coverage = Coverage::Logs {
        steps: steps.len(),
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
