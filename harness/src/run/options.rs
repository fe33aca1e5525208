//! How to check, to simulate and to replay.

use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use replicheck_model::Reductions;

use crate::run::shard::Part;
use crate::{Availability, RoundTrips};

/// Is told, from any thread, how many states or seeds are done.
pub type Progress<'a> = &'a (dyn Fn(u64) + Sync);

/// How to check.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct CheckOptions<'a> {
    /// The search ends as incomplete once it has more states than this.
    pub max_states: usize,
    /// Or once it has taken this long.
    pub max_time: Option<Duration>,
    /// Or once the whole process has more than this many bytes resident.
    pub max_memory: Option<u64>,
    /// Or once this is set, by a signal handler say.
    pub interrupted: &'a AtomicBool,
    /// What the search may leave out. By default, all that it can.
    pub reductions: Reductions,
    /// Is told the number of states.
    pub progress: Progress<'a>,
    pub(crate) part: Option<Part<'a>>,
}

impl Default for CheckOptions<'_> {
    fn default() -> Self {
        static NEVER: AtomicBool = AtomicBool::new(false);
        Self {
            max_states: 100_000_000,
            max_time: None,
            max_memory: None,
            interrupted: &NEVER,
            reductions: Reductions::default(),
            progress: &|_| {},
            part: None,
        }
    }
}

/// How to simulate.
#[derive(Clone)]
#[non_exhaustive]
pub struct SimOptions<'a> {
    /// One run for each.
    pub seeds: Range<u64>,
    /// Drives membership, in place of the scenario's own nodes.
    pub churn: Option<&'a Availability>,
    /// Gives the delays, in place of synthetic ones.
    pub latency: Option<&'a RoundTrips>,
    /// Is told the number of seeds done.
    pub progress: Progress<'a>,
    /// Whether each seed's cost is measured.
    pub(crate) metered: bool,
    /// Whether the named property's failures are worth shrinking.
    pub(crate) wants_trace: &'a (dyn Fn(&str) -> bool + Sync),
    pub(crate) part: Option<Part<'a>>,
}

impl SimOptions<'_> {
    /// Runs `seeds` with synthetic churn and latency.
    pub fn new(seeds: Range<u64>) -> Self {
        Self {
            seeds,
            churn: None,
            latency: None,
            progress: &|_| {},
            metered: false,
            wants_trace: &|_| true,
            part: None,
        }
    }
}

/// Where to replay a trace.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum ReplayEngine {
    /// In the model.
    Model,
    /// Under madsim, which must agree with the model on every step.
    Sim,
}
