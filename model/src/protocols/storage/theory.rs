//! The paper's analysis of reliability, and the true chance that collisions leave enough holders.

use statrs::distribution::{Binomial, DiscreteCDF};

/// Section 5.2: the chance that some block of `replicas` nodes fails whole.
pub fn block_loss(failure: f64, replicas: u32, nodes: u32) -> f64 {
    let blocks = f64::from(nodes) / f64::from(replicas);
    -(blocks * (-failure.powf(replicas.into())).ln_1p()).exp_m1()
}

/// Section 5.3: the chance that `replicas` nodes in a row fail, on a line of nodes.
pub fn successor_loss(failure: f64, replicas: u32, nodes: u32) -> f64 {
    let (length, run) = (replicas as usize, failure.powf(replicas.into()));
    let mut within = vec![0.0; length];
    within.push(run);
    // The first run ends at this node if a survivor comes before it, and no run before that.
    for end in length + 1..=nodes as usize {
        within.push(within[end - 1] + (1.0 - within[end - length - 1]) * (1.0 - failure) * run);
    }
    within[nodes as usize]
}

/// The chance of a node's failure at which `loss` reaches `limit`.
pub fn critical_failure(limit: f64, loss: impl Fn(f64) -> f64) -> f64 {
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = f64::midpoint(low, high);
        *(if loss(middle) < limit { &mut low } else { &mut high }) = middle;
    }
    low
}

/// Section 4.1: the R_MAX that is said to give R_MIN distinct nodes 95% of the time.
pub fn advised_max_replicas(min_replicas: u16) -> u16 {
    (f64::from(min_replicas) + 1.645 * f64::from(min_replicas).sqrt()).ceil() as u16
}

/// The chance that R_MAX addresses, K/n apart on a large random ring, fall on R_MIN nodes or more.
/// An address has a new owner if any node lies between it and the one before.
pub fn distinct_chance(min_replicas: u16, max_replicas: u16) -> f64 {
    let changes = Binomial::new(-(-1.0_f64).exp_m1(), u64::from(max_replicas) - 1);
    min_replicas.checked_sub(2).map_or(1.0, |few| changes.map_or(f64::NAN, |it| it.sf(few.into())))
}
