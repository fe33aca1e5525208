//! The protocols that `Harness::default` knows.

#[cfg(feature = "node")]
use replicheck_impl::runtime::Service;
use replicheck_model::engine::BUILT_IN;
#[cfg(feature = "node")]
use replicheck_model::{
    Protocol, engine::built_in, quorum::QuorumStore, re::ReplicaEnumeration, storage::Dhash,
    storage::Dynamic,
};

use crate::Harness;

// For real nodes. A store is refused if its settings differ, so only the times may ever change.
const DHASH: &str = "params = { stored = false, skip_empty_ranges = false, successors = 2, \
    timeout_ms = 1000, back_off_ms = 100, interval_ms = 5000 }";
const DYNAMIC: &str = "params = { stored = false, skip_empty_ranges = false, false_positives = 'real', \
    ring_size = 8, min_replicas = 3, max_replicas = 8, timeout_ms = 1000, back_off_ms = 100, interval_ms = 5000 }";
const RE: &str = "params = { replicas = 0, max_replicas = 3, costs = 'unknown', \
    timeout_ms = 1000, lease_ms = 2000, repair_period_ms = 10_000 }";
const QUORUM: &str = "params = { stored = false, blank_disks = true, routed = true, \
    timeout_ms = 1000, interval_ms = 1000 }";

impl Default for Harness {
    fn default() -> Self {
        let mut built_in = BUILT_IN.iter().copied().fold(Self::project(""), Self::with_type);
        built_in.is_project = false;
        #[cfg(feature = "node")]
        let built_in = built_in
            .serving_built_in::<Dhash>(DHASH)
            .serving_built_in::<Dynamic>(DYNAMIC)
            .serving_built_in::<ReplicaEnumeration>(RE)
            .serving_built_in::<QuorumStore>(QUORUM);
        built_in
    }
}

#[cfg(feature = "node")]
impl Harness {
    /// As [`serving`](Self::serving), without compiling `P` for the engines a second time.
    fn serving_built_in<P: Protocol<Actor: Service + Clone>>(self, defaults: &'static str) -> Self {
        self.serving_type::<P::Actor>(
            *built_in::<P>(),
            |it| it.typed::<P>().actor().clone(),
            defaults,
        )
    }
}
