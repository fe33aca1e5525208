//! The registry of protocols, and the library's entry points.

use std::path::{Path, PathBuf};

use replicheck_model::Protocol;
use replicheck_model::engine::ProtocolType;

use crate::error::suggest;
use crate::input::files_under;
use crate::run::explore::{Explorer, explorer};
#[cfg(madsim)]
use crate::run::sim::sweep;
use crate::run::{check, hunt, replay, script};
use crate::scenario::Setup;
use crate::{
    CheckOptions, Error, HuntOptions, InputError, Override, ReplayEngine, Replayed, Report,
    Scenario, SimOptions, Trace, Violation,
};
use replicheck_model::Engine;

#[cfg(not(madsim))]
fn sweep(_: &ProtocolType, _: &Scenario, _: &SimOptions<'_>) -> Result<Report, Error> {
    Err(Error::NoSimulator)
}

/// Runs scenarios of the protocols that it knows. The default knows the built-in ones.
///
/// Work is spread over the current rayon pool, and the results do not depend on its size.
pub struct Harness {
    pub(crate) protocols: Vec<ProtocolType>,
    #[cfg(feature = "node")]
    pub(crate) served: Vec<super::serving::Served>,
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
    pub fn with<P: Protocol>(self) -> Self {
        self.with_type(ProtocolType::of::<P>())
    }

    pub(super) fn with_type(mut self, protocol: ProtocolType) -> Self {
        self.protocols.retain(|known| known.name != protocol.name);
        self.protocols.push(protocol);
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
        let protocol = self.protocol(scenario)?;
        if scenario.is_scripted() {
            script::play(protocol, scenario, ReplayEngine::Model)
        } else {
            check::check(protocol, scenario, options)
        }
    }

    /// Runs the scenario under madsim once for each seed, and shrinks what fails. A script is run
    /// once, and madsim must agree with the model on every step.
    pub fn sim(&self, scenario: &Scenario, options: &SimOptions<'_>) -> Result<Report, Error> {
        let protocol = self.protocol(scenario)?;
        if scenario.is_scripted() {
            script::play(protocol, scenario, ReplayEngine::Sim)
        } else {
            sweep(protocol, scenario, options)
        }
    }

    /// Looks for violations within the simulator's bounds, by many short walks, and shrinks what it
    /// finds. It refuses a scenario that has a script, churn or `[time]`.
    pub fn hunt(&self, scenario: &Scenario, options: &HuntOptions<'_>) -> Result<Report, Error> {
        hunt::hunt(self.protocol(scenario)?, scenario, options)
    }

    /// Fails if the checker would refuse one of the scenario's keys.
    pub(super) fn set_up(&self, scenario: &Scenario) -> Result<Setup, InputError> {
        Setup::new(self.protocol(scenario)?, scenario, Engine::Checker)
    }

    /// Prepares the scenario for stateright's Explorer.
    pub(crate) fn explorer(&self, scenario: &Scenario) -> Result<Explorer, Error> {
        explorer(self.protocol(scenario)?, scenario)
    }

    /// Takes a trace's steps again, in its scenario as changed by `overrides`.
    pub fn replay(
        &self,
        trace: &Trace,
        overrides: &[Override],
        engine: ReplayEngine,
    ) -> Result<Replayed, Error> {
        replay::replay(
            self.protocol(&trace.scenario()?.with(overrides)?)?,
            trace,
            overrides,
            engine,
        )
    }

    /// The violation, if the trace's steps still lead to one. Unlike a replay, this passes over
    /// steps that are no longer possible, so a change that only moves the bug does not hide it.
    pub fn recurrence(
        &self,
        trace: &Trace,
        overrides: &[Override],
    ) -> Result<Option<Violation>, Error> {
        replay::recurrence(self.protocol(&trace.scenario()?.with(overrides)?)?, trace, overrides)
    }

    pub(crate) fn conduct(
        &self,
        trace: &Trace,
        overrides: &[Override],
    ) -> Result<Option<String>, Error> {
        replay::conduct(self.protocol(&trace.scenario()?.with(overrides)?)?, trace, overrides)
    }

    /// The folder that holds `traces`.
    pub(crate) fn root(&self) -> &Path {
        &self.root
    }

    pub(crate) fn trace_folder(&self) -> PathBuf {
        self.root().join("traces")
    }

    pub(crate) fn protocol(&self, scenario: &Scenario) -> Result<&ProtocolType, InputError> {
        let name = scenario.settings()?.protocol;
        self.protocols.iter().find(|known| known.name == name).ok_or_else(|| {
            let hint = suggest(&name, self.protocols.iter().map(|known| known.name));
            scenario.error("protocol", format!("there is no protocol `{name}`; {hint}"))
        })
    }
}
