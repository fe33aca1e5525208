//! Checks one scenario exhaustively.

use std::time::Instant;

use replicheck_model::search::Cutoff;
use replicheck_model::{self as model, Engine, Protocol};

use crate::replay::confirm;
use crate::scenario::Setup;
use crate::trace::Origin;
use crate::{CheckOptions, Coverage, Error, PropertyReport, Report, Scenario, Verdict};

/// Finds any mistake in a scenario, `[sim]` included, without running it.
fn prepare<P: Protocol>(scenario: &Scenario) -> Result<Setup<P>, Error> {
    if scenario.is_simulation_only() {
        let cause =
            "a scenario with `[sim.churn]` is too large to check; run it with `replicheck sim`";
        return Err(scenario.error("sim.churn", cause).into());
    }
    let setup = Setup::new(scenario, Engine::Checker)?;
    // An override is meant for this run, and need not suit the simulator's keys.
    if !scenario.is_overridden() {
        Setup::<P>::new(&scenario.for_simulator()?, Engine::Simulator)?;
    }
    Ok(setup)
}

pub(crate) fn check<P: Protocol>(
    scenario: &Scenario,
    options: &CheckOptions<'_>,
) -> Result<Report, Error> {
    let began = Instant::now();
    let setup = prepare::<P>(scenario)?;
    let instances = setup.instances()?;
    let checked = P::search(&instances, &setup.bounds, options.max_states, &|states| {
        (options.progress)(states as u64)
    });
    if let Some(impurity) = checked.impurity {
        return Err(Error::Impure { scenario: scenario.name().to_owned(), impurity });
    }
    let mut properties = Vec::new();
    let mut cut_short = None;
    for property in setup.properties() {
        let found = checked
            .verdicts
            .iter()
            .find(|(known, _)| *known == property)
            .map(|(_, verdict)| verdict);
        let (verdict, violation) = match found {
            Some(model::Verdict::Holds) => (Verdict::Holds, None),
            Some(model::Verdict::Vacuous) | None => (Verdict::Vacuous, None),
            Some(model::Verdict::Incomplete(cutoff)) => {
                cut_short = Some(match cutoff {
                    Cutoff::StateLimit => "the search reached --max-states",
                    Cutoff::Declined | Cutoff::Impure => {
                        "the search cannot follow a panic, a choice made on first starting, or over 64 messages in flight"
                    }
                });
                (Verdict::Incomplete, None)
            }
            Some(model::Verdict::Violated(instance, run)) => (
                Verdict::Violated,
                Some(confirm(&setup, &instances[*instance], &property, run, Origin::Check)?),
            ),
        };
        properties.push(PropertyReport {
            property,
            expected: setup.expectation(&property),
            verdict,
            violation,
            untraced: None,
            seeds: None,
        });
    }
    let coverage = Coverage::Search {
        states: checked.states,
        layouts: instances.len(),
        cut_short,
        situations: P::SITUATIONS
            .iter()
            .copied()
            .filter(|name| checked.situations.contains(name))
            .collect(),
        beyond_assumptions: checked.beyond_assumptions.into_iter().collect(),
    };
    Ok(Report::new(&setup, coverage, properties, began.elapsed()))
}
