//! Takes a run in the plain cluster, and judges whether it breaks a property.

use replicheck_model::engine::{
    Action, AnyProtocol, Cluster, FairCycle, Instance, Step, StepReport, Untimely,
};
use replicheck_model::{Counterexample, Property, PropertyKind};

use crate::report::story::describe;
use crate::run::fair_run::{MOST_FAIR_STEPS, carry_on};

/// A specification may take some laps of a cycle to stop remembering new things.
const MOST_LAPS: usize = 200;

/// Why a step was refused, as the rest of a sentence about it.
pub(super) fn untimely(why: &Untimely) -> &'static str {
    match why {
        Untimely::Unknown => {
            "may or may not keep to `[time]`: there are too many ways to tell, or it calls `cx.now()` and the scenario has no `time.horizon_ms`"
        }
        _ => {
            "cannot come next within `[time]`: it is too early for it, or something else is due first"
        }
    }
}

/// Returns how `run` breaks `property`, or the first step at which it fails to.
pub(crate) fn follow(
    instance: &Instance,
    property: &Property,
    run: &Counterexample,
    reports: &mut Vec<StepReport>,
) -> Result<String, (usize, String)> {
    let (protocol, last) = (&instance.protocol, run.steps.len());
    let (mut cluster, starts) = Cluster::start(instance);
    let mut broken = starts
        .iter()
        .find_map(|report| report.findings.violation(property.name))
        .map(str::to_owned);
    let (mut cycle, mut upset) = (None, None);
    let mut timeline = instance.timeline();
    let mut lap = Vec::new();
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
            cycle = Some(Cycle::new(protocol, &cluster));
        }
        let differs = |how: String| (done + 1, format!("({}) {how}", describe(&step.action)));
        if let Some(cycle) = &mut cycle {
            if !can_repeat(&cluster, &step.action) {
                return Err(differs("cannot be part of a cycle without faults".to_owned()));
            }
            cycle.visit(property, &cluster);
        }
        let report =
            cluster.apply(step).map_err(|blocked| differs(format!("cannot happen: {blocked}")))?;
        if cycle.is_some() && report.effects.now().is_some() {
            return Err(differs(
                "reads a clock, which would not show the same for ever".to_owned(),
            ));
        }
        let environment = cluster.world().environment();
        match timeline.as_mut().map(|it| it.take(&report, environment)) {
            Some(Ok(())) => {
                lap.extend(cycle.is_some().then(|| (report.clone(), environment.clone())))
            }
            // A failure that may be real is not to be hidden. Its transcript has no times from here on.
            Some(Err(Untimely::Unknown)) if run.repeats_from.is_none() => timeline = None,
            Some(Err(why)) => return Err(differs(untimely(&why).to_owned())),
            None => {}
        }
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
            cycle.take(property, &report);
        }
        if report.panicked() && broken.is_none() {
            return Err(differs("panics".to_owned()));
        }
    }
    let kept = || format!("`{}` is not violated", property.name);
    let ending = match (property.kind, run.repeats_from) {
        (PropertyKind::Safety, _) => broken.ok_or_else(kept),
        (PropertyKind::Liveness, None) => {
            broken.or_else(|| cluster.world().unmet(property)).or(upset).ok_or_else(kept)
        }
        (PropertyKind::Liveness, Some(stem)) => {
            let cycle = cycle.unwrap_or_else(|| Cycle::new(protocol, &cluster));
            let is_timed = timeline.is_some();
            timeline.map_or(Ok(()), |it| it.repeat(&lap)).map_err(|untimely| match untimely {
                Untimely::Due(action) => (last, goes_on_with(&action)),
                _ => (last, "the cycle cannot repeat for ever within `[time]`".to_owned()),
            })?;
            let unmet = cycle.close((protocol, is_timed), property, cluster, &run.steps[stem..]);
            unmet.and_then(|unmet| unmet.ok_or_else(kept))
        }
    };
    ending.map_err(|how| (last, how))
}

fn goes_on_with(action: &Action) -> String {
    format!("the run is not stuck: it goes on with ({})", describe(action))
}

/// Whether `action` is one that a run with no further faults or requests may take.
fn can_repeat(cluster: &Cluster, action: &Action) -> bool {
    match action {
        Action::Drop(lost) => cluster.world().environment().loses(lost.from, lost.to),
        _ => cluster.obligations().into_iter().chain(cluster.firings()).any(|it| it == *action),
    }
}

/// Whether a fair run from `cluster` falls short of `goal` for ever.
fn stays_unmet(protocol: &AnyProtocol, goal: &Property, cluster: Cluster) -> bool {
    let (_, ending) = carry_on(protocol, cluster, &[*goal], MOST_FAIR_STEPS);
    ending.is_some_and(|ending| !ending.unmet.is_empty())
}

/// Checks, in the plain cluster, that some steps can repeat for ever in a fair run.
struct Cycle {
    start: Cluster,
    fairness: FairCycle,
    unmet: Option<String>,
    /// Whether some state of it has no message that can arrive.
    ever_rests: bool,
}

impl Cycle {
    fn new(protocol: &AnyProtocol, start: &Cluster) -> Self {
        Self {
            start: start.clone(),
            fairness: FairCycle::new(protocol.protocol_type()),
            unmet: None,
            ever_rests: false,
        }
    }

    fn visit(&mut self, goal: &Property, cluster: &Cluster) {
        self.fairness.visit(cluster);
        self.ever_rests |= !cluster.obligations().iter().any(|it| matches!(it, Action::Deliver(_)));
        self.unmet = self.unmet.take().or_else(|| cluster.world().unmet(goal));
    }

    fn take(&mut self, goal: &Property, report: &StepReport) {
        self.fairness.take(report);
        self.unmet = self.unmet.take().or(report.findings.unsettling(goal.name).map(str::to_owned));
    }

    /// How the cycle falls short of `goal`, if it does. Its `steps` have led to `end`.
    fn close(
        mut self,
        (protocol, is_timed): (&AnyProtocol, bool),
        goal: &Property,
        mut end: Cluster,
        steps: &[Step],
    ) -> Result<Option<String>, String> {
        for _ in 0..MOST_LAPS {
            if self.start == end || !self.start.runs_like(&end) {
                break;
            }
            self = Self::new(protocol, &end);
            for step in steps {
                self.visit(goal, &end);
                self.take(goal, &end.apply(step).map_err(|why| why.to_string())?);
            }
        }
        if self.start != end {
            return Err("the cycle does not return to where it began".to_owned());
        }
        self.visit(goal, &end);
        if is_timed {
            self.fairness.leave_timers_to_their_deadlines();
        }
        match FairCycle::neglected([&self.fairness].into_iter()) {
            // A stored cycle may leave out the timers of a network that never rests.
            Some(Action::Fire(..)) if !self.ever_rests && stays_unmet(protocol, goal, end) => {
                Ok(self.unmet)
            }
            Some(action) => Err(goes_on_with(action)),
            None => Ok(self.unmet),
        }
    }
}
