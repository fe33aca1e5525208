//! The registry of protocols, and the library's entry points.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use replicheck_model::Reductions;
use replicheck_model::availability::Strategies;
use replicheck_model::chord::{ChordRing, ChordSpec};
use replicheck_model::re::ReplicaEnumeration;
use replicheck_model::redundancy::Schemes;
use replicheck_model::storage::{Dhash, Dynamic};
use replicheck_model::topk::Caching;
use replicheck_model::{FixInfo, Property, Protocol};

use crate::error::suggest;
use crate::files::files_under;
use crate::scenario::{Outline, outline};
use crate::{
    Availability, Error, Explorer, InputError, Override, Replayed, Report, RoundTrips, Scenario,
    Trace, Violation, check, explore, replay, script,
};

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
}

impl Default for CheckOptions<'_> {
    fn default() -> Self {
        static NEVER: AtomicBool = AtomicBool::new(false);
        Self {
            max_states: 50_000_000,
            max_time: None,
            max_memory: None,
            interrupted: &NEVER,
            reductions: Reductions::default(),
            progress: &|_| {},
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
        }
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
    recurrence: fn(&Trace, &[Override]) -> Result<Option<Violation>, Error>,
    play: fn(&Scenario, ReplayEngine) -> Result<Report, Error>,
    outline: fn(&Scenario) -> Result<Outline, InputError>,
    explorer: fn(&Scenario) -> Result<Explorer, Error>,
}

/// Runs scenarios of the protocols that it knows. The default knows the built-in ones.
///
/// Work is spread over the current rayon pool, and the results do not depend on its size.
pub struct Harness {
    pub(crate) protocols: Vec<Entry>,
    #[cfg(feature = "node")]
    pub(crate) served: Vec<crate::live::Served>,
    /// Holds `traces`, and `scenarios` unless the built-in ones are wanted.
    root: PathBuf,
    is_project: bool,
}

impl Default for Harness {
    fn default() -> Self {
        let built_in = Self { is_project: false, ..Self::project("") }
            .with::<ReplicaEnumeration>()
            .with::<Dynamic>()
            .with::<Dhash>()
            .with::<ChordRing>()
            .with::<ChordSpec>()
            .with::<Strategies>()
            .with::<Schemes>()
            .with::<Caching>();
        #[cfg(feature = "node")]
        let built_in = built_in.serving_built_in();
        built_in
    }
}

impl Harness {
    /// A harness for a crate's own protocols, which [`with`](Self::with) adds. Its named scenarios
    /// are those under `scenarios` in `folder`, and its saved traces those under `traces`. Give it
    /// `env!("CARGO_MANIFEST_DIR")`, so that a review of a revision finds that revision's files.
    pub fn project(folder: impl Into<PathBuf>) -> Self {
        Self {
            protocols: Vec::new(),
            #[cfg(feature = "node")]
            served: Vec::new(),
            root: folder.into(),
            is_project: true,
        }
    }

    /// Looks for `traces` in `folder`, and not in the current one.
    #[must_use]
    pub fn in_folder(self, folder: impl Into<PathBuf>) -> Self {
        Self { root: folder.into(), ..self }
    }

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
            recurrence: replay::recurrence::<P>,
            play: script::play::<P>,
            outline: outline::<P>,
            explorer: explore::explorer::<P>,
        });
        self
    }

    /// The scenarios that it knows by name: the project's, or else the built-in ones.
    pub fn scenarios(&self) -> Result<Vec<Scenario>, InputError> {
        if !self.is_project {
            return Scenario::built_in();
        }
        let folder = self.root.join("scenarios");
        let files = if folder.exists() { files_under(&folder, "toml")? } else { Vec::new() };
        files.iter().map(|file| Scenario::read(file)).collect()
    }

    /// Searches every run within the scenario's bounds, or takes the one run of its script.
    pub fn check(&self, scenario: &Scenario, options: &CheckOptions<'_>) -> Result<Report, Error> {
        let entry = self.entry(scenario)?;
        if scenario.is_scripted() {
            (entry.play)(scenario, ReplayEngine::Model)
        } else {
            (entry.check)(scenario, options)
        }
    }

    /// Runs the scenario under madsim once for each seed, and shrinks what fails. A script is run
    /// once, and madsim must agree with the model on every step.
    pub fn sim(&self, scenario: &Scenario, options: &SimOptions<'_>) -> Result<Report, Error> {
        let entry = self.entry(scenario)?;
        if scenario.is_scripted() {
            (entry.play)(scenario, ReplayEngine::Sim)
        } else {
            (entry.sim)(scenario, options)
        }
    }

    /// Prepares the scenario for stateright's Explorer.
    pub fn explorer(&self, scenario: &Scenario) -> Result<Explorer, Error> {
        (self.entry(scenario)?.explorer)(scenario)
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

    /// The violation, if the trace's steps still lead to one. Unlike a replay, this passes over
    /// steps that are no longer possible, so a change that only moves the bug does not hide it.
    pub fn recurrence(
        &self,
        trace: &Trace,
        overrides: &[Override],
    ) -> Result<Option<Violation>, Error> {
        (self.entry(&trace.scenario()?.with(overrides)?)?.recurrence)(trace, overrides)
    }

    pub(crate) fn outline(&self, scenario: &Scenario) -> Result<Outline, InputError> {
        (self.entry(scenario)?.outline)(scenario)
    }

    /// The folder that holds `traces`.
    pub(crate) fn root(&self) -> &Path {
        &self.root
    }

    pub(crate) fn trace_folder(&self) -> PathBuf {
        self.root().join("traces")
    }

    fn entry(&self, scenario: &Scenario) -> Result<&Entry, InputError> {
        let name = scenario.settings()?.protocol;
        self.protocols.iter().find(|entry| entry.name == name).ok_or_else(|| {
            let hint = suggest(&name, self.protocols.iter().map(|entry| entry.name));
            scenario.error("protocol", format!("there is no protocol `{name}`; {hint}"))
        })
    }
}
