//! Turns a search into a verdict on each property.

use std::collections::BTreeSet;

use derive_where::derive_where;
use replicheck_impl::Actor;

use crate::purity::audit;
use crate::search::{Aim, Cutoff, Explorable, Exploration, Label, Supervisor, explore};
use crate::{
    Bounds, Finding, Findings, Impurity, Instance, NO_PANIC, Property, PropertyKind, Protocol,
    Space, Step, World,
};

/// A run that breaks a property.
#[derive_where(Clone, Debug, PartialEq, Eq)]
pub struct Counterexample<A: Actor> {
    /// The steps, from the start.
    pub steps: Vec<Step<A>>,
    /// For liveness: the steps from this index on repeat for ever. If there are none, the run has
    /// come to a dead end.
    pub repeats_from: Option<usize>,
}

/// What a search showed about one property.
#[derive_where(Clone, Debug, PartialEq, Eq)]
pub enum Verdict<A: Actor> {
    /// The whole bounded space was searched, the property was put to the test, and it held.
    Holds,
    /// It fails on the instance with the given index. No run reaches the failure in fewer steps.
    Violated(usize, Counterexample<A>),
    /// No violation was found, but the search was cut short.
    Incomplete(Cutoff),
    /// The situation that the property is about never arose.
    Vacuous,
}

/// How far a search got before it was stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Covered {
    /// This many layouts were searched to the end.
    pub layouts: usize,
    /// In the next, every run of up to this many steps was checked for safety.
    pub steps: usize,
}

/// The result of [`check`].
#[derive_where(Clone, Debug, PartialEq, Eq)]
pub struct Checked<A: Actor> {
    /// Distinct states, summed over the instances.
    pub states: usize,
    /// A verdict for each property that the scenario checks.
    pub verdicts: Vec<(Property, Verdict<A>)>,
    /// The situations that arose.
    pub situations: BTreeSet<&'static str>,
    /// The kinds of harm that arose and are beyond the assumptions.
    pub beyond_assumptions: BTreeSet<&'static str>,
    /// How far the search got, if a limit stopped it.
    pub covered: Option<Covered>,
    /// Why the search cannot be trusted. If there is a reason, every verdict is incomplete.
    pub impurity: Option<Impurity>,
}

/// A graph whose actions are steps, and whose labels are findings.
pub(crate) trait Judged<A: Actor>: Explorable {
    fn step(&self, action: &Self::Action) -> Step<A>;
    fn findings(&self, label: Label) -> Findings;
    fn impurity(&self) -> Option<Impurity> {
        None
    }
    /// Those of `goals` that `state` falls short of.
    fn unmet(&self, goals: &[Property], state: &Self::State) -> Vec<Property>;
}

/// Searches each instance within `bounds` on the current rayon pool, stopping once there are more
/// than `max_states` states in all, or `supervisor` says to.
pub fn check<P: Protocol>(
    instances: &[Instance<P>],
    bounds: &Bounds,
    max_states: usize,
    supervisor: Supervisor<'_>,
) -> Checked<P::Actor> {
    match instances.first().and_then(|instance| audit(instance, bounds)) {
        Some(impurity) => Checked::vacuous(instances).spoilt_by(impurity),
        None => {
            check_graphs(instances, |instance| Space::new(instance, bounds), max_states, supervisor)
        }
    }
}

pub(crate) fn check_graphs<P: Protocol, M: Judged<P::Actor>>(
    instances: &[Instance<P>],
    graph_of: impl Fn(&Instance<P>) -> M,
    max_states: usize,
    supervisor: Supervisor<'_>,
) -> Checked<P::Actor> {
    let mut checked = Checked::vacuous(instances);
    let (mut exercised, mut cutoff) = (BTreeSet::from([NO_PANIC.name]), None);
    let has_goals =
        checked.verdicts.iter().any(|(property, _)| property.kind == PropertyKind::Liveness);
    let aim = if has_goals { Aim::Liveness } else { Aim::Safety };
    for (index, instance) in instances.iter().enumerate() {
        let space = graph_of(instance);
        let room = max_states.saturating_sub(checked.states);
        let graph = explore(&space, aim, room, &|states| supervisor(checked.states + states));
        if let Some(impurity) = space.impurity() {
            return checked.spoilt_by(impurity);
        }
        checked.states += graph.states();
        cutoff = graph.cutoff().or(cutoff);

        let (_, starts) = World::start(instance);
        let met: Vec<_> = graph.labels().map(|label| (label, space.findings(label))).collect();
        let all =
            starts.iter().map(|report| &report.findings).chain(met.iter().map(|(_, found)| found));
        for finding in all.flat_map(Findings::iter) {
            match *finding {
                Finding::Exercised(name) => exercised.insert(name),
                Finding::Situation(name) => checked.situations.insert(name),
                Finding::BeyondAssumptions(name) => checked.beyond_assumptions.insert(name),
                _ => false,
            };
        }
        for (property, _) in checked.verdicts.clone() {
            if starts.iter().any(|report| report.findings.violation(property.name).is_some()) {
                checked.record(
                    property,
                    index,
                    Counterexample { steps: Vec::new(), repeats_from: None },
                );
            }
        }
        for (property, run) in counterexamples(instance.properties(), &space, &graph, &met) {
            checked.record(property, index, run);
        }
        // Only option 0 of a founder's first choices is searched.
        if starts.iter().any(|report| report.panicked() || !report.step.choices.is_empty()) {
            cutoff = Some(Cutoff::Declined);
        }
        if let Some(steps) = graph.depth_covered() {
            (checked.covered, cutoff) = (Some(Covered { layouts: index, steps }), graph.cutoff());
            break;
        }
    }
    for (property, verdict) in &mut checked.verdicts {
        match (&verdict, cutoff) {
            (Verdict::Violated(..), _) => {}
            (_, Some(cutoff)) => *verdict = Verdict::Incomplete(cutoff),
            (_, None) if exercised.contains(property.name) => *verdict = Verdict::Holds,
            (_, None) => {}
        }
    }
    checked
}

impl<A: Actor> Checked<A> {
    fn vacuous<P: Protocol>(instances: &[Instance<P>]) -> Self {
        let properties = instances.first().map(Instance::properties).unwrap_or_default();
        Self {
            states: 0,
            verdicts: properties.into_iter().map(|property| (property, Verdict::Vacuous)).collect(),
            situations: BTreeSet::new(),
            beyond_assumptions: BTreeSet::new(),
            impurity: None,
            covered: None,
        }
    }

    fn spoilt_by(mut self, impurity: Impurity) -> Self {
        for (_, verdict) in &mut self.verdicts {
            *verdict = Verdict::Incomplete(Cutoff::Impure);
        }
        Self { impurity: Some(impurity), ..self }
    }

    /// Keeps the shortest counterexample, and the earliest of equally short ones.
    fn record(&mut self, property: Property, instance: usize, run: Counterexample<A>) {
        let Some((_, verdict)) = self.verdicts.iter_mut().find(|(known, _)| *known == property)
        else {
            return;
        };
        let length = |run: &Counterexample<A>| (run.repeats_from, run.steps.len());
        if !matches!(verdict, Verdict::Violated(_, best) if length(best) <= length(&run)) {
            *verdict = Verdict::Violated(instance, run);
        }
    }
}

fn counterexamples<A: Actor, M: Judged<A>>(
    properties: Vec<Property>,
    space: &M,
    graph: &Exploration<'_, M>,
    met: &[(Label, Findings)],
) -> Vec<(Property, Counterexample<A>)> {
    let run = |moves: Vec<M::Action>, repeats_from| Counterexample {
        steps: moves.iter().map(|taken| space.step(taken)).collect(),
        repeats_from,
    };
    let (invariants, mut goals): (Vec<_>, Vec<_>) =
        properties.into_iter().partition(|property| property.kind == PropertyKind::Safety);
    let mut found = Vec::new();
    for property in invariants {
        let first = met.iter().find(|(_, found)| found.violation(property.name).is_some());
        found.extend(
            first
                .and_then(|(label, _)| graph.path_to_label(*label))
                .map(|path| (property, run(path, None))),
        );
    }
    // Whoever interrupts a search does not want to wait for this.
    if goals.is_empty() || graph.cutoff() == Some(Cutoff::Interrupted) {
        return found;
    }
    let fair = graph.fair_states();
    for state in fair.iter() {
        if goals.is_empty() {
            break;
        }
        for goal in space.unmet(&goals, &graph.state(state)) {
            goals.retain(|other| *other != goal);
            let lasso = fair.lasso(state);
            let repeats_from = Some(lasso.stem.len());
            found.push((goal, run(itertools::concat([lasso.stem, lasso.cycle]), repeats_from)));
        }
    }
    found
}
