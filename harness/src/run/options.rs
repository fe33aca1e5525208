//! How to check, to simulate, to hunt and to replay.

use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use replicheck_model::{Reductions, SearchOptions, Strategy};

use crate::run::shard::Part;
use crate::{Availability, RoundTrips};

static NEVER: AtomicBool = AtomicBool::new(false);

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
    /// Whether the report says what the states are made of.
    pub profiles: bool,
    /// Is told the number of states.
    pub progress: Progress<'a>,
    /// For tests: how many states the exact search gets before the one for unlimited loss is tried.
    #[doc(hidden)]
    pub exact_first: usize,
    pub(crate) part: Option<Part<'a>>,
}

impl Default for CheckOptions<'_> {
    fn default() -> Self {
        Self {
            max_states: 100_000_000,
            max_time: None,
            max_memory: None,
            interrupted: &NEVER,
            reductions: Reductions::default(),
            profiles: false,
            exact_first: SearchOptions::EXACT_FIRST,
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

    /// For benchmarks: failures are only counted, since shrinking one can take longer than finding it.
    #[doc(hidden)]
    #[must_use]
    pub fn without_traces(self) -> Self {
        Self { wants_trace: &|_| false, ..self }
    }
}

/// How to hunt.
#[derive(Clone)]
#[non_exhaustive]
pub struct HuntOptions<'a> {
    /// Each makes many walks, on a layout of its own.
    pub seeds: Range<u64>,
    /// A seed begins no walk once it has taken this many steps.
    pub steps: u64,
    /// No seed begins after this long. Without it, the result is the same on every machine.
    pub max_time: Option<Duration>,
    /// Whether to end with the first seed that breaks a property which is expected to hold.
    pub stops_at_violation: bool,
    /// How walks are chosen.
    pub strategy: Strategy,
    /// No seed begins once this is set, by a signal handler say. The verdicts are then incomplete.
    pub interrupted: &'a AtomicBool,
    /// Is told the number of seeds done.
    pub progress: Progress<'a>,
    /// Whether the named property's failures are worth shrinking.
    pub(crate) wants_trace: &'a (dyn Fn(&str) -> bool + Sync),
    pub(crate) part: Option<Part<'a>>,
}

impl HuntOptions<'_> {
    /// The default of [`steps`](Self::steps).
    pub const STEPS: u64 = 30_000;

    /// Runs each of `seeds`, however long that takes.
    pub fn new(seeds: Range<u64>) -> Self {
        Self {
            seeds,
            steps: Self::STEPS,
            max_time: None,
            stops_at_violation: false,
            strategy: Strategy::default(),
            interrupted: &NEVER,
            progress: &|_| {},
            wants_trace: &|_| true,
            part: None,
        }
    }

    /// For benchmarks: failures are only counted, since shrinking one can take longer than finding it.
    #[doc(hidden)]
    #[must_use]
    pub fn without_traces(self) -> Self {
        Self { wants_trace: &|_| false, ..self }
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
