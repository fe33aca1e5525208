//! The registry of protocols, and the library's entry points.

use std::path::{Path, PathBuf};

use replicheck_model::{FixInfo, Property, Protocol};

use crate::error::suggest;
use crate::explore::Explorer;
use crate::files::files_under;
use crate::scenario::{Outline, outline};

use crate::{
    CheckOptions, Error, InputError, Override, ReplayEngine, Replayed, Report, Scenario,
    SimOptions, Trace, Violation, check, explore, replay, script,
};

/// One protocol with its types erased.
pub(crate) struct Entry {
    pub(crate) name: &'static str,
    pub(crate) properties: &'static [Property],
    pub(crate) fixes: Vec<FixInfo>,
    pub(crate) requests: &'static [&'static str],
    pub(crate) params_schema: fn() -> Option<serde_json::Value>,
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
    pub(crate) is_project: bool,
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
            requests: P::REQUESTS,
            params_schema: P::params_schema,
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
    pub(crate) fn explorer(&self, scenario: &Scenario) -> Result<Explorer, Error> {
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
