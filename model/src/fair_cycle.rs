//! What a run that repeats for ever must contain to be fair.

use std::collections::BTreeMap;
use std::time::Duration;

use derive_where::derive_where;
use itertools::Itertools;
use replicheck_impl::{Actor, Effect, NodeId};

use crate::{Action, Cluster, Protocol, Report};

/// A step, reduced to what fairness looks at.
#[derive_where(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Performed<A: Actor> {
    pub(crate) action: Action<A>,
    /// The timers that the step leaves newly set, each with its length, or cancelled.
    timers: BTreeMap<A::Timer, Option<Duration>>,
}

impl<A: Actor> Performed<A> {
    pub(crate) fn new(action: &Action<A>, effects: &[Effect<A>]) -> Self {
        let change = |effect: &Effect<A>| match effect {
            Effect::SetTimer(timer, length) => Some((timer.clone(), Some(*length))),
            Effect::CancelTimer(timer) => Some((timer.clone(), None)),
            _ => None,
        };
        let mut timers = BTreeMap::new();
        timers.extend(effects.iter().filter_map(change));
        Self { action: action.clone(), timers }
    }
}

/// Whether a cycle of these steps does justice to an action that is due somewhere on it.
pub(crate) fn is_served<A: Actor>(due: &Action<A>, cycle: &[&Performed<A>]) -> bool {
    cycle.iter().any(|step| step.action == *due)
        || matches!(due, Action::Fire(node, timer) if is_put_off_for_ever(*node, timer, cycle))
}

/// Whether the cycle may cancel or restart a timer each time before it runs out.
///
/// Nothing is assumed of how fast messages come. But a node's timers share one clock, so they
/// cannot keep restarting one of their number unless they fire more often than it would.
fn is_put_off_for_ever<A: Actor>(node: NodeId, timer: &A::Timer, cycle: &[&Performed<A>]) -> bool {
    let own_steps = || cycle.iter().filter(|step| step.action.node() == Some(node));
    let lengths = |timer| own_steps().filter_map(move |step| *step.timers.get(timer)?);
    let mut restarters = Vec::new();
    for step in own_steps() {
        match (step.timers.get(timer), &step.action) {
            (None, _) => {}
            (Some(Some(_)), Action::Fire(_, other)) => restarters.push(other),
            (Some(_), _) => return true,
        }
    }
    let Some(longest) = lengths(timer).max() else { return false };
    // Sorted, so that the rounding of the sum does not depend on the order of the steps.
    let periods = restarters.into_iter().unique().filter_map(|other| lengths(other).min()).sorted();
    let restarts_before_it_is_due: f64 = periods
        .map(|period| if period.is_zero() { 1.0 } else { longest.div_duration_f64(period) })
        .sum();
    restarts_before_it_is_due >= 1.0 - f64::EPSILON
}

/// A stretch of one run, to be judged as if it were repeated for ever.
#[derive_where(Clone, Default)]
pub struct FairCycle<A: Actor> {
    due: Vec<Action<A>>,
    performed: Vec<Performed<A>>,
    /// An atomic specification has rules in place of timers, and disabling a rule does not excuse it.
    has_rules: bool,
}

impl<A: Actor> FairCycle<A> {
    /// Adds a state.
    pub fn visit<P: Protocol<Actor = A>>(&mut self, cluster: &Cluster<P>) {
        self.has_rules = P::IS_SPECIFICATION;
        let is_loss = |action: &Action<A>| matches!(action, Action::Drop(_));
        let due = cluster.obligations().into_iter().filter(|action| !is_loss(action));
        self.due.extend(due.chain(cluster.firings()).unique());
    }

    /// Adds a step.
    pub fn take(&mut self, report: &Report<A>) {
        self.performed.push(Performed::new(&report.step.action, &report.effects));
    }

    /// The first action that these stretches, one after another, put off unfairly.
    pub fn neglected<'c>(parts: impl Iterator<Item = &'c Self> + Clone) -> Option<&'c Action<A>> {
        let cycle = parts.clone().flat_map(|part| &part.performed).unique().collect_vec();
        let has_rules = parts.clone().any(|part| part.has_rules);
        parts.flat_map(|part| &part.due).unique().find(|due| match has_rules {
            true => cycle.iter().all(|step| step.action != **due),
            false => !is_served(due, &cycle),
        })
    }
}
