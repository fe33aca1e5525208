//! What a scenario asks for, in a form that a review can compare without running it.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use replicheck_model::{Bounds, Engine, Fault, Links};
use serde::{Deserialize, Serialize};

use crate::run::script::with_its_budgets;
use crate::scenario::{Setup, TOTAL, WAITING};
use crate::{Expectation, Harness, InputError, Scenario};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Outline {
    pub(crate) protocol: String,
    pub(crate) is_slow: bool,
    pub(crate) checker: Limits,
    pub(crate) simulator: Limits,
}

/// A key that stands for `sim.longest_delay_ms` being left out, so that some seeds follow the timers.
pub(super) const SCALE: &str = "sim.scale";

/// The count that stands for "any".
pub(super) const UNLIMITED: u32 = u32::MAX;

/// What one engine is asked for.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Limits {
    /// By dotted key, the bounds of which more is stronger.
    pub(crate) counts: BTreeMap<String, u64>,
    /// By dotted key, those with no such order.
    pub(crate) others: BTreeMap<String, String>,
    pub(crate) properties: BTreeSet<String>,
    pub(crate) expected_violated: BTreeSet<String>,
}

pub(crate) fn outline(harness: &Harness, scenario: &Scenario) -> Result<Outline, InputError> {
    let protocol = harness.protocol(scenario)?;
    let scenario = &if scenario.is_scripted() {
        with_its_budgets(scenario, protocol.requests)?
    } else {
        scenario.clone()
    };
    let (checker, engine) = match scenario.is_simulation_only() {
        true => (Limits::default(), Engine::Churn),
        false => (Limits::of(&Setup::new(protocol, scenario, Engine::Checker)?), Engine::Simulator),
    };
    let setup = Setup::new(protocol, &scenario.for_simulator()?, engine)?;
    let mut simulator = Limits::of(&setup);
    let sim = &setup.settings.sim;
    simulator.counts.insert("sim.longest_delay_ms".to_owned(), sim.longest_delay_ms().into());
    if let Some(churn) = sim.churn {
        let more_is_harder = [
            ("duration_s", churn.duration_s),
            ("near_lag_s", churn.near_lag_s),
            ("far_lag_s", churn.far_lag_s),
        ];
        simulator
            .counts
            .extend(more_is_harder.map(|(key, time)| (format!("sim.churn.{key}"), time.into())));
        let means =
            [("online_mean_s", churn.online_mean_s), ("offline_mean_s", churn.offline_mean_s)];
        simulator
            .others
            .extend(means.map(|(key, time)| (format!("sim.churn.{key}"), time.to_string())));
    }
    let varied = |(key, values): (&String, &Vec<_>)| {
        (format!("sim.vary.{key}"), serde_json::Value::from(values.clone()).to_string())
    };
    simulator.others.extend(sim.vary.iter().map(varied));
    simulator.others.insert("sim.settle_s".to_owned(), sim.settle_s().to_string());
    if sim.longest_delay_ms.is_none() {
        simulator.others.insert(SCALE.to_owned(), "timers".to_owned());
    }
    simulator.others.insert("sim.overlay".to_owned(), format!("{:?}", sim.overlay).to_lowercase());
    Ok(Outline {
        protocol: protocol.name.to_owned(),
        is_slow: scenario.is_slow(),
        checker,
        simulator,
    })
}

/// With their defaults, so that leaving a key out compares like any other change to it.
fn time_keys(setup: &Setup) -> Vec<(String, String)> {
    let Some(time) = setup.time else { return Vec::new() };
    let ms = |time: Duration| time.as_millis() as f64;
    let keys = [
        ("min_delay_ms", ms(time.min_delay)),
        ("max_delay_ms", ms(time.max_delay)),
        ("drift", time.drift.share()),
        ("skew_ms", ms(time.skew)),
        ("horizon_ms", time.horizon.map_or(f64::NEG_INFINITY, ms)),
        ("max_view_lag_ms", ms(time.max_view_lag)),
        ("max_outage_ms", time.max_outage.map_or(f64::INFINITY, ms)),
        ("min_fault_gap_ms", time.min_fault_gap.map_or(f64::NEG_INFINITY, ms)),
    ];
    keys.map(|(key, value)| (format!("time.{key}"), value.to_string())).into()
}

impl Limits {
    fn of(setup: &Setup) -> Self {
        let Setup { settings, nodes, bounds: Bounds { workload, faults }, .. } = setup;
        let nodes = [("nodes", nodes.founders), ("spares", nodes.spares)];
        let budgets = Fault::ALL
            .map(|fault| {
                (
                    fault.name(),
                    if faults.is_unlimited(fault) { UNLIMITED } else { faults.of(fault) },
                )
            })
            .into_iter()
            .chain([(TOTAL, faults.total())]);
        let counts = (nodes.into_iter().map(|(key, count)| (key.to_owned(), count as u64)))
            .chain(workload.iter().map(|(kind, &count)| (format!("workload.{kind}"), count.into())))
            .chain(budgets.map(|(kind, count)| (format!("faults.{kind}"), count.into())));
        let params =
            settings.params.iter().map(|(key, value)| (format!("params.{key}"), value.to_string()));
        let named = [("ring", settings.ring.to_string()), ("variant", setup.describe_variant())];
        let script = settings.script.iter().map(|script| ("script", script.trim().to_owned()));
        let links = (settings.links == Links::Ordered).then(|| ("links", "ordered".to_owned()));
        let named = named
            .into_iter()
            .chain(script)
            .chain(links)
            .map(|(key, value)| (key.to_owned(), value));
        let waiting =
            faults.most_waiting().map(|most| (format!("faults.{WAITING}"), most.to_string()));
        let violated =
            settings.expect.iter().filter(|(_, expected)| **expected == Expectation::Violated);
        Self {
            counts: counts.filter(|(_, count)| *count > 0).collect(),
            others: params.chain(named).chain(waiting).chain(time_keys(setup)).collect(),
            properties: setup
                .properties()
                .iter()
                .map(|property| property.name.to_owned())
                .collect(),
            expected_violated: violated.map(|(name, _)| name.clone()).collect(),
        }
    }
}
