//! Carries a run on without faults until it repeats, which is how liveness is judged on one run.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use replicheck_model::Property;
use replicheck_model::engine::{
    Action, AnyProtocol, Cluster, Command, FairCycle, Step, StepReport,
};

pub(crate) const MOST_FAIR_STEPS: usize = 2_000;
/// A timer that is not starved within this many steps is taken to fire.
const MOST_STARVING_STEPS: usize = 200;

/// A collision could only spoil a trace, and every trace is replayed exactly before it is shown.
pub(crate) fn fingerprint(cluster: &Cluster) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(cluster)
}

/// A state of the run, and the step taken from it.
pub(crate) struct Visit {
    pub(crate) state: u64,
    pub(crate) step: Step,
    fairness: FairCycle,
    /// The firings of the timers that the step set, other than the one that it fired.
    restarted: Vec<Action>,
    unmet: Vec<(Property, String)>,
}

/// A fair cycle, or a dead end.
pub(crate) struct Ending {
    /// The first visit of the cycle. At a dead end, it is past the last.
    pub(crate) repeats_from: usize,
    /// The goals that some state or step of it falls short of, and how.
    pub(crate) unmet: Vec<(Property, String)>,
}

type Run = (Vec<Visit>, Option<Ending>);

/// The last visit to `state` since which the run has been fair.
fn fair_return(visits: &[Visit], state: u64) -> Option<usize> {
    let first = visits.iter().position(|visit| visit.state == state)?;
    let (mut actions, mut has_another_action) = (HashSet::new(), false);
    (first..visits.len()).rfind(|&start| {
        has_another_action |= actions.insert(&visits[start].step.action);
        // More laps of the same actions would be no fairer.
        visits[start].state == state
            && std::mem::take(&mut has_another_action)
            && FairCycle::neglected(visits[start..].iter().map(|visit| &visit.fairness)).is_none()
    })
}

fn restarted(StepReport { step, effects, .. }: &StepReport) -> Vec<Action> {
    let firing = |command: &Command| match command {
        Command::SetTimer(timer, _) => Some(Action::Fire(step.action.node()?, timer.clone())),
        _ => None,
    };
    effects.commands.iter().filter_map(firing).filter(|firing| *firing != step.action).collect()
}

/// Always does what has waited longest. There is no ending after a panic, a look at a wall clock or `most_steps`.
///
/// That fires every timer. So if it meets the goals, it is tried again with each restart of a timer
/// counting as its turn, which may starve the timer.
pub(crate) fn carry_on(
    protocol: &AnyProtocol,
    cluster: Cluster,
    goals: &[Property],
    most_steps: usize,
) -> Run {
    let is_stuck = |(_, ending): &Run| ending.as_ref().is_some_and(|it| !it.unmet.is_empty());
    let first = take_turns(protocol, cluster.clone(), goals, &HashSet::new(), most_steps);
    let taken: HashSet<_> = first.0.iter().map(|visit| &visit.step.action).collect();
    let restarted = first.0.iter().flat_map(|visit| &visit.restarted);
    let starvable: HashSet<_> = restarted.filter(|it| taken.contains(it)).cloned().collect();
    if is_stuck(&first) || starvable.is_empty() || goals.is_empty() {
        return first;
    }
    let second =
        take_turns(protocol, cluster, goals, &starvable, most_steps.min(MOST_STARVING_STEPS));
    if is_stuck(&second) { second } else { first }
}

fn take_turns(
    protocol: &AnyProtocol,
    mut cluster: Cluster,
    goals: &[Property],
    starvable: &HashSet<Action>,
    most_steps: usize,
) -> Run {
    let mut visits: Vec<Visit> = Vec::new();
    // The step of each action's last turn. Of two in one step, the one that only was restarted is later.
    let mut last_turn: HashMap<_, _> = starvable.iter().map(|it| (it.clone(), (0, true))).collect();
    while visits.len() < most_steps {
        let state = fingerprint(&cluster);
        if let Some(repeats_from) = fair_return(&visits, state) {
            let unmet =
                visits[repeats_from..].iter().flat_map(|visit| visit.unmet.clone()).collect();
            return (visits, Some(Ending { repeats_from, unmet }));
        }
        let shortfall = |goal: &Property| Some((*goal, cluster.world().unmet(goal)?));
        let mut unmet: Vec<_> = goals.iter().filter_map(shortfall).collect();
        let mut offered = cluster.obligations();
        let is_timer = |visit: &&Visit| matches!(visit.step.action, Action::Fire(..));
        let never_rests =
            visits.iter().rev().take_while(|it| !is_timer(it)).any(|it| it.state == state);
        offered.extend(cluster.firings().filter(|_| never_rests));
        let Some(action) = offered.into_iter().min_by_key(|it| last_turn.get(it).copied()) else {
            let repeats_from = visits.len();
            return (visits, Some(Ending { repeats_from, unmet }));
        };
        let mut fairness = FairCycle::new(protocol.protocol_type());
        fairness.visit(&cluster);
        let Ok(report) = cluster.apply(&action.clone().into()) else { break };
        fairness.take(&report);
        let (restarted, turn) = (restarted(&report), visits.len() + 1);
        let starved = restarted.iter().filter(|it| starvable.contains(it));
        last_turn.extend(starved.map(|it| (it.clone(), (turn, true))));
        last_turn.insert(action, (turn, false));
        let upset =
            |goal: &Property| Some((*goal, report.findings.unsettling(goal.name)?.to_owned()));
        unmet.extend(goals.iter().filter_map(upset));
        // Here no time passes, so a clock would make the run seem to repeat.
        let cannot_go_on = report.panicked() || report.effects.now().is_some();
        visits.push(Visit { state, step: report.step, fairness, restarted, unmet });
        if cannot_go_on {
            break;
        }
    }
    (visits, None)
}
