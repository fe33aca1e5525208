//! The interned, memoised cluster against stateright's checkers and against the plain cluster.

use std::collections::HashSet;

use itertools::Itertools;
use proptest::prelude::*;
use replicheck_impl::NodeId;
use replicheck_impl::re::{DocId, Request};
use replicheck_model::re::ReplicaEnumeration;
use replicheck_model::search::{Aim, Explorable, explore};
use replicheck_model::{
    Action, Bounds, Cluster, Fault, Faults, Instance, Reductions, SearchOptions, Space, Step,
    Verdict, check,
};
use stateright::{Checker, Model};

use crate::{Variant, on_ring, re};

fn scenario(
    variant: Variant,
    requests: &[&'static str],
    faults: &[Fault],
) -> (Vec<Instance<ReplicaEnumeration>>, Bounds) {
    let workload =
        requests.iter().counts().into_iter().map(|(&kind, count)| (kind, count as u32)).collect();
    let bounds =
        Bounds { workload, faults: Faults::new(faults.iter().map(|&fault| (fault, 1)), None) };
    let protocol = re(variant, "replicas = 2\ncosts = 'unknown'", &bounds);
    (on_ring(&protocol, 3, bounds.faults.of(Fault::Join) as usize, "spread"), bounds)
}

#[test]
fn stateright_finds_the_same_states_and_no_violation() {
    let (instances, bounds) =
        scenario(Variant::Hardened, &["add", "delete"], &[Fault::Drop, Fault::Crash]);
    let ours = check(&instances, &bounds, SearchOptions::new(Reductions::NONE));
    assert!(
        ours.states > 1_000 && ours.verdicts.iter().all(|(_, verdict)| *verdict == Verdict::Holds)
    );
    let breadth_first = Space::new(&instances[0], &bounds).checker().threads(2).spawn_bfs().join();
    let depth_first = Space::new(&instances[0], &bounds).checker().spawn_dfs().join();
    breadth_first.assert_properties();
    assert_eq!(
        [breadth_first.unique_state_count(), depth_first.unique_state_count()],
        [ours.states; 2]
    );
}

#[test]
fn stateright_finds_a_violation_at_the_same_depth() {
    let (instances, bounds) = scenario(Variant::Published, &["add", "update"], &[]);
    let ours = check(&instances, &bounds, SearchOptions::new(Reductions::default()));
    let lengths = ours.verdicts.iter().filter_map(|(_, verdict)| match verdict {
        Verdict::Violated(_, run) if run.repeats_from.is_none() => Some(run.steps.len()),
        _ => None,
    });
    let theirs = Space::new(&instances[0], &bounds)
        .checker()
        .spawn_bfs()
        .join()
        .assert_any_discovery("safety");
    // Their path stops before the step that does the harm.
    assert_eq!(Some(theirs.into_actions().len() + 1), lengths.min());
}

#[test]
fn results_are_the_same_for_any_thread_count() {
    let (instances, bounds) =
        scenario(Variant::Published, &["add", "delete", "update", "lookup"], &[Fault::Drop]);
    for (max_states, reductions) in [50_000, usize::MAX]
        .into_iter()
        .cartesian_product([Reductions::NONE, Reductions::default()])
    {
        let on = |threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| {
                let mut options = SearchOptions::new(reductions);
                options.max_states = max_states;
                check(&instances, &bounds, options)
            })
        };
        let alone = on(1);
        assert!(alone.states > 20_000, "too few states to spread over threads");
        assert!(
            alone
                .verdicts
                .iter()
                .filter(|(_, verdict)| matches!(verdict, Verdict::Violated(..)))
                .count()
                >= 3
        );
        assert_eq!(on(2), alone);
        assert_eq!(on(7), alone);
    }
}

/// A search of plain clusters, which shares neither interning nor enabled actions with the real one.
#[test]
fn naive_search_counts_the_same_states() {
    let (instances, bounds) = scenario(
        Variant::Hardened,
        &["add", "add"],
        &[Fault::Drop, Fault::Duplicate, Fault::Timeout],
    );
    let mut pending = vec![(Cluster::start(&instances[0]).0, [2, 1, 1, 1])];
    let mut seen: HashSet<_> = pending.iter().cloned().collect();
    while let Some((cluster, left)) = pending.pop() {
        let messages = || cluster.in_flight().iter().cloned();
        let timers = cluster
            .world()
            .hosts()
            .iter()
            .flat_map(|host| host.timers().iter().map(|&timer| Action::Fire(host.id(), timer)));
        let charged = [
            NodeId::first(3)
                .map(|node| Action::Request(node, Request::Add(DocId(0))))
                .collect_vec(),
            messages().map(Action::Drop).collect(),
            messages().map(Action::Duplicate).collect(),
            timers.filter(|_| !cluster.in_flight().is_empty()).collect(),
        ];
        let charged = charged.into_iter().enumerate().filter(|(budget, _)| left[*budget] > 0);
        let charged = charged.flat_map(|(budget, actions)| {
            actions.into_iter().map(move |action| (action, Some(budget)))
        });
        for (action, budget) in
            cluster.obligations().into_iter().map(|action| (action, None)).chain(charged)
        {
            let (mut next, mut left) = (cluster.clone(), left);
            next.apply(&instances[0].protocol, &Step::from(action)).unwrap();
            if let Some(budget) = budget.filter(|_| next != cluster || budget != Some(0)) {
                left[budget] -= 1;
            }
            if seen.insert((next.clone(), left)) {
                pending.push((next, left));
            }
        }
    }
    assert_eq!(
        explore(&Space::new(&instances[0], &bounds), Aim::Safety, usize::MAX, &|_| None).states(),
        seen.len()
    );
}

proptest! {
    #![proptest_config(crate::seeded(60))]

    #[test]
    fn random_walk_matches_the_plain_cluster(picks in prop::collection::vec(any::<prop::sample::Index>(), 60)) {
        let (instances, bounds) = scenario(Variant::Hardened, &["add", "delete", "update", "lookup"], &Fault::ALL);
        let space = Space::new(&instances[0], &bounds);
        let (mut state, mut cluster) = (space.init_states().remove(0), Cluster::start(&instances[0]).0);
        for pick in picks {
            let moves = space.next_steps(&state);
            let owed = moves.iter().filter(|(taken, _)| space.task(taken).is_some());
            let owed: HashSet<_> = owed.map(|(taken, _)| space.step(taken).action).collect();
            let obligations: HashSet<_> = cluster.obligations().into_iter().collect();
            // While a node has stalled, the search holds the others back.
            if !obligations.iter().any(|action| matches!(action, Action::Crash(_))) {
                prop_assert_eq!(owed, obligations);
            }
            if moves.is_empty() {
                break;
            }
            let (taken, next) = pick.get(&moves).clone();
            let step = space.step(&taken);
            prop_assert_eq!(&cluster.apply(&instances[0].protocol, &step).unwrap().step, &step);
            prop_assert_eq!(&space.world(&next), cluster.world());
            state = next;
        }
    }
}
