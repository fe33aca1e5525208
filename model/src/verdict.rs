//! Turns a search into a verdict on each property.

use std::collections::BTreeSet;

use derive_where::derive_where;
use replicheck_impl::Actor;

use crate::search::{Cutoff, Exploration, explore};
use crate::space::Move;
use crate::{
    Bounds, Finding, Instance, NO_PANIC, Property, PropertyKind, Protocol, Space, Step, World,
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
}

/// Searches each instance within `bounds` on the current rayon pool, stopping once there are more
/// than `max_states` states in all. `progress` is told the number of states now and then.
pub fn check<P: Protocol>(
    instances: &[Instance<P>],
    bounds: &Bounds,
    max_states: usize,
    progress: &dyn Fn(usize),
) -> Checked<P::Actor> {
    let properties = instances.first().map(Instance::properties).unwrap_or_default();
    let mut checked = Checked {
        states: 0,
        verdicts: properties.into_iter().map(|property| (property, Verdict::Vacuous)).collect(),
        situations: BTreeSet::new(),
        beyond_assumptions: BTreeSet::new(),
    };
    let (mut exercised, mut cutoff) = (BTreeSet::from([NO_PANIC.name]), None);
    for (index, instance) in instances.iter().enumerate() {
        let space = Space::new(instance, bounds);
        let room = max_states.saturating_sub(checked.states);
        let graph = explore(&space, room, &|states| progress(checked.states + states));
        checked.states += graph.states();
        cutoff = graph.cutoff().or(cutoff);

        let (_, starts) = World::start(instance);
        let on_start = starts.iter().map(|report| &report.findings);
        for finding in on_start
            .chain(graph.labels().map(|label| space.findings(label)))
            .flat_map(|found| found.iter())
        {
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
        for (property, run) in counterexamples(instance, &space, &graph) {
            checked.record(property, index, run);
        }
        // Only option 0 of a founder's first choices is searched.
        if starts.iter().any(|report| report.panicked() || !report.step.choices.is_empty()) {
            cutoff = Some(Cutoff::Declined);
        }
        if graph.cutoff() == Some(Cutoff::StateLimit) {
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

fn counterexamples<P: Protocol>(
    instance: &Instance<P>,
    space: &Space<P>,
    graph: &Exploration<'_, Space<P>>,
) -> Vec<(Property, Counterexample<P::Actor>)> {
    let run = |moves: Vec<Move<P>>, repeats_from| Counterexample {
        steps: moves.iter().map(|taken| space.step(taken)).collect(),
        repeats_from,
    };
    let (invariants, mut goals): (Vec<_>, Vec<_>) = instance
        .properties()
        .into_iter()
        .partition(|property| property.kind == PropertyKind::Safety);
    let mut found = Vec::new();
    for property in invariants {
        let first =
            graph.labels().find(|&label| space.findings(label).violation(property.name).is_some());
        found.extend(
            first
                .and_then(|label| graph.path_to_label(label))
                .map(|path| (property, run(path, None))),
        );
    }
    if goals.is_empty() {
        return found;
    }
    let fair = graph.fair_states();
    for state in fair.iter() {
        let world = space.world(&graph.state(state));
        for goal in goals.extract_if(.., |goal| instance.protocol.unmet(goal, &world).is_some()) {
            let lasso = fair.lasso(state);
            let repeats_from = Some(lasso.stem.len());
            found.push((goal, run([lasso.stem, lasso.cycle].concat(), repeats_from)));
        }
    }
    found
}
