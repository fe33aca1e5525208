//! What one run costs. Only a review asks, since measuring slows the run down.

use std::time::Duration;

use replicheck_model::Property;
use replicheck_model::engine::{AnyProtocol, AnyValue, AnyWorld};

use crate::report::{Cost, Tally};

/// In a larger cluster the goals are too dear to look at after every step.
const MOST_NODES_WATCHED: usize = 16;
const LOOKS_AT_A_LARGE_CLUSTER: u32 = 200;

#[derive(Default)]
pub(super) struct Meter {
    pub(super) bytes: u64,
    settling: Option<Settling>,
}

struct Settling {
    goals: Vec<Property>,
    healed_at: Duration,
    next_look: Duration,
    between_looks: Duration,
    /// Since when every goal has been met.
    met_since: Option<Duration>,
}

impl Meter {
    pub(super) fn weigh(&mut self, protocol: &AnyProtocol, message: &AnyValue) {
        self.bytes += protocol.encoded_size(message) as u64;
    }

    /// Starts timing `goals`, which have `time` to be met.
    pub(super) fn healed(
        &mut self,
        goals: &[Property],
        nodes: usize,
        now: Duration,
        time: Duration,
    ) {
        let is_small = nodes <= MOST_NODES_WATCHED;
        self.settling = (!goals.is_empty()).then(|| Settling {
            goals: goals.to_vec(),
            healed_at: now,
            next_look: now,
            between_looks: if is_small { Duration::ZERO } else { time / LOOKS_AT_A_LARGE_CLUSTER },
            met_since: None,
        });
    }

    pub(super) fn upset(&mut self) {
        self.settling.iter_mut().for_each(|settling| settling.met_since = None);
    }

    pub(super) fn look(&mut self, world: &AnyWorld, now: Duration) {
        let Some(settling) = self.settling.as_mut().filter(|it| it.next_look <= now) else {
            return;
        };
        settling.next_look = now + settling.between_looks;
        let is_met = settling.goals.iter().all(|goal| world.unmet(goal).is_none());
        settling.met_since = is_met.then(|| settling.met_since.unwrap_or(now));
    }

    pub(super) fn cost(&self, tally: &Tally) -> Cost {
        let mut cost = Cost::from([
            ("messages".to_owned(), tally.messages as f64),
            ("bytes".to_owned(), self.bytes as f64),
        ]);
        for (kind, measure, histogram) in tally.measures() {
            if measure == "latency_ms" {
                cost.insert(format!("{kind} latency, ms"), histogram.mean());
            }
        }
        if let Some(Settling { healed_at, met_since: Some(met), .. }) = self.settling {
            cost.insert("time to converge, ms".to_owned(), (met - healed_at).as_millis() as f64);
        }
        cost
    }
}
