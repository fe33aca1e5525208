//! How long a message usually takes from one node to another.

use std::sync::Arc;
use std::time::Duration;

use replicheck_impl::NodeId;

use super::clock::Resolution;
use super::random::{Random, Stream};
use crate::RoundTrips;

/// Synthetic nodes are scattered over a unit square.
pub(super) const DELAY_ACROSS_SQUARE: Duration = Duration::from_millis(60);
/// This is also the least that madsim can give as it is asked, at its own resolution.
pub(super) const LEAST_DELAY: Duration = Duration::from_millis(3);

/// The usual one-way delays.
#[derive(Clone)]
pub(crate) enum Delays {
    /// The same between any two nodes.
    Uniform(Duration),
    Square(Arc<[(f64, f64)]>),
    /// Each node is at one of the matrix's hosts.
    Measured(Arc<RoundTrips>, Arc<[usize]>),
}

impl Delays {
    pub(crate) fn draw(seed: u64, nodes: usize, matrix: Option<&Arc<RoundTrips>>) -> Self {
        let mut random = Random::new(seed, Stream::Places);
        let Some(matrix) = matrix else {
            return Self::Square(
                (0..nodes).map(|_| (random.fraction(), random.fraction())).collect(),
            );
        };
        let mut hosts: Vec<_> = (0..nodes.max(matrix.hosts())).collect();
        random.shuffle(&mut hosts);
        Self::Measured(matrix.clone(), hosts.into())
    }

    /// The coarsest that keeps the delays apart.
    pub(super) fn resolution(&self) -> Resolution {
        let shortest = match self {
            Self::Uniform(delay) => *delay,
            Self::Square(_) => LEAST_DELAY,
            Self::Measured(matrix, _) => matrix.shortest() / 2,
        };
        if shortest < LEAST_DELAY { Resolution::Microsecond } else { Resolution::Millisecond }
    }

    pub(crate) fn delay(&self, from: NodeId, to: NodeId) -> Duration {
        match self {
            _ if from == to => Duration::ZERO,
            Self::Uniform(delay) => *delay,
            Self::Square(places) => {
                let ((x1, y1), (x2, y2)) = (places[from.index()], places[to.index()]);
                LEAST_DELAY + DELAY_ACROSS_SQUARE.mul_f64((x1 - x2).hypot(y1 - y2))
            }
            Self::Measured(matrix, hosts) => {
                matrix.between(hosts[from.index()], hosts[to.index()]) / 2
            }
        }
    }
}
