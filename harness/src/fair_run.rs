//! Carries a run on without faults until it repeats, which is how liveness is judged on one run.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use replicheck_impl::Actor;
use replicheck_model::{Action, Cluster, Property, Protocol, Step};

pub(crate) const MOST_FAIR_STEPS: usize = 2_000;

/// A collision could only spoil a trace, and every trace is replayed exactly before it is shown.
pub(crate) fn fingerprint<P: Protocol>(cluster: &Cluster<P>) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(cluster)
}

/// A state of the run, and the step taken from it.
pub(crate) struct Visit<A: Actor> {
    pub(crate) state: u64,
    pub(crate) step: Step<A>,
    offered: Vec<Action<A>>,
    unmet: Vec<(Property, String)>,
}

/// A fair cycle, or a dead end.
pub(crate) struct Ending {
    /// The first visit of the cycle. At a dead end, it is past the last.
    pub(crate) repeats_from: usize,
    /// The goals that some state or step of it falls short of, and how.
    pub(crate) unmet: Vec<(Property, String)>,
}

fn is_fair<A: Actor>(cycle: &[Visit<A>]) -> bool {
    let performed: HashSet<_> = cycle.iter().map(|visit| &visit.step.action).collect();
    cycle.iter().flat_map(|visit| &visit.offered).all(|action| performed.contains(action))
}

/// Always does what has waited longest. There is no ending after a panic or `most_steps`.
pub(crate) fn carry_on<P: Protocol>(
    protocol: &P,
    mut cluster: Cluster<P>,
    goals: &[Property],
    most_steps: usize,
) -> (Vec<Visit<P::Actor>>, Option<Ending>) {
    let mut visits: Vec<Visit<P::Actor>> = Vec::new();
    let mut last_done = HashMap::new();
    while visits.len() < most_steps {
        let state = fingerprint(&cluster);
        let closes = |start: &usize| visits[*start].state == state && is_fair(&visits[*start..]);
        if let Some(repeats_from) = (0..visits.len()).rfind(closes) {
            let unmet =
                visits[repeats_from..].iter().flat_map(|visit| visit.unmet.clone()).collect();
            return (visits, Some(Ending { repeats_from, unmet }));
        }
        let shortfall = |goal: &Property| Some((*goal, protocol.unmet(goal, cluster.world())?));
        let mut unmet: Vec<_> = goals.iter().filter_map(shortfall).collect();
        let offered = cluster.obligations();
        let Some(action) = offered.iter().min_by_key(|action| last_done.get(*action)) else {
            let repeats_from = visits.len();
            return (visits, Some(Ending { repeats_from, unmet }));
        };
        last_done.insert(action.clone(), visits.len());
        let Ok(report) = cluster.apply(protocol, &action.clone().into()) else { break };
        let upset =
            |goal: &Property| Some((*goal, report.findings.unsettling(goal.name)?.to_owned()));
        unmet.extend(goals.iter().filter_map(upset));
        let panicked = report.panicked();
        visits.push(Visit { state, step: report.step, offered, unmet });
        if panicked {
            break;
        }
    }
    (visits, None)
}
