//! Runs a trace in the model, and says whether it still shows what it recorded.

use std::collections::HashSet;

use replicheck_model::{
    Action, Arrangement, Cluster, Counterexample, Engine, Instance, NO_PANIC, Property,
    PropertyKind, Protocol, Report,
};

use crate::error::suggest;
use crate::scenario::Setup;
use crate::trace::Origin;
use crate::transcript::{self, Transcript};
use crate::{Error, Override, ReplayEngine, Trace, Violation};

/// What a replay showed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Replayed {
    /// The story, as far as it could be followed.
    pub transcript: String,
    /// The number of the first step that differs and how, unless the outcome was reproduced.
    pub difference: Option<(usize, String)>,
}

/// Replays `trace` in the model and, for the simulator, requires the same of every step there.
pub(crate) fn replay<P: Protocol>(
    trace: &Trace,
    overrides: &[Override],
    engine: ReplayEngine,
) -> Result<Replayed, Error> {
    let setup = Setup::<P>::new(&trace.scenario()?.with(overrides)?, Engine::Simulator)?;
    if setup.settings.ring == Arrangement::All {
        return Err(setup
            .scenario
            .error("ring", "`ring` is `all`, but a trace runs on one layout")
            .into());
    }
    let instance = &setup.instances()?[0];
    let known = P::PROPERTIES.iter().chain([&NO_PANIC]);
    let property =
        known.clone().find(|property| property.name == trace.property()).ok_or_else(|| {
            let hint = suggest(trace.property(), known.map(|property| property.name));
            trace.header_error(format!(
                "`{}` has no property `{}`; {hint}",
                P::NAME,
                trace.property()
            ))
        })?;
    let run =
        Counterexample { steps: trace.steps::<P>()?, repeats_from: trace.outcome().repeats_after };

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

    let mut story = Transcript::new(instance, run.repeats_from);
    let mut reports = Vec::new();
    let ending = follow(instance, property, &run, |report, cluster| {
        story.add(report, cluster);
        reports.push(report.clone());
    });
    let ending = match engine {
        ReplayEngine::Model => ending,
        #[cfg(not(madsim))]
        ReplayEngine::Sim => return Err(Error::NoSimulator),
        #[cfg(madsim)]
        ReplayEngine::Sim => match crate::sim::disagreement(instance, &reports) {
            Some((step, how)) => Err((step, format!("the engines disagree: {how}"))),
            None => ending,
        },
    };
    let transcript = story.finish(setup.scenario.name(), property, ending.as_deref().ok());
    Ok(Replayed { transcript, difference: ending.err() })
}

/// Makes a trace of what an engine found, and replays it from its own text before it is shown.
pub(crate) fn confirm<P: Protocol>(
    setup: &Setup<P>,
    instance: &Instance<P>,
    property: &Property,
    run: &Counterexample<P::Actor>,
    origin: Origin,
) -> Result<Violation, Error> {
    let trace = Trace::new(setup, instance, property, run, origin);
    let Replayed { transcript, difference } = replay::<P>(&trace, &[], ReplayEngine::Model)?;
    match difference {
        None => Ok(Violation { trace, transcript, saved_as: None }),
        Some((step, how)) => Err(Error::Divergence {
            scenario: setup.scenario.name().to_owned(),
            what: format!(
                "a violation of `{}` does not replay: at step {step}, {how}",
                property.name
            ),
        }),
    }
}

/// Returns how `run` breaks `property`, or the first step at which it fails to.
fn follow<P: Protocol>(
    instance: &Instance<P>,
    property: &Property,
    run: &Counterexample<P::Actor>,
    mut on_step: impl FnMut(&Report<P::Actor>, &Cluster<P>),
) -> Result<String, (usize, String)> {
    let (protocol, last) = (&instance.protocol, run.steps.len());
    let (mut cluster, starts) = Cluster::start(instance);
    let mut broken = starts
        .iter()
        .find_map(|report| report.findings.violation(property.name))
        .map(str::to_owned);
    let mut cycle = None;
    for (done, step) in run.steps.iter().enumerate() {
        if broken.is_some() {
            return Err((
                done,
                format!(
                    "`{}` is violated here already, and was recorded at step {last}",
                    property.name
                ),
            ));
        }
        if run.repeats_from == Some(done) {
            cycle = Some(Cycle::new(&cluster));
        }
        let differs =
            |how: String| (done + 1, format!("({}) {how}", transcript::describe(&step.action)));
        if let Some(cycle) = &mut cycle {
            cycle.visit(protocol, property, &cluster, Some(&step.action)).map_err(differs)?;
        }
        let report = cluster
            .apply(protocol, step)
            .map_err(|blocked| differs(format!("cannot happen: {blocked}")))?;
        on_step(&report, &cluster);
        if report.step.choices != step.choices {
            return Err(differs(format!(
                "makes the choices {:?}, not {:?}",
                report.step.choices, step.choices
            )));
        }
        broken = report.findings.violation(property.name).map(str::to_owned);
        if report.panicked() && broken.is_none() {
            return Err(differs("panics".to_owned()));
        }
    }
    let kept = || format!("`{}` is not violated", property.name);
    let ending = match (property.kind, run.repeats_from) {
        (PropertyKind::Safety, _) => broken.ok_or_else(kept),
        (PropertyKind::Liveness, None) => {
            protocol.unmet(property, cluster.world()).ok_or_else(kept)
        }
        (PropertyKind::Liveness, Some(_)) => {
            let mut cycle = cycle.unwrap_or_else(|| Cycle::new(&cluster));
            cycle
                .visit(protocol, property, &cluster, None)
                .and_then(|()| cycle.close(&cluster)?.ok_or_else(kept))
        }
    };
    ending.map_err(|how| (last, how))
}

/// Checks, independently of the search, that some steps can repeat for ever in a fair run.
struct Cycle<P: Protocol> {
    start: Cluster<P>,
    offered: Vec<Action<P::Actor>>,
    performed: HashSet<Action<P::Actor>>,
    unmet: Option<String>,
}

impl<P: Protocol> Cycle<P> {
    fn new(start: &Cluster<P>) -> Self {
        Self { start: start.clone(), offered: Vec::new(), performed: HashSet::new(), unmet: None }
    }

    fn visit(
        &mut self,
        protocol: &P,
        goal: &Property,
        cluster: &Cluster<P>,
        next: Option<&Action<P::Actor>>,
    ) -> Result<(), String> {
        let obligations = cluster.obligations();
        if next.is_some_and(|action| !obligations.contains(action)) {
            return Err("cannot be part of a cycle without faults".to_owned());
        }
        self.offered.extend(obligations);
        self.performed.extend(next.cloned());
        self.unmet = self.unmet.take().or_else(|| protocol.unmet(goal, cluster.world()));
        Ok(())
    }

    fn close(self, end: &Cluster<P>) -> Result<Option<String>, String> {
        if self.start != *end {
            return Err("the cycle does not return to where it began".to_owned());
        }
        match self.offered.iter().find(|action| !self.performed.contains(action)) {
            Some(action) => Err(format!(
                "the run is not stuck: it goes on with ({})",
                transcript::describe(action)
            )),
            None => Ok(self.unmet),
        }
    }
}
