//! What a study should find, worked out with no actor and none of their code.
//!
//! Where a measurement differs from its paper, these say which of the two the mathematics is with.

use itertools::Itertools;
use statrs::statistics::{Data, OrderStatistics};

use super::lab::Spacing;
use crate::run::sim::Random;

/// The mean time of an AWARE lookup on a random ring. `round_trips` are those from a node to every
/// node, nearest first.
///
/// The lookup asks the nearest of the replicas. Before that it asks an empty index i only if i is
/// the nearest of the first i, which has the chance 1/i. So each further index adds to the time.
pub(super) fn aware_latency(round_trips: &[f64], replicas: u16, max_replicas: u16) -> f64 {
    let nodes = round_trips.len() as f64;
    // For each k, the chance that none of the addresses so far is on one of the k nearest nodes.
    let mut missed = vec![1.0; round_trips.len() + 1];
    let mut total = 0.0;
    for index in 1..=max_replicas {
        let before = f64::from(index - 1);
        for (near, chance) in missed.iter_mut().enumerate() {
            *chance *= (nodes - near as f64 + before) / (nodes + before);
        }
        let is_nearest = missed.iter().tuple_windows().map(|(from, past)| from - past);
        let nearest: f64 = is_nearest.zip(round_trips).map(|(chance, time)| chance * time).sum();
        total += match index.cmp(&replicas) {
            std::cmp::Ordering::Less => 0.0,
            std::cmp::Ordering::Equal => nearest,
            std::cmp::Ordering::Greater => nearest / f64::from(index),
        };
    }
    total
}

/// The copies that must be sent in a half-life, over those stored, whatever the placement. In that
/// time ln 2 of the nodes fail, and as many join. Each takes its share of the copies with it.
pub(super) const LEAST_MOVED: f64 = 2.0 * std::f64::consts::LN_2;

/// The hit rate of one LRU cache of `room` files, by Che's approximation: a file is in the cache if
/// it was asked for within the time that it takes to see `room` different files.
pub(super) fn lru_hit_rate(shares: &[f64], room: u32) -> f64 {
    let cached = |share: f64, time: f64| -(-share * time).exp_m1();
    let (mut short, mut long) = (0.0, 1e12_f64);
    for _ in 0..80 {
        let time = f64::midpoint(short, long);
        let seen: f64 = shares.iter().map(|&share| cached(share, time)).sum();
        *(if seen < room.into() { &mut short } else { &mut long }) = time;
    }
    shares.iter().map(|&share| share * cached(share, long)).sum()
}

/// The hit rate of one cache that always holds the most popular files, which `shares` lists first.
pub(super) fn most_popular_hit_rate(shares: &[f64], room: u32) -> f64 {
    shares.iter().take(room as usize).sum()
}

/// The load that nine nodes in ten stay within, over the mean.
pub(super) fn ninetieth_percentile(loads: Vec<f64>) -> f64 {
    let mean = loads.iter().sum::<f64>() / loads.len() as f64;
    Data::new(loads).percentile(90) / mean
}

/// The share of all requests that each node of one random ring serves in the long run, if each piece
/// is served by the first node after it that is up.
pub(super) fn loads(
    (nodes, ring, up): (usize, Spacing, f64),
    (shares, fragments): (&[f64], u32),
    random: &mut Random,
) -> Vec<f64> {
    let place = |node| match ring {
        Spacing::Even => node as f64 / nodes as f64,
        Spacing::Hashed => random.fraction(),
    };
    let places = (0..nodes).map(place).sorted_by(f64::total_cmp).collect_vec();
    let mut owned = vec![0.0; nodes];
    for (share, _) in shares.iter().cartesian_product(0..fragments) {
        let key = random.fraction();
        owned[places.partition_point(|place| *place < key) % nodes] += share / f64::from(fragments);
    }
    let passed_on = |node: usize, past: usize| {
        owned[(node + nodes - past) % nodes] * (1.0 - up).powi(past as i32) * up
    };
    (0..nodes).map(|node| (0..nodes).map(|past| passed_on(node, past)).sum()).collect()
}

/// By what share the load grows on the nodes that refuse nothing, if the share `refusing` of the
/// nodes refuse the share `refused` of their requests. A request that i winners have refused goes on
/// to the next. The number of fragments plays no part.
pub(super) fn overflow(refusing: f64, refused: f64, winners: u32) -> f64 {
    (1..winners).map(|refusals| (refusing * refused).powi(refusals as i32)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::run::sim::Stream;

    #[test]
    fn with_equal_delays_a_lookup_takes_the_rounds_of_equation_4() {
        assert!((aware_latency(&[1.0; 30], 5, 100) - 3.9040).abs() < 1e-4);
    }

    #[test]
    fn of_two_nodes_the_nearer_has_one_of_two_addresses_two_times_in_three() {
        assert!((aware_latency(&[0.0, 3.0], 2, 2) - 1.0).abs() < 1e-12);
    }

    #[test]
    fn with_equal_shares_any_cache_hits_in_proportion_to_its_room() {
        for rate in [lru_hit_rate, most_popular_hit_rate] {
            assert!((rate(&[0.01; 100], 25) - 0.25).abs() < 1e-9);
        }
    }

    #[test]
    fn arcs_of_a_hashed_ring_are_exponential() {
        let random = &mut Random::new(0, Stream::Layout);
        let loads = loads((2_000, Spacing::Hashed, 1.0), (&[1.0], 400_000), random);
        assert!((ninetieth_percentile(loads) - 10_f64.ln()).abs() < 0.15);
    }
}
