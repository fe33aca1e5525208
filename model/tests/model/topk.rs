//! The caching policies against the paper's analysis.

use std::collections::BTreeSet;

use itertools::Itertools;
use proptest::prelude::*;
use proptest::test_runner::{RngAlgorithm, TestRng};
use replicheck_impl::topk::{Piece, RecordKey, Request, Timer};
use replicheck_impl::{DocId, Effect, LookupId, NodeId};
use replicheck_model::topk::theory::{Community, File};
use replicheck_model::topk::{Caching, Spec};
use replicheck_model::{Action, Popularity, Protocol};
use stateright::{Checker, Model};

use crate::run::Run;

fn community(nodes: u32, capacity: u32, up: f64, popularity: &Popularity) -> Community {
    let files = popularity.shares().map(|share| File { share, size: 1 }).collect();
    Community { nodes, capacity, up, files }
}

fn caches(nodes: usize, ring: &str, params: &str) -> Run<Caching> {
    Run::new(nodes, ring, params, |timer| matches!(timer, Timer::Download(_)))
}

fn whole(file: u64) -> Piece {
    Piece { file: DocId(file), fragment: None }
}

fn holders(run: &Run<Caching>, file: u64) -> BTreeSet<NodeId> {
    let hosts = run.cluster.world().hosts().iter();
    hosts
        .filter(|host| host.disk().get(&RecordKey::Copy(whole(file))).is_some())
        .map(|it| it.id())
        .collect()
}

/// Returns whether it was a hit.
fn get(run: &mut Run<Caching>, node: NodeId, file: DocId) -> bool {
    run.effects.clear();
    run.settle(Action::Request(node, Request::Get(LookupId(0), file)));
    let replies = run.effects.iter().filter_map(|(_, effect)| match effect {
        Effect::Reply(reply) => Some(reply.misses == 0),
        _ => None,
    });
    replies.exactly_one().ok().unwrap()
}

/// Before each request, each node is up with the community's chance. Returns where the procedure
/// of section IV-D puts each file, and where MFR has.
fn settle_mfr(
    community: &Community,
    popularity: &Popularity,
    ring: &str,
) -> [Vec<BTreeSet<NodeId>>; 2] {
    let Community { nodes, capacity, files, up } = community;
    let params = format!("winners = {nodes}\ncapacity = {capacity}\nfiles = {}", files.len());
    let mut run = caches(*nodes as usize, ring, &params);
    let everybody = run.cluster.world().environment().ring().clone();
    let predicted =
        community.steady_state(|file| run.protocol.actor().winners(whole(file.0), &everybody));
    let mut rng = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    // Counts never age here, so what a node saw before its neighbours settled fades slowly.
    for _ in 0..100_000 {
        let (online, offline): (Vec<_>, Vec<_>) =
            NodeId::first(*nodes as usize).partition(|_| rng.random_bool(*up));
        let Some(&client) = online.first() else { continue };
        for action in
            online.into_iter().map(Action::Join).chain(offline.into_iter().map(Action::Leave))
        {
            if run.cluster.world().admits(&action).is_ok() {
                run.settle(action);
            }
        }
        get(&mut run, client, popularity.draw(&mut |limit| rng.random_range(0..limit)));
    }
    [predicted, (0..files.len() as u64).map(|file| holders(&run, file)).collect()]
}

fn profile(holders: &[BTreeSet<NodeId>]) -> Vec<u32> {
    holders.iter().map(|nodes| nodes.len() as u32).collect()
}

#[test]
fn specification_keeps_its_promises() {
    Spec { room: 4, sizes: vec![1, 2, 3, 5] }.checker().spawn_bfs().join().assert_properties();
}

/// Theorem 1.
#[test]
fn mfr_converges_to_the_profile_of_the_procedure() {
    let popularity = Popularity::zipf(10, 1.2).unwrap();
    let [predicted, reached] =
        settle_mfr(&community(4, 2, 0.5, &popularity), &popularity, "hashed");
    assert_eq!(reached, predicted);
    assert!(reached[0].len() > 1 && reached[9].is_empty(), "{reached:?}");
}

/// Table I.
#[test]
fn mfr_is_not_optimal_on_the_two_nodes_of_the_paper() {
    let popularity = Popularity::weighted([5.0, 3.0, 3.0, 2.0]);
    let community = community(2, 2, 0.5, &popularity);
    let [predicted, reached] = settle_mfr(&community, &popularity, "x doc3 a y z b");
    assert_eq!(reached, predicted);
    assert_eq!(reached, [0, 1, 1, 0].map(|node| BTreeSet::from([NodeId(node)])));
    let optimal = community.optimal_profile();
    assert_eq!(optimal, [2, 1, 1, 0]);
    let in_thirteenths = |profile: &[u32]| (1_300.0 * community.hit_rate(profile)).round() / 100.0;
    assert_eq!([in_thirteenths(&profile(&reached)), in_thirteenths(&optimal)], [6.5, 6.75]);
}

#[test]
fn optimal_hit_rates_are_the_recomputed_ones() {
    for (zipf, up, rates) in
        [(0.8, 0.2, [0.2925, 0.4035]), (1.2, 0.2, [0.7272, 0.8126]), (1.2, 0.9, [0.8803, 0.9364])]
    {
        for (capacity, expected) in [10, 30].into_iter().zip(rates) {
            let community = community(100, capacity, up, &Popularity::zipf(10_000, zipf).unwrap());
            let rate = community.hit_rate(&community.optimal_profile());
            assert!(
                (rate - expected).abs() < 5e-5,
                "{rate} at Zipf {zipf}, p = {up}, {capacity} files"
            );
        }
    }
}

#[test]
fn lru_evicts_what_was_used_longest_ago() {
    let mut run = caches(1, "hashed", "policy = 'lru'\nfiles = 3\ncapacity = 2");
    let hits = [0, 1, 0, 2, 0, 1].map(|file| get(&mut run, NodeId(0), DocId(file)));
    assert_eq!(hits, [false, false, true, false, true, false]);
}

#[test]
fn mfr_ranks_by_rate_over_size() {
    let mut run = caches(1, "hashed", "files = 2\nsizes = [3, 1]\ncapacity = 3");
    let mut kept_after = |files: &[u64]| {
        for &file in files {
            get(&mut run, NodeId(0), DocId(file));
        }
        [0, 1].map(|file| holders(&run, file).len())
    };
    assert_eq!(kept_after(&[0, 0, 0, 0, 1]), [1, 0]);
    assert_eq!(kept_after(&[1]), [0, 1]);
}

#[test]
fn ageing_lets_a_new_favourite_in_sooner_and_the_table_stays_bounded() {
    let misses = |ageing| {
        let mut run = caches(1, "hashed", &format!("files = 9\ntable = 3\n{ageing}"));
        let history = [0; 40].into_iter().chain(2..9).chain([1; 50]);
        let hits = history.map(|file| get(&mut run, NodeId(0), DocId(file))).collect_vec();
        let counts = run
            .host(NodeId(0))
            .disk()
            .iter()
            .filter(|(key, _)| matches!(key, RecordKey::Requests(_)));
        assert!(counts.count() <= 3);
        hits[47..].iter().filter(|hit| !**hit).count()
    };
    assert_eq!(misses(""), 41);
    // The old count is 9 at 40 requests, and 4 at 50, when the new one is halved to 1.
    assert_eq!(misses("half_life = 10"), 3 + 4);
}

proptest! {
    #![proptest_config(crate::seeded(200))]

    #[test]
    fn optimal_profile_is_the_best_of_all_that_fit(
        files in prop::collection::vec((0.01..1.0, 1..=3_u32), 1..=4),
        capacity in 3..=4_u32,
        up in 0.1..0.9,
    ) {
        let files = files.into_iter().map(|(share, size)| File { share, size }).collect_vec();
        let community = Community { nodes: 3, capacity, up, files };
        let fits = |profile: &Vec<u32>| {
            profile.iter().zip(&community.files).map(|(copies, file)| copies * file.size).sum::<u32>() <= 3 * capacity
        };
        let all = community.files.iter().map(|_| 0..=3).multi_cartesian_product();
        let best = all.filter(fits).map(|profile| community.hit_rate(&profile)).fold(0.0, f64::max);
        let optimal = community.optimal_profile();
        prop_assert!(fits(&optimal) && (community.hit_rate(&optimal) - best).abs() < 1e-12);
    }
}
