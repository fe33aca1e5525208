//! The closed forms of replica enumeration and dynamic replication, against recomputed values.

use replicheck_model::re::theory::Search;
use replicheck_model::storage::theory::*;

#[track_caller]
fn assert_rounds_to(found: f64, expected: f64, places: i32) {
    assert!((found - expected).abs() <= 0.5 * 10_f64.powi(-places), "{found} is not {expected}");
}

#[test]
fn rounds_of_a_lookup() {
    for (max_replicas, replicas, mean, variance, percentile) in [
        (100, 1, 5.1874, 3.5524, 12),
        (100, 2, 4.6874, 3.3024, 11),
        (100, 5, 3.9040, 2.7327, 10),
        (250, 5, 4.8173, 3.6400, 12),
    ] {
        let search = Search { max_replicas, replicas };
        assert_rounds_to(search.mean(), mean, 4);
        assert_rounds_to(search.variance(), variance, 4);
        let chances = search.distribution(1);
        assert_rounds_to(
            (1..).zip(&chances).map(|(rounds, chance)| f64::from(rounds) * chance).sum(),
            mean,
            4,
        );
        let within = |rounds| chances[..rounds].iter().sum::<f64>();
        assert!(within(percentile - 1) < 0.999 && 0.999 <= within(percentile));
    }
    // Of the three pairs of indices, only {2, 3} misses.
    let chances = Search { max_replicas: 3, replicas: 1 }.distribution(2);
    assert_rounds_to(chances[0], 2.0 / 3.0, 9);
    assert_rounds_to(chances[1], 1.0 / 3.0, 9);
}

#[test]
fn loss_of_any_item() {
    for (replicas, block, successor) in [(4, 0.00795, 0.00564), (8, 0.09725, 0.07580)] {
        assert_rounds_to(critical_failure(1e-6, |p| block_loss(p, replicas, 1_000)), block, 5);
        assert_rounds_to(
            critical_failure(1e-6, |p| successor_loss(p, replicas, 1_000)),
            successor,
            5,
        );
    }
    for (replicas, block, successor) in [(8, 0.21700, 0.62511), (12, 0.01012, 0.05815)] {
        assert_rounds_to(block_loss(0.5, replicas, 500), block, 5);
        assert_rounds_to(successor_loss(0.5, replicas, 500), successor, 5);
    }
}

#[test]
fn chance_of_enough_distinct_holders() {
    for (min, max, chance) in [(3, 6, 0.935), (6, 11, 0.882), (8, 13, 0.746)] {
        assert_eq!(advised_max_replicas(min), max);
        assert_rounds_to(distinct_chance(min, max), chance, 3);
    }
}
