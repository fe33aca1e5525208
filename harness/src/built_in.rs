//! The protocols that `Harness::default` knows.

use replicheck_model::availability::Strategies;
use replicheck_model::chord::{ChordRing, ChordSpec};
use replicheck_model::re::ReplicaEnumeration;
use replicheck_model::redundancy::Schemes;
use replicheck_model::storage::{Dhash, Dynamic};
use replicheck_model::topk::Caching;

use crate::Harness;

// For real nodes. A store is refused if its settings differ, so only the times may ever change.
const DHASH: &str = "params = { stored = false, skip_empty_ranges = false, successors = 2, \
    timeout_ms = 1000, back_off_ms = 100, interval_ms = 5000 }";
const DYNAMIC: &str = "params = { stored = false, skip_empty_ranges = false, false_positives = 'real', \
    ring_size = 8, min_replicas = 3, max_replicas = 8, timeout_ms = 1000, back_off_ms = 100, interval_ms = 5000 }";
const RE: &str = "params = { replicas = 0, max_replicas = 3, costs = 'unknown', \
    timeout_ms = 1000, lease_ms = 2000, repair_period_ms = 10_000 }";

impl Default for Harness {
    fn default() -> Self {
        let mut built_in = Self::project("")
            .with::<ReplicaEnumeration>()
            .with::<Dynamic>()
            .with::<Dhash>()
            .with::<ChordRing>()
            .with::<ChordSpec>()
            .with::<Strategies>()
            .with::<Schemes>()
            .with::<Caching>();
        built_in.is_project = false;
        #[cfg(feature = "node")]
        let built_in = built_in
            .serving::<Dhash>(DHASH)
            .serving::<Dynamic>(DYNAMIC)
            .serving::<ReplicaEnumeration>(RE);
        built_in
    }
}
