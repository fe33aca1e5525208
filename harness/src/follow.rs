//! Takes a run in the plain cluster, and judges whether it breaks a property.

use std::collections::HashSet;

use replicheck_model::{
    Action, Cluster, Counterexample, Instance, Property, PropertyKind, Protocol, Report,
};

use crate::story::describe;

/// Returns how `run` breaks `property`, or the first step at which it fails to.
pub(crate) fn follow<P: Protocol>(
    instance: &Instance<P>,
    property: &Property,
    run: &Counterexample<P::Actor>,
    reports: &mut Vec<Report<P::Actor>>,
) -> Result<String, (usize, String)> {
    let (protocol, last) = (&instance.protocol, run.steps.len());
    let (mut cluster, starts) = Cluster::start(instance);
    let mut broken = starts
        .iter()
        .find_map(|report| report.findings.violation(property.name))
        .map(str::to_owned);
    let (mut cycle, mut upset) = (None, None);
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
        let differs = |how: String| (done + 1, format!("({}) {how}", describe(&step.action)));
        if let Some(cycle) = &mut cycle {
            cycle.visit(protocol, property, &cluster, Some(&step.action)).map_err(differs)?;
        }
        let report = cluster
            .apply(protocol, step)
            .map_err(|blocked| differs(format!("cannot happen: {blocked}")))?;
        reports.push(report.clone());
        if report.step.choices != step.choices {
            return Err(differs(format!(
                "makes the choices {:?}, not {:?}",
                report.step.choices, step.choices
            )));
        }
        broken = report.findings.violation(property.name).map(str::to_owned);
        upset = report.findings.unsettling(property.name).map(str::to_owned);
        if let Some(cycle) = &mut cycle {
            cycle.unmet = cycle.unmet.take().or(upset.clone());
        }
        if report.panicked() && broken.is_none() {
            return Err(differs("panics".to_owned()));
        }
    }
    let kept = || format!("`{}` is not violated", property.name);
    let ending = match (property.kind, run.repeats_from) {
        (PropertyKind::Safety, _) => broken.ok_or_else(kept),
        (PropertyKind::Liveness, None) => {
            protocol.unmet(property, cluster.world()).or(upset).ok_or_else(kept)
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
            Some(action) => {
                Err(format!("the run is not stuck: it goes on with ({})", describe(action)))
            }
            None => Ok(self.unmet),
        }
    }
}
