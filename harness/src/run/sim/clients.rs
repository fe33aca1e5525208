//! Makes the requests of one seed.

use std::collections::BTreeMap;

use replicheck_model::Draw;
use replicheck_model::engine::Action;

use super::delays::Delays;
use super::random::{Random, Stream};
use super::simulation::Simulation;

/// How many nodes a client tries before it gives up on finding one that runs.
const ATTEMPTS: usize = 8;

pub(super) struct Clients {
    random: Random,
    serials: BTreeMap<&'static str, u32>,
    delays: Delays,
}

impl Clients {
    pub(super) fn new(seed: u64, delays: Delays) -> Self {
        Self { random: Random::new(seed, Stream::Requests), serials: BTreeMap::new(), delays }
    }

    /// Offers requests of this kind to `take`, until it says that one was made.
    pub(super) async fn request(
        &mut self,
        sim: &Simulation,
        kind: &'static str,
        mut take: impl AsyncFnMut(Action) -> bool,
    ) {
        sim.state().record.tally.requests_planned += 1;
        let serial = self.serials.get(kind).copied().unwrap_or(0);
        let sequence = self.serials.values().sum();
        let ring = sim.state().world.environment().ring().clone();
        for _ in 0..ATTEMPTS {
            let below = &mut |limit| self.random.below(limit);
            let delay = &|from, to| self.delays.delay(from, to);
            let draw = Draw::new(&ring, sequence, below, delay);
            if let Some((node, request)) = sim.protocol.draw_request(kind, serial, draw)
                && take(Action::Request(node, request)).await
            {
                // As in the checker, a request that is never made uses up no serial.
                self.serials.insert(kind, serial + 1);
                sim.state().record.tally.requests_made += 1;
                return;
            }
        }
    }
}
