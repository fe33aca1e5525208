//! Turns "still wrong at the deadline" into "wrong for ever": a fair cycle or a dead end.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use replicheck_impl::Actor;
use replicheck_model::{Action, Cluster, Counterexample, Protocol, Step};

use super::Shrinker;

const MOST_FAIR_STEPS: usize = 2_000;
/// It hashes the cluster and judges the goal, which costs as much as this many plain steps.
const EFFORT_OF_A_FAIR_STEP: usize = 40;
/// Hashing the cluster at every step of a longer run costs more than it saves.
const LONGEST_STEM_TO_TIDY: usize = 200;

/// A collision could only spoil a trace, and every trace is replayed exactly before it is shown.
fn fingerprint<P: Protocol>(cluster: &Cluster<P>) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(cluster)
}

/// A state of the fair run, and the step taken from it.
struct Visit<A: Actor> {
    state: u64,
    offered: Vec<Action<A>>,
    goal_unmet: bool,
    step: Step<A>,
}

fn is_fair<A: Actor>(cycle: &[Visit<A>]) -> bool {
    let performed: HashSet<_> = cycle.iter().map(|visit| &visit.step.action).collect();
    cycle.iter().flat_map(|visit| &visit.offered).all(|action| performed.contains(action))
}

impl<P: Protocol> Shrinker<'_, P> {
    /// Carries on from `cluster` without faults, always doing what has waited longest, until the
    /// run repeats. Returns it if the goal is unmet on the cycle.
    pub(super) fn close_into_lasso(
        &mut self,
        mut cluster: Cluster<P>,
        mut stem: Vec<Step<P::Actor>>,
    ) -> Option<Counterexample<P::Actor>> {
        let protocol = &self.instance.protocol;
        let mut visits: Vec<Visit<P::Actor>> = Vec::new();
        let mut last_done = HashMap::new();
        let (cycle_start, goal_unmet) = loop {
            self.effort += cluster.world().hosts().len() + EFFORT_OF_A_FAIR_STEP;
            let state = fingerprint(&cluster);
            let closes =
                |start: &usize| visits[*start].state == state && is_fair(&visits[*start..]);
            if let Some(start) = (0..visits.len()).rfind(closes) {
                break (start, visits[start..].iter().any(|visit| visit.goal_unmet));
            }
            let goal_unmet = protocol.unmet(self.property, cluster.world()).is_some();
            let offered = cluster.obligations();
            let Some(action) = offered.iter().min_by_key(|action| last_done.get(*action)) else {
                break (visits.len(), goal_unmet);
            };
            last_done.insert(action.clone(), visits.len());
            let report = cluster.apply(protocol, &action.clone().into()).ok()?;
            if report.panicked() || visits.len() == MOST_FAIR_STEPS {
                return None;
            }
            visits.push(Visit { state, offered, goal_unmet, step: report.step });
        };
        if !goal_unmet {
            return None;
        }
        let mut cycle = visits.split_off(cycle_start);
        stem.extend(visits.into_iter().map(|visit| visit.step));
        if stem.len() <= LONGEST_STEM_TO_TIDY {
            stem = self.tidy(stem, &mut cycle)?;
        }
        let repeats_from = Some(stem.len());
        stem.extend(cycle.into_iter().map(|visit| visit.step));
        Some(Counterexample { steps: stem, repeats_from })
    }

    /// Cuts the loops out of `stem`, and ends it where it first meets the cycle.
    fn tidy(
        &mut self,
        stem: Vec<Step<P::Actor>>,
        cycle: &mut [Visit<P::Actor>],
    ) -> Option<Vec<Step<P::Actor>>> {
        let mut cluster = self.start.clone();
        let (mut states, mut steps) = (vec![fingerprint(&cluster)], Vec::new());
        for step in stem {
            self.effort += cluster.world().hosts().len();
            if let Some(entry) = cycle.iter().position(|visit| Some(&visit.state) == states.last())
            {
                cycle.rotate_left(entry);
                break;
            }
            cluster.apply(&self.instance.protocol, &step).ok()?;
            let state = fingerprint(&cluster);
            steps.push(step);
            let earlier = states.iter().position(|&known| known == state).unwrap_or(states.len());
            states.truncate(earlier);
            steps.truncate(earlier);
            states.push(state);
        }
        Some(steps)
    }
}
