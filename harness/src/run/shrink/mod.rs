//! Cuts a failing run down until no single step can be removed.
//!
//! Candidates run in the model. Removing a step changes what later steps can be, so a candidate is
//! followed loosely, and what is kept is the exact run that resulted.

mod lasso;
mod timed_lasso;

use itertools::Itertools;
use replicheck_impl::NodeId;
use replicheck_model::engine::{Action, Cluster, Envelope, Instance, Step, Timeline};
use replicheck_model::{Counterexample, Links, Property, PropertyKind};

/// Steps, weighted by the cost of starting the cluster. It is a count and not a time, so that the
/// result is the same on every machine.
const MOST_EFFORT: usize = 20_000_000;
/// Working out whether a step can be taken in time costs at least this many plain steps.
const EFFORT_OF_A_TIMED_STEP: usize = 30;
/// So much of a timeline's work takes as long as a plain step.
const WORK_OF_A_STEP: usize = 20;
/// Removing two steps at once gets out of most local minima, but takes cubic time.
const LONGEST_RUN_FOR_PAIRS: usize = 60;

/// A shortened run.
pub(crate) struct Shrunk {
    pub(crate) run: Counterexample,
    /// Whether the effort ran out first.
    pub(crate) partly: bool,
}

struct Shrinker<'a> {
    instance: &'a Instance,
    start: Cluster,
    timeline: Option<Timeline>,
    /// Under `[time]`, a cycle that the failing run itself went round.
    cycle: Option<Vec<Step>>,
    property: &'a Property,
    /// Without this limit, a message lost to a crash would outlive the crash in the story.
    most_drops: u32,
    effort: usize,
}

/// Shrinks `steps`, which break `property`. If the model cannot make them fail (a run that merely
/// converges too slowly, say), they are returned as they are.
pub(crate) fn shrink(
    instance: &Instance,
    property: &Property,
    steps: Vec<Step>,
    most_drops: u32,
) -> Shrunk {
    let mut shrinker = Shrinker::new(instance, property, most_drops);
    let Some(mut best) = shrinker.attempt(steps.iter()).or_else(|| shrinker.find_own_cycle(&steps))
    else {
        return Shrunk {
            partly: !steps.is_empty(),
            run: Counterexample { steps, repeats_from: None },
        };
    };
    while shrinker.remove_chunks(&mut best)
        || shrinker.remove_pair(&mut best)
        || shrinker.shorten_stem_alone(&mut best)
    {}
    Shrunk { run: best, partly: shrinker.effort > MOST_EFFORT }
}

/// The run that comes of following `run` loosely, if it still breaks `property`.
pub(crate) fn follow_loosely(
    instance: &Instance,
    property: &Property,
    run: &Counterexample,
) -> Option<Counterexample> {
    let cycle = run.repeats_from.map(|stem| run.steps[stem..].to_vec());
    Shrinker { cycle, ..Shrinker::new(instance, property, u32::MAX) }.attempt(stem(run).iter())
}

/// The steps that are not part of a cycle. A cycle is found afresh for each candidate.
fn stem(run: &Counterexample) -> &[Step] {
    &run.steps[..run.repeats_from.unwrap_or(run.steps.len())]
}

impl<'a> Shrinker<'a> {
    fn new(instance: &'a Instance, property: &'a Property, most_drops: u32) -> Self {
        let (start, timeline) = (Cluster::start(instance).0, instance.timeline());
        Self { instance, start, timeline, cycle: None, property, most_drops, effort: 0 }
    }

    /// Tries ever smaller stretches, down to single steps. Returns whether any went.
    fn remove_chunks(&mut self, best: &mut Counterexample) -> bool {
        let before = best.steps.len();
        let mut size = stem(best).len();
        while size > 0 {
            let mut end = stem(best).len();
            while end > 0 && self.effort <= MOST_EFFORT {
                let start = end.saturating_sub(size);
                self.try_without(best, |index| (start..end).contains(&index));
                end = start.min(stem(best).len());
            }
            size /= 2;
        }
        best.steps.len() < before
    }

    fn remove_pair(&mut self, best: &mut Counterexample) -> bool {
        let length = stem(best).len();
        length <= LONGEST_RUN_FOR_PAIRS
            && (0..length)
                .tuple_combinations()
                .any(|(a, b)| self.try_without(best, |index| index == a || index == b))
    }

    fn try_without(&mut self, best: &mut Counterexample, removed: impl Fn(usize) -> bool) -> bool {
        if self.effort > MOST_EFFORT {
            return false;
        }
        let kept = stem(best)
            .iter()
            .enumerate()
            .filter(|(index, _)| !removed(*index))
            .map(|(_, step)| step);
        let shorter = self.attempt(kept).filter(|run| run.steps.len() < best.steps.len());
        shorter.map(|run| *best = run).is_some()
    }

    /// Whether the step before has broken the ordered link with these `ends`, so that a loss costs no more.
    fn is_breaking(&self, before: Option<&Step>, ends: (NodeId, NodeId)) -> bool {
        self.instance.links == Links::Ordered
            && before
                .is_some_and(|it| matches!(&it.action, Action::Drop(lost) if lost.ends() == ends))
    }

    /// Follows `candidate`, passing over whatever can no longer happen, or not in time.
    fn attempt<'s>(&mut self, candidate: impl Iterator<Item = &'s Step>) -> Option<Counterexample> {
        let mut cluster = self.start.clone();
        let (mut steps, mut drops) = (Vec::new(), 0);
        self.effort += cluster.world().hosts().len();
        let mut timeline = self.timeline.clone();
        for step in candidate {
            self.effort += 1 + cluster.in_flight().len() / 16;
            let Some(step) = adapt(step, &cluster) else { continue };
            if let Action::Drop(Envelope { from, to, .. }) = step.action
                && !cluster.world().environment().explains_loss(from, to)
                && !self.is_breaking(steps.last(), (from, to))
            {
                drops += 1;
                if drops > self.most_drops {
                    continue;
                }
            }
            let before = timeline.as_mut().map(|timeline| (timeline, cluster.clone()));
            let Ok(report) = cluster.apply(&step) else { continue };
            if let Some((timeline, before)) = before {
                let work = timeline.work();
                let is_timely = timeline.take(&report, cluster.world().environment()).is_ok();
                self.effort += EFFORT_OF_A_TIMED_STEP + (timeline.work() - work) / WORK_OF_A_STEP;
                if !is_timely {
                    cluster = before;
                    continue;
                }
            }
            let (violated, panicked) =
                (report.findings.violation(self.property.name).is_some(), report.panicked());
            steps.push(report.step);
            if violated {
                return Some(Counterexample { steps, repeats_from: None });
            }
            if panicked {
                return None;
            }
        }
        match self.property.kind {
            PropertyKind::Safety => None,
            PropertyKind::Liveness if timeline.is_some() => self.close_in_time(cluster, steps),
            PropertyKind::Liveness => self.close_into_lasso(cluster, steps),
        }
    }
}

/// If the step's message is not in flight, one of the same kind on the same link stands in: it is
/// often the same message with another lock number or version.
fn adapt(step: &Step, cluster: &Cluster) -> Option<Step> {
    let (fate, wanted): (fn(Envelope) -> Action, _) = match &step.action {
        action if cluster.has_message_for(action) => return Some(step.clone()),
        Action::Deliver(wanted) => (Action::Deliver, wanted),
        Action::Drop(wanted) => (Action::Drop, wanted),
        Action::Duplicate(wanted) => (Action::Duplicate, wanted),
        _ => return None,
    };
    let is_alike = |it: &&Envelope| {
        it.ends() == wanted.ends()
            && it.message.is_same_variant(&wanted.message)
            && cluster.has_message_for(&fate((*it).clone()))
    };
    let alike = cluster.in_flight().iter().filter(is_alike).collect_vec();
    // All of a wrapped core's messages are of one variant, and only their first word tells their kind.
    let kind = |it: &Envelope| it.message.to_string().split(' ').next().map(str::to_owned);
    let best = alike.iter().find(|it| alike.len() == 1 || kind(it) == kind(wanted));
    Some(Step { action: fate((*best.or(alike.first())?).clone()), choices: step.choices.clone() })
}
