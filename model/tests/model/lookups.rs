//! RE's lookups on replica sets that stand still.

use itertools::Itertools;
use proptest::prelude::*;
use replicheck_impl::re::{DocId, Index, LookupId, Note, Outcome, Reply, Request};
use replicheck_impl::{Effect, NodeId};
use replicheck_model::re::ReplicaEnumeration;
use replicheck_model::{Action, Bounds, Cluster, Instance, Step};

use crate::{Variant, on_ring, re};

fn ring_of(
    variant: Variant,
    max_replicas: u16,
    replicas: u16,
    more: &str,
) -> Instance<ReplicaEnumeration> {
    let params = format!("max_replicas = {max_replicas}\nreplicas = {replicas}\n{more}");
    on_ring(&re(variant, &params, &Bounds::default()), 12, 0, "hashed").remove(0)
}

/// Runs one lookup to its end. `picks` orders the deliveries and makes the actor's choices.
fn look_up(
    instance: &Instance<ReplicaEnumeration>,
    ranking: &[u16],
    picks: &[usize],
) -> (Outcome, usize) {
    let nearest_first = ranking.iter().copied().map(Index).collect();
    let mut action = Action::Request(
        NodeId(0),
        Request::Lookup { id: LookupId(0), doc: DocId(0), nearest_first },
    );
    let (mut cluster, mut rounds, mut picks) =
        (Cluster::start(instance).0, 0, picks.iter().copied().cycle());
    loop {
        let step = Step { action, choices: picks.by_ref().take(8).collect() };
        for effect in cluster.apply(&instance.protocol, &step).unwrap().effects {
            match effect {
                Effect::Note(Note::Round(_)) => rounds += 1,
                Effect::Reply(Reply::Lookup(_, outcome)) => return (outcome, rounds),
                _ => {}
            }
        }
        let in_flight = cluster.in_flight();
        action = Action::Deliver(in_flight[picks.next().unwrap_or(0) % in_flight.len()].clone());
    }
}

/// A ranking of the indices 1 to R, and a number of replicas up to R.
fn replica_set() -> impl Strategy<Value = (Vec<u16>, u16)> {
    (1..40_u16).prop_flat_map(|most| (Just((1..=most).collect_vec()).prop_shuffle(), 0..=most))
}

fn variant() -> impl Strategy<Value = Variant> {
    prop_oneof![Just(Variant::Published), Just(Variant::Hardened)]
}

proptest! {
    #![proptest_config(crate::seeded(400))]

    #[test]
    fn nearest_first_lookups_find_the_closest_replica(
        (ranking, replicas) in replica_set(),
        variant in variant(),
        algorithm in prop::sample::select(vec!["aware", "full"]),
    ) {
        let instance = ring_of(variant, ranking.len() as u16, replicas, &format!("lookup = '{algorithm}'"));
        match (look_up(&instance, &ranking, &[]).0, ranking.iter().find(|&&index| index <= replicas)) {
            (Outcome::Found(found, _), Some(&closest)) => prop_assert_eq!(found, Index(closest)),
            (outcome, closest) => prop_assert_eq!((outcome, closest), (Outcome::NotFound, None)),
        }
    }

    #[test]
    fn every_lookup_finds_a_replica_exactly_when_there_is_one(
        (ranking, replicas) in replica_set(),
        variant in variant(),
        algorithm in prop::sample::select(vec!["aware", "random", "k-probes", "full"]),
        (probes, quorum) in (1..5_usize).prop_flat_map(|probes| (Just(probes), 1..=probes)),
        sweep in prop::sample::select(vec!["", "sweep_after = 2"]),
        picks in prop::collection::vec(0..12_usize, 1..20),
    ) {
        let more = format!("lookup = '{algorithm}'\nprobes = {probes}\nquorum = {quorum}\n{sweep}");
        match look_up(&ring_of(variant, ranking.len() as u16, replicas, &more), &[], &picks).0 {
            Outcome::Found(found, _) => prop_assert!(found <= Index(replicas)),
            outcome => prop_assert_eq!((outcome, replicas), (Outcome::NotFound, 0)),
        }
    }
}

/// Averaging over every ranking gives the paper's equations 4 and 5 exactly.
#[test]
fn rounds_have_the_mean_and_variance_that_the_paper_derives() {
    for replicas in 1..=6 {
        let instance = ring_of(Variant::Published, 6, replicas, "lookup = 'aware'");
        let rounds = (1..=6)
            .permutations(6)
            .map(|ranking| look_up(&instance, &ranking, &[]).1 as f64)
            .collect_vec();
        let mean = rounds.iter().sum::<f64>() / 720.0;
        let variance = rounds.iter().map(|count| (count - mean).powi(2)).sum::<f64>() / 720.0;
        let sum_of_powers =
            |power| (replicas + 1..=6).map(|j| f64::from(j).powi(power)).sum::<f64>();
        assert!((mean - 1.0 - sum_of_powers(-1)).abs() < 1e-9, "{replicas} replicas: mean {mean}");
        assert!(
            (variance - sum_of_powers(-1) + sum_of_powers(-2)).abs() < 1e-9,
            "{replicas}: {variance}"
        );
    }
}

#[test]
fn sweeping_bound_makes_the_worst_case_logarithmic() {
    let worst = (1..=64).rev().collect_vec();
    let rounds = |more| look_up(&ring_of(Variant::Published, 64, 1, more), &worst, &[]).1;
    assert_eq!(rounds("lookup = 'aware'"), 64);
    assert_eq!(rounds("lookup = 'aware'\nsweep_after = 3"), 3 + 6);
}
