//! Runs DHash or dynamic replication on Chord, for the two studies that compare them.

use std::time::Duration;

use replicheck_impl::chord::Chord;
use replicheck_model::engine::built_in;
use replicheck_model::storage::theory::advised_max_replicas;
use replicheck_model::storage::{Dhash, Dynamic};
use serde_json::json;

use super::lab::{Design, Lab};
use super::population::{Disk, Population};
use crate::Error;
use crate::run::sim::{Observer, Schedule, Summary, Trial};
use crate::scenario::Variant;

/// The paper takes latency to be uniform.
pub(super) const HOP: Duration = Duration::from_millis(50);
pub(super) const DHASH: &str = "DHash";
/// DHash, and then the allocation functions.
pub(super) const SCHEMES: [&str; 5] = [DHASH, "successor", "predecessor", "finger", "block"];

/// One run's store.
pub(super) struct Store {
    pub(super) scheme: &'static str,
    pub(super) variant: Variant,
    pub(super) items: u32,
    pub(super) replicas: u16,
    pub(super) interval: Duration,
    pub(super) stabilise: Duration,
    pub(super) preemptive_return: bool,
}

impl Store {
    pub(super) fn run<O: Observer>(
        &self,
        lab: &Lab<'_>,
        (population, seed): (&Population, u64),
        requests: Schedule,
        observer: O,
    ) -> Result<(O, Summary), Error> {
        // A matrix has round trips of seconds, and Chord must outwait them all.
        let timeout = Duration::from_millis(if lab.has_matrix() { 4_000 } else { 500 });
        let size = (population.mean_online().round() as u32).max(2);
        let mut params = json!({
            "items": self.items, "attempts": 6, "interval_ms": self.interval.as_millis() as u64,
            "timeout_ms": 4 * timeout.as_millis() as u64,
        });
        let own = match self.scheme {
            DHASH => vec![("successors", json!(self.replicas - 1))],
            allocation => vec![
                ("allocation", json!(allocation)),
                ("ring_size", json!(size)),
                ("min_replicas", json!(self.replicas)),
                ("max_replicas", json!(advised_max_replicas(self.replicas))),
                ("preemptive_return", json!(self.preemptive_return)),
                ("false_positives", json!("real")),
            ],
        };
        own.into_iter().for_each(|(key, value)| params[key] = value);
        let (nodes, variant) = (population.headcount(), self.variant);
        let chord = Chord {
            successors: 8.max(self.replicas.into()),
            fingers: size.ilog2() as u8 + 1,
            period: self.stabilise,
            timeout,
            reunite: true,
        };
        let trial = Trial {
            instance: lab.build(
                if self.scheme == DHASH { built_in::<Dhash>() } else { built_in::<Dynamic>() },
                &Design { variant, is_baseline: self.scheme == DHASH, ..lab.design(nodes, params) },
                seed,
            )?,
            seed,
            delays: lab.delays(seed, nodes, Some(HOP)),
            chord: Some(chord),
            schedule: population.schedule(Disk::Kept, None).into_iter().chain(requests).collect(),
            length: population.length,
        };
        lab.run(variant, trial, observer)
    }
}
