//! Runs a trace in the model, and says whether it still shows what it recorded.

use std::fmt;

use replicheck_model::engine::{AnyWorld, Cluster, Instance, ProtocolType, Step, StepReport};
use replicheck_model::{Arrangement, Counterexample, Engine, NO_PANIC, Property};
use xxhash_rust::xxh3::Xxh3;

use crate::error::suggest;
use crate::input::printable;
use crate::report::story::steps;
use crate::report::trace::Origin;
use crate::run::follow::follow;
use crate::run::shrink::follow_loosely;
use crate::scenario::Setup;
use crate::{Error, Override, ReplayEngine, Story, Trace, Violation};

/// What a replay showed. `Display` gives the transcript, and the difference if there is one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Replayed {
    /// The run, as far as it could be followed.
    pub story: Story,
    /// The story as text.
    pub transcript: String,
    /// The number of the first step that differs and how, unless the outcome was reproduced.
    pub difference: Option<(usize, String)>,
}

impl fmt::Display for Replayed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.story.fmt(f)?;
        let Some((step, how)) = &self.difference else { return Ok(()) };
        writeln!(f, "\nThe first difference is at step {step}: {}.", printable(how))
    }
}

/// A trace, read by its protocol.
struct Loaded {
    setup: Setup,
    instance: Instance,
    property: &'static Property,
    run: Counterexample,
}

fn load(protocol: &ProtocolType, trace: &Trace, overrides: &[Override]) -> Result<Loaded, Error> {
    let setup = Setup::new(protocol, &trace.scenario()?.with(overrides)?, Engine::Simulator)?;
    if setup.settings.ring == Arrangement::All {
        return Err(setup
            .scenario
            .error("ring", "`ring` is `all`, but a trace runs on one layout")
            .into());
    }
    let instance = setup.instances()?.swap_remove(0);
    let known = protocol.properties.iter().chain([&NO_PANIC]);
    let property = known
        .clone()
        .find(|property| property.name.eq_ignore_ascii_case(trace.property()))
        .ok_or_else(|| {
            let hint = suggest(trace.property(), known.map(|property| property.name));
            trace.header_error(format!(
                "`{}` has no property `{}`; {hint}",
                protocol.name,
                trace.property()
            ))
        })?;
    let run = Counterexample {
        steps: trace.steps(protocol)?,
        repeats_from: trace.outcome().repeats_after,
    };

    let stranger = run.steps.iter().position(|step| {
        step.action.node().is_some_and(|node| node.index() >= setup.nodes.total())
    });
    if let Some(step) = stranger.filter(|_| overrides.is_empty()) {
        return Err(trace
            .step_error(
                step,
                format!("names a node that is not one of the {}", setup.nodes.total()),
            )
            .into());
    }
    Ok(Loaded { setup, instance, property, run })
}

/// Replays `trace` in the model and, for the simulator, requires the same of every step there.
pub(crate) fn replay(
    protocol: &ProtocolType,
    trace: &Trace,
    overrides: &[Override],
    engine: ReplayEngine,
) -> Result<Replayed, Error> {
    let Loaded { setup, instance, property, run } = load(protocol, trace, overrides)?;
    let mut reports = Vec::new();
    let ending = follow(&instance, property, &run, &mut reports);
    let ending = match disagreement(&instance, &reports, engine)? {
        Some((step, how)) => Err((step, format!("the engines disagree: {how}"))),
        None => ending,
    };
    setup.require_pure()?;
    let is_final = is_broken_by_a_step(&instance, property, &reports);
    let taken: Vec<_> = reports.into_iter().map(|report| report.step).collect();
    let repeats_from = run.repeats_from.filter(|_| ending.is_ok());
    let mut story = Story::tell(&setup, &instance, &taken, repeats_from, Some(property));
    let outcome = match ending {
        Ok(_) if property.is_situation => format!("reached in {}", steps(run.steps.len())),
        Ok(_) => outcome(&run, is_final),
        Err(_) => "not reproduced".to_owned(),
    };
    let cycle = &taken[repeats_from.unwrap_or(taken.len())..];
    let timeless =
        if needs_no_time(&instance, cycle) { ", in which no time need pass" } else { "" };
    story.headline = format!("`{}` {outcome}{timeless}", property.name);
    story.statement = Some(property.statement.to_owned());
    story.marks.extend(ending.clone().ok().map(|how| (taken.len(), how)));
    Ok(Replayed { transcript: story.to_string(), story, difference: ending.err() })
}

/// Whether the run shows `property` broken outright, as against a goal that is still unmet.
fn is_broken_by_a_step(instance: &Instance, property: &Property, reports: &[StepReport]) -> bool {
    let breaks = |report: &StepReport| report.findings.violation(property.name).is_some();
    reports.last().map_or_else(|| instance.start().1.iter().any(breaks), breaks)
}

/// Whether `cycle` is one of messages alone, and `[time]` lets those arrive at once.
fn needs_no_time(instance: &Instance, cycle: &[Step]) -> bool {
    instance.time.is_some_and(|it| it.min_delay.is_zero())
        && !cycle.is_empty()
        && cycle.iter().all(|step| step.action.envelope().is_some())
}

fn outcome(run: &Counterexample, is_final: bool) -> String {
    let all = run.steps.len();
    match run.repeats_from {
        Some(stem) if stem < all => {
            format!("violated in {}, then a cycle of {}", steps(stem), all - stem)
        }
        Some(_) => format!("violated in {}, after which nothing happens", steps(all)),
        None if !is_final => {
            format!("still unmet at the deadline, after {}", steps(all))
        }
        None => format!("violated in {}", steps(all)),
    }
}

/// The first step that `engine` takes otherwise than the model did, and how.
pub(crate) fn disagreement(
    instance: &Instance,
    reports: &[StepReport],
    engine: ReplayEngine,
) -> Result<Option<(usize, String)>, Error> {
    match (engine, instance, reports) {
        (ReplayEngine::Model, ..) => Ok(None),
        #[cfg(not(madsim))]
        (ReplayEngine::Sim, ..) => Err(Error::NoSimulator),
        #[cfg(madsim)]
        (ReplayEngine::Sim, ..) => Ok(crate::run::sim::disagreement(instance, reports)),
    }
}

/// Whether the trace's steps still break its property, exactly or with those passed over that are
/// no longer possible.
pub(crate) fn recurrence(
    protocol: &ProtocolType,
    trace: &Trace,
    overrides: &[Override],
) -> Result<Option<Violation>, Error> {
    let Loaded { setup, instance, property, run } = load(protocol, trace, overrides)?;
    // A run that merely stops short of a goal would do so under any repair that takes further steps.
    let mut reports = Vec::new();
    let run = match follow(&instance, property, &run, &mut reports) {
        Ok(_) if run.repeats_from.is_some() => Some(run),
        Ok(_) if is_broken_by_a_step(&instance, property, &reports) => Some(run),
        _ => follow_loosely(&instance, property, &run),
    };
    run.map(|run| confirm(&setup, &instance, property, &run, trace.origin())).transpose()
}

/// A digest of all that the nodes do in a trace and hold after each step, which leaves out what the
/// specification makes of it. There is none if a step cannot be taken.
pub(crate) fn conduct(
    protocol: &ProtocolType,
    trace: &Trace,
    overrides: &[Override],
) -> Result<Option<String>, Error> {
    let Loaded { instance, run, .. } = load(protocol, trace, overrides)?;
    let ((mut cluster, starts), mut digest) = (Cluster::start(&instance), Xxh3::new());
    let mut add = |report: &StepReport, world: &AnyWorld| {
        let host = report.step.action.node().and_then(|node| world.hosts().nth(node.index()));
        let state = host.map(|it| (it.memory(), it.records(), it.timers()));
        digest.update(format!("{:?} {:?} {state:?}", report.step, report.effects).as_bytes());
    };
    starts.iter().for_each(|report| add(report, cluster.world()));
    for step in &run.steps {
        let Ok(report) = cluster.apply(step) else { return Ok(None) };
        add(&report, cluster.world());
    }
    Ok(Some(format!("{:016x}", digest.digest())))
}

/// Makes a trace of what an engine found, and replays it from its own text before it is shown.
pub(crate) fn confirm(
    setup: &Setup,
    instance: &Instance,
    property: &Property,
    run: &Counterexample,
    origin: Origin,
) -> Result<Violation, Error> {
    setup.require_pure()?;
    let trace = Trace::new(setup, instance, property, run, origin);
    let Replayed { story, transcript, difference } =
        replay(setup.protocol_type(), &trace, &[], ReplayEngine::Model)?;
    match difference {
        None => Ok(Violation { trace, transcript, story, saved_as: None }),
        Some((step, how)) => Err(Error::Divergence {
            scenario: setup.scenario.name().to_owned(),
            what: format!(
                "a violation of `{}` does not replay: at step {step}, {how}",
                property.name
            ),
        }),
    }
}
