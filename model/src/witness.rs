//! Finds the runs in a graph that break properties.

use derive_where::derive_where;
use replicheck_impl::Actor;
use rustc_hash::FxHashSet;

use crate::search::{
    Aim, Cutoff, Explorable, Exploration, Guide, Label, Lasso, Supervisor, Unguided, explore_with,
};
use crate::{Findings, Impurity, Property, PropertyKind, Step};

/// A run that breaks a property.
#[derive_where(Clone, Debug, PartialEq, Eq)]
#[derive(serde::Serialize, serde::Deserialize)]
#[serde(bound = "")]
pub struct Counterexample<A: Actor> {
    /// The steps, from the start.
    pub steps: Vec<Step<A>>,
    /// For liveness: the steps from this index on repeat for ever. If there are none, the run has
    /// come to a dead end.
    pub repeats_from: Option<usize>,
}

/// A graph whose actions are steps, and whose labels are findings.
pub(crate) trait Judged<A: Actor>: Explorable + Sized {
    fn step(&self, action: &Self::Action) -> Step<A>;
    fn findings(&self, label: Label) -> Findings;
    fn impurity(&self) -> Option<Impurity> {
        None
    }
    /// Those of `goals` that `state` falls short of.
    fn unmet(&self, goals: &[Property], state: &Self::State) -> Vec<Property>;
    /// What reduces a search of it.
    fn guide(&self) -> Box<dyn Guide<Self> + '_> {
        Box::new(Unguided)
    }
}

pub(crate) fn aim_for(properties: &[Property]) -> Aim {
    let has_goals = properties.iter().any(|property| property.kind == PropertyKind::Liveness);
    if has_goals { Aim::Liveness } else { Aim::Safety }
}

/// For each of `properties` that `graph` breaks, the run that does so nearest the start.
pub(crate) fn counterexamples<A: Actor, M: Judged<A>>(
    properties: &[Property],
    space: &M,
    graph: &Exploration<'_, M>,
) -> Vec<(Property, Counterexample<A>)> {
    let run = |moves: Vec<M::Action>, repeats_from| Counterexample {
        steps: moves.iter().map(|taken| space.step(taken)).collect(),
        repeats_from,
    };
    let endless = |Lasso { stem, cycle }: Lasso<M::Action>| {
        let repeats_from = Some(stem.len());
        run(itertools::concat([stem, cycle]), repeats_from)
    };
    let met: Vec<_> = graph.labels().map(|label| (label, space.findings(label))).collect();
    let (invariants, mut goals): (Vec<Property>, Vec<_>) =
        properties.iter().partition(|property| property.kind == PropertyKind::Safety);
    let mut found = Vec::new();
    for property in invariants {
        let first = met.iter().find(|(_, found)| found.violation(property.name).is_some());
        let path = first.and_then(|(label, _)| graph.path_to_label(*label));
        found.extend(path.map(|path| (property, run(path, None))));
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
            found.push((goal, endless(fair.lasso(state))));
        }
    }
    for goal in goals {
        let upsetting = met.iter().filter(|(_, found)| found.unsettling(goal.name).is_some());
        let labels: FxHashSet<_> = upsetting.map(|(label, _)| *label).collect();
        if !labels.is_empty() {
            found.extend(
                fair.lasso_with(|label| labels.contains(&label)).map(|it| (goal, endless(it))),
            );
        }
    }
    found
}

/// Ends a search once each of some invariants has been broken. A goal needs the whole graph.
struct Hunt<'s> {
    findings: &'s (dyn Fn(Label) -> Findings + Sync),
    wanted: Vec<Property>,
}

impl<M: Explorable> Guide<M> for Hunt<'_> {
    fn meet(&mut self, label: Label) {
        let findings = (self.findings)(label);
        self.wanted.retain(|property| {
            property.kind == PropertyKind::Liveness || findings.violation(property.name).is_none()
        });
    }

    fn has_seen_enough(&self) -> bool {
        self.wanted.is_empty()
    }
}

/// Looks for the shortest runs that break `properties`, among all the runs that a reduced search
/// leaves out too.
pub(crate) fn shortest<A: Actor, M: Judged<A>>(
    properties: &[Property],
    space: &M,
    max_states: usize,
    supervisor: Supervisor<'_>,
) -> Vec<(Property, Counterexample<A>)> {
    let mut hunt = Hunt { findings: &|label| space.findings(label), wanted: properties.to_vec() };
    let graph = explore_with(&mut hunt, space, aim_for(properties), max_states, supervisor);
    counterexamples(properties, space, &graph)
}
