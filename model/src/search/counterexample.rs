//! Finds the runs in a graph that break properties.

use rayon::prelude::*;
use replicheck_impl::Actor;
use rustc_hash::FxHashSet;

use crate::erased::{AnyActor, Step};
use crate::property::{Findings, Impurity, Property, PropertyKind};
use crate::search::graph::{
    Aim, Cutoff, Explorable, Exploration, Guide, Label, Lasso, Supervisor, Unguided, explore_with,
};
use crate::search::{Move, Space};

/// A run that breaks a property.
#[derive_where::derive_where(Clone, Debug, PartialEq, Eq)]
#[derive(serde::Serialize, serde::Deserialize)]
#[serde(bound = "")]
pub struct Counterexample<A: Actor = AnyActor> {
    /// The steps, from the start.
    pub steps: Vec<crate::step::Step<A>>,
    /// For liveness: the steps from this index on repeat for ever. If there are none, the run has
    /// come to a dead end.
    pub repeats_from: Option<usize>,
}

/// A graph whose actions are steps, and whose labels are findings.
pub(crate) trait Judged: Explorable + Sized {
    /// There is none if only time passes.
    fn step(&self, action: &Self::Action) -> Option<Step>;
    fn findings(&self, label: Label) -> Findings;
    fn impurity(&self) -> Option<Impurity> {
        None
    }
    /// Those of `goals` that `state` falls short of.
    fn unmet(&self, goals: &[Property], state: &Self::State) -> Vec<Property>;
    /// Whether a real cluster could take `action`, having come the same way.
    fn is_exact(&self, _action: &Self::Action) -> bool {
        true
    }
    /// Whether a real cluster could go round the cycle of `run` for ever, as the graph says.
    fn can_repeat(&self, _run: &Counterexample) -> bool {
        true
    }
    /// Whether what holds in the graph so far holds of every real run that it stands for.
    fn covers_every_run(&self) -> bool {
        true
    }
    /// Whether the budget for early timers may have kept one from firing.
    fn rations_timers(&self) -> bool {
        false
    }
    /// What the graph so far leaves out, besides what its labels say.
    fn left_out(&self) -> Option<&'static str> {
        None
    }
    /// The cluster that it is a graph of. An atomic specification has none.
    fn space(&self) -> Option<&Space> {
        None
    }
    /// The move that `action` makes in that cluster, if any.
    fn untimed(&self, _action: &Self::Action) -> Option<Move> {
        None
    }
    fn ever_suspends(&self) -> bool {
        false
    }
    /// The properties that are off in `state`.
    fn suspended(&self, _state: &Self::State) -> &[Property] {
        &[]
    }
    /// What reduces a search of it.
    fn guide(&self) -> Box<dyn Guide<Self> + '_> {
        Box::new(Unguided)
    }
}

pub(crate) fn aim_for(properties: &[Property]) -> Aim {
    let has_goals = properties.iter().any(|property| property.kind == PropertyKind::Liveness);
    if has_goals { Aim::Liveness } else { Aim::Safety }
}

/// A property that a graph breaks, and the run that does so, unless no real cluster need make it.
pub(crate) type Broken = (Property, Option<Counterexample>);

/// For each of `properties` that `graph` breaks, the run that does so nearest the start.
pub(crate) fn counterexamples<M: Judged>(
    properties: &[Property],
    space: &M,
    graph: &Exploration<'_, M>,
) -> Vec<Broken> {
    let run = |moves: Vec<M::Action>, repeats_from| {
        let steps = moves.iter().filter_map(|taken| space.step(taken)).collect();
        moves
            .iter()
            .all(|taken| space.is_exact(taken))
            .then_some(Counterexample { steps, repeats_from })
    };
    let endless = |Lasso { stem, cycle }: Lasso<M::Action>| {
        let repeats_from = Some(stem.iter().filter_map(|taken| space.step(taken)).count());
        run(itertools::concat([stem, cycle]), repeats_from).filter(|it| space.can_repeat(it))
    };
    let met: Vec<_> = graph.labels().map(|label| (label, space.findings(label))).collect();
    let (mut found, mut goals) = (Vec::new(), Vec::new());
    for &property in properties {
        let first = met.iter().find(|(_, found)| found.violation(property.name).is_some());
        match first.and_then(|(label, _)| graph.path_to_label(*label)) {
            Some(path) => found.push((property, run(path, None))),
            None if property.kind == PropertyKind::Liveness => goals.push(property),
            None => {}
        }
    }
    // Whoever interrupts a search does not want to wait for this.
    if goals.is_empty() || graph.cutoff() == Some(Cutoff::Interrupted) {
        return found;
    }
    let fair = graph.fair_states();
    let states: Vec<_> = fair.iter().collect();
    let mut unseen = &states[..];
    while !goals.is_empty() {
        let unmet = |state| space.unmet(&goals, &graph.state(state));
        let Some(first) = unseen.par_iter().position_first(|&it| !unmet(it).is_empty()) else {
            break;
        };
        for goal in unmet(unseen[first]) {
            goals.retain(|other| *other != goal);
            found.push((goal, endless(fair.lasso(unseen[first]))));
        }
        unseen = &unseen[first + 1..];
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

/// Ends a search once a step has broken each of some properties. A cycle needs the whole graph.
struct UntilViolated<'s> {
    findings: &'s (dyn Fn(Label) -> Findings + Sync),
    properties: &'s [Property],
    wanted: Vec<Property>,
}

impl<M: Explorable> Guide<M> for UntilViolated<'_> {
    fn meet(&mut self, label: Label) {
        let findings = (self.findings)(label);
        self.wanted.retain(|property| findings.violation(property.name).is_none());
    }

    fn restart(&mut self) {
        self.wanted = self.properties.to_vec();
    }

    fn has_seen_enough(&self) -> bool {
        self.wanted.is_empty()
    }
}

/// Looks for the shortest runs that break `properties`, among all the runs that a reduced search
/// leaves out too. Also says whether it followed every run, so that the other properties hold.
pub(crate) fn shortest<M: Judged>(
    properties: &[Property],
    space: &M,
    max_states: usize,
    supervisor: Supervisor<'_>,
) -> (Vec<Broken>, bool) {
    let findings = &|label| space.findings(label);
    let mut guide = UntilViolated { findings, properties, wanted: properties.to_vec() };
    let graph = explore_with(&mut guide, space, aim_for(properties), max_states, supervisor);
    (counterexamples(properties, space, &graph), graph.cutoff().is_none())
}
