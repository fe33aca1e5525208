//! Turns a search into a verdict on each property.

use std::collections::BTreeSet;

use derive_where::derive_where;
use replicheck_impl::Actor;

use crate::purity::audit;
use crate::search::{Cutoff, Supervisor, explore_with};
use crate::symmetry::distinct;
use crate::witness::{Judged, aim_for, counterexamples, shortest};
use crate::{
    Bounds, Counterexample, Finding, Findings, Impurity, Instance, NO_PANIC, Property, Protocol,
    Reductions, Space, World,
};

/// How to search.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct SearchOptions<'a> {
    /// The search stops once it has more states than this, over all instances.
    pub max_states: usize,
    /// May stop it sooner.
    pub supervisor: Supervisor<'a>,
    /// What it may leave out.
    pub reductions: Reductions,
    /// After a reduced search, the one for a shortest counterexample gets this many states, or as
    /// many as found the violation. With `None` there is no such search.
    pub shortening: Option<usize>,
}

impl SearchOptions<'_> {
    /// With no limit.
    pub fn new(reductions: Reductions) -> Self {
        Self {
            max_states: usize::MAX,
            supervisor: &|_| None,
            reductions,
            shortening: Some(2_000_000),
        }
    }
}

/// What a search showed about one property.
#[derive_where(Clone, Debug, PartialEq, Eq)]
pub enum Verdict<A: Actor> {
    /// The whole bounded space was searched, the property was put to the test, and it held.
    Holds,
    /// It fails on the instance with the given index. No run reaches the failure in fewer steps,
    /// unless only a reduced search could get that far.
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
    /// In the next, every run of up to this many steps was checked for safety. A reduced search
    /// does not go by depth, and cannot say.
    pub steps: Option<usize>,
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

/// Searches each instance within `bounds`, on the current rayon pool.
pub fn check<P: Protocol>(
    instances: &[Instance<P>],
    bounds: &Bounds,
    options: SearchOptions<'_>,
) -> Checked<P::Actor> {
    let space = |instance: &Instance<P>| Space::reduced(instance, bounds, options.reductions);
    match instances.first().and_then(|instance| audit(instance, bounds)) {
        Some(impurity) => Checked::vacuous(instances).spoilt_by(impurity),
        None => check_graphs(instances, space, options),
    }
}

pub(crate) fn check_graphs<P: Protocol, M: Judged<P::Actor>>(
    instances: &[Instance<P>],
    graph_of: impl Fn(&Instance<P>) -> M,
    SearchOptions { max_states, supervisor, reductions, shortening }: SearchOptions<'_>,
) -> Checked<P::Actor> {
    let mut checked = Checked::vacuous(instances);
    let (mut exercised, mut cutoff) = (BTreeSet::from([NO_PANIC.name]), None);
    for (index, instance) in distinct(instances, reductions) {
        let (space, properties) = (graph_of(instance), instance.properties());
        let (before, room) = (checked.states, max_states.saturating_sub(checked.states));
        let supervisor = &|states| supervisor(before + states);
        let graph =
            explore_with(&mut *space.guide(), &space, aim_for(&properties), room, supervisor);
        if let Some(impurity) = space.impurity() {
            return checked.spoilt_by(impurity);
        }
        checked.states += graph.states();
        cutoff = graph.cutoff().or(cutoff);

        let (_, starts) = World::start(instance);
        let met: Vec<_> = graph.labels().map(|label| space.findings(label)).collect();
        let all = starts.iter().map(|report| &report.findings).chain(&met);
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
        // Only option 0 of a founder's first choices is searched.
        if starts.iter().any(|report| report.panicked() || !report.step.choices.is_empty()) {
            cutoff = Some(Cutoff::Declined);
        }
        if graph.was_stopped() {
            checked.covered = Some(Covered { layouts: index, steps: graph.depth_covered() });
            cutoff = graph.cutoff();
        }
        let mut found = counterexamples(&properties, &space, &graph);
        if let Some(least) = shortening.filter(|_| graph.is_reduced() && !found.is_empty()) {
            let (states, room) = (graph.states(), room.min(graph.states().max(least)));
            drop(graph);
            let broken: Vec<_> = found.iter().map(|(property, _)| *property).collect();
            found.splice(..0, shortest(&broken, &space, room, &|_| supervisor(states)));
        }
        if let Some(impurity) = space.impurity() {
            return checked.spoilt_by(impurity);
        }
        found.into_iter().for_each(|(property, run)| checked.record(property, index, run));
        if checked.covered.is_some() {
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
