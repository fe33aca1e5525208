//! The registry of protocols, and the library's entry points.

use std::ops::Range;

use replicheck_model::chord::{ChordRing, ChordSpec};
use replicheck_model::re::ReplicaEnumeration;
use replicheck_model::storage::{Dhash, Dynamic};
use replicheck_model::{FixInfo, Property, Protocol};

use crate::error::suggest;
use crate::{
    Availability, Error, InputError, Override, Replayed, Report, RoundTrips, Scenario, Trace,
    check, replay,
};

/// Is told, from any thread, how many states or seeds are done.
pub type Progress<'a> = &'a (dyn Fn(u64) + Sync);

/// How to check.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct CheckOptions<'a> {
    /// The search ends as incomplete once it has more states than this.
    pub max_states: usize,
    /// Is told the number of states.
    pub progress: Progress<'a>,
}

impl Default for CheckOptions<'_> {
    fn default() -> Self {
        Self { max_states: 50_000_000, progress: &|_| {} }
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
}

impl SimOptions<'_> {
    /// Runs `seeds` with synthetic churn and latency.
    pub fn new(seeds: Range<u64>) -> Self {
        Self { seeds, churn: None, latency: None, progress: &|_| {} }
    }
}

/// Where to replay a trace.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum ReplayEngine {
    /// In the model.
    Model,
    /// Under madsim, which must agree with the model on every step.
    Sim,
}

/// One protocol with its types erased.
pub(crate) struct Entry {
    pub(crate) name: &'static str,
    pub(crate) properties: &'static [Property],
    pub(crate) fixes: Vec<FixInfo>,
    check: fn(&Scenario, &CheckOptions<'_>) -> Result<Report, Error>,
    sim: fn(&Scenario, &SimOptions<'_>) -> Result<Report, Error>,
    replay: fn(&Trace, &[Override], ReplayEngine) -> Result<Replayed, Error>,
}

/// Runs scenarios of the protocols that it knows. The default knows the built-in ones.
///
/// Work is spread over the current rayon pool, and the results do not depend on its size.
pub struct Harness {
    pub(crate) protocols: Vec<Entry>,
}

impl Default for Harness {
    fn default() -> Self {
        Self { protocols: Vec::new() }
            .with::<ReplicaEnumeration>()
            .with::<Dynamic>()
            .with::<Dhash>()
            .with::<ChordRing>()
            .with::<ChordSpec>()
    }
}

impl Harness {
    /// Adds a protocol, replacing any other of its name.
    #[must_use]
    pub fn with<P: Protocol>(mut self) -> Self {
        self.protocols.retain(|entry| entry.name != P::NAME);
        self.protocols.push(Entry {
            name: P::NAME,
            properties: P::PROPERTIES,
            fixes: P::fixes(),
            check: check::check::<P>,
            #[cfg(madsim)]
            sim: crate::sim::sweep::<P>,
            #[cfg(not(madsim))]
            sim: |_, _| Err(Error::NoSimulator),
            replay: replay::replay::<P>,
        });
        self
    }

    /// Searches every run within the scenario's bounds.
    pub fn check(&self, scenario: &Scenario, options: &CheckOptions<'_>) -> Result<Report, Error> {
        (self.entry(scenario)?.check)(scenario, options)
    }

    /// Runs the scenario under madsim once for each seed, and shrinks what fails.
    pub fn sim(&self, scenario: &Scenario, options: &SimOptions<'_>) -> Result<Report, Error> {
        (self.entry(scenario)?.sim)(scenario, options)
    }

    /// Takes a trace's steps again, in its scenario as changed by `overrides`.
    pub fn replay(
        &self,
        trace: &Trace,
        overrides: &[Override],
        engine: ReplayEngine,
    ) -> Result<Replayed, Error> {
        (self.entry(&trace.scenario()?.with(overrides)?)?.replay)(trace, overrides, engine)
    }

    fn entry(&self, scenario: &Scenario) -> Result<&Entry, InputError> {
        let name = scenario.settings()?.protocol;
        self.protocols.iter().find(|entry| entry.name == name).ok_or_else(|| {
            let hint = suggest(&name, self.protocols.iter().map(|entry| entry.name));
            scenario.error("protocol", format!("there is no protocol `{name}`; {hint}"))
        })
    }
}
