//! What a run that repeats for ever must contain to be fair.

use std::collections::BTreeMap;
use std::time::Duration;

use itertools::Itertools;
use replicheck_impl::NodeId;

use super::Cluster;
use crate::erased::{Action, AnyValue, Command, Effects, ProtocolType, StepReport};

/// A step, reduced to what fairness looks at.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Performed {
    pub(crate) action: Action,
    /// The timers that the step leaves newly set, each with its length, or cancelled.
    timers: BTreeMap<AnyValue, Option<Duration>>,
}

impl Performed {
    pub(crate) fn new(action: &Action, effects: &Effects) -> Self {
        let change = |command: &Command| match command {
            Command::SetTimer(timer, length) => Some((timer.clone(), Some(*length))),
            Command::CancelTimer(timer) => Some((timer.clone(), None)),
            Command::Send(..) => None,
        };
        let mut timers = BTreeMap::new();
        timers.extend(effects.commands.iter().filter_map(change));
        Self { action: action.clone(), timers }
    }
}

impl Performed {
    /// Whether this step is `due`, or restarts or cancels the timer that it fires. Where the deadlines
    /// themselves say how long a timer can be put off, fairness asks no more.
    pub(crate) fn ends(&self, due: &Action) -> bool {
        self.action == *due
            || matches!(due, Action::Fire(node, timer) if self.action.node() == Some(*node) && self.timers.contains_key(timer))
    }
}

/// Whether a cycle of these steps does justice to an action that is due somewhere on it.
pub(crate) fn is_served(due: &Action, cycle: &[&Performed]) -> bool {
    cycle.iter().any(|step| step.action == *due)
        || matches!(due, Action::Fire(node, timer) if is_put_off_for_ever(*node, timer, cycle))
}

/// Whether the cycle may cancel or restart a timer each time before it runs out.
///
/// Nothing is assumed of how fast messages come. But a node's timers share one clock, so they
/// cannot keep restarting one of their number unless they fire more often than it would.
fn is_put_off_for_ever(node: NodeId, timer: &AnyValue, cycle: &[&Performed]) -> bool {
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
#[derive(Clone)]
pub struct FairCycle {
    due: Vec<Action>,
    performed: Vec<Performed>,
    /// An atomic specification has rules in place of timers, and disabling a rule does not excuse it.
    has_rules: bool,
}

impl FairCycle {
    /// An empty stretch of a run of `protocol`.
    pub fn new(protocol: &ProtocolType) -> Self {
        Self { due: Vec::new(), performed: Vec::new(), has_rules: protocol.is_specification }
    }

    /// Adds a state.
    pub fn visit(&mut self, cluster: &Cluster) {
        let is_loss = |action: &Action| matches!(action, Action::Drop(_));
        let due = cluster.obligations().into_iter().filter(|action| !is_loss(action));
        self.due.extend(due.chain(cluster.firings()).unique());
    }

    /// Adds a step.
    pub fn take(&mut self, report: &StepReport) {
        self.performed.push(Performed::new(&report.step.action, &report.effects));
    }

    /// Asks nothing more of the timers, for a run whose [`Timeline`](crate::time::Timeline) judges those.
    pub fn leave_timers_to_their_deadlines(&mut self) {
        self.due.retain(|due| !matches!(due, Action::Fire(..)));
    }

    /// The first action that these stretches, one after another, put off unfairly.
    pub fn neglected<'c>(parts: impl Iterator<Item = &'c Self> + Clone) -> Option<&'c Action> {
        let cycle = parts.clone().flat_map(|part| &part.performed).unique().collect_vec();
        let has_rules = parts.clone().any(|part| part.has_rules);
        parts.flat_map(|part| &part.due).unique().find(|due| match has_rules {
            true => cycle.iter().all(|step| step.action != **due),
            false => !is_served(due, &cycle),
        })
    }
}
