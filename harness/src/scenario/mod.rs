//! Scenarios: what to run, within which bounds, and what to expect.

mod catalog;
mod overrides;
mod schema;
mod settings;
mod setup;
mod source;
mod time;
mod variation;

use std::path::Path;

use serde_json::{Map, Value};

pub(crate) use self::catalog::unknown;
pub use self::overrides::Override;
pub(crate) use self::schema::schema;
#[cfg(madsim)]
pub(crate) use self::settings::ChurnSettings;
pub use self::settings::Expectation;
pub(crate) use self::settings::{Overlay, Settings, Variant};
pub(crate) use self::setup::{MOST_NODES_CHECKED, Setup, TOTAL, WAITING};
use self::source::{Source, without_trailing_separators};
pub(crate) use self::source::{fold_case, parse_toml};
pub(crate) use self::variation::{Picks, Variation};
use crate::InputError;
use crate::error::suggest;
use crate::input::{MIB, printable, read_text};

pub(crate) type Table = Map<String, Value>;

/// The keys that `[sim]` may give again for the simulator.
const SIM_OVERLAY: [&str; 7] =
    ["nodes", "spares", "ring", "params", "workload", "faults", "expect"];

/// A scenario as written. Its protocol's own keys are validated when it is run.
#[derive(Clone, Debug)]
pub struct Scenario {
    name: String,
    table: Table,
    source: Source,
    overrides: Vec<Override>,
    /// Whether `[sim]` has been laid over the other keys.
    overlaid: bool,
}

impl Scenario {
    /// Parses TOML. `name` stands for the scenario in reports and errors.
    pub fn parse(name: &str, text: &str) -> Result<Self, InputError> {
        Self::from_toml(name, name, text)
    }

    /// Reads a TOML file, and names the scenario `<protocol>/<file stem>`.
    pub fn read(path: &Path) -> Result<Self, InputError> {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let scenario = Self::from_toml(&stem, &path.display().to_string(), &read_text(path, MIB)?)?;
        let name = printable(&format!("{}/{stem}", scenario.settings()?.protocol));
        Ok(Self { name, ..scenario })
    }

    fn from_toml(name: &str, place: &str, text: &str) -> Result<Self, InputError> {
        let (table, text) = match parse_toml(place, text) {
            Ok(table) => (table, text.to_owned()),
            Err(_) => {
                let mended = without_trailing_separators(text);
                (parse_toml(place, &mended)?, mended)
            }
        };
        Self::new(name, table, Source::Toml { place: place.to_owned(), text })
    }

    /// The TOML that it was read from, unless it came with a trace.
    pub(crate) fn text(&self) -> &str {
        match &self.source {
            Source::Toml { text, .. } => text,
            Source::Header { .. } => "",
        }
    }

    /// The scenario in a trace's header, which is on the given line of `place`.
    pub(crate) fn embedded(
        name: &str,
        table: Table,
        place: &str,
        line: usize,
    ) -> Result<Self, InputError> {
        Self::new(name, table, Source::Header { place: place.to_owned(), line })
    }

    fn new(name: &str, table: Table, source: Source) -> Result<Self, InputError> {
        let table = fold_case(table)
            .map_err(|key| source.error(&[&key], format!("`{key}` is given twice")))?;
        let scenario =
            Self { name: name.to_owned(), table, source, overrides: Vec::new(), overlaid: false };
        scenario.settings()?;
        Ok(scenario)
    }

    /// Its name, such as `re/hardened`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether a prefix leaves it out unless asked for the deep scenarios.
    pub fn is_slow(&self) -> bool {
        self.settings().is_ok_and(|settings| settings.slow)
    }

    /// Whether it is a long run under churn, which only the simulator can make.
    pub fn is_simulation_only(&self) -> bool {
        self.settings().is_ok_and(|settings| settings.sim.churn.is_some())
    }

    /// Whether it has a `[time]` table, so that durations count.
    pub fn is_timed(&self) -> bool {
        self.table.contains_key("time")
    }

    /// The number that it gives the dotted `key`, if it gives it one.
    pub(crate) fn number(&self, key: &str) -> Option<&serde_json::Number> {
        let mut path = key.split('.');
        path.clone()
            .skip(1)
            .try_fold(self.table.get(path.next()?)?, |table, key| table.get(key))?
            .as_number()
    }

    /// Whether it is one run, written by hand.
    pub fn is_scripted(&self) -> bool {
        self.table.contains_key("script")
    }

    /// The scenario with some keys changed. These also win over `[sim]`.
    pub fn with(&self, overrides: &[Override]) -> Result<Self, InputError> {
        let mut scenario = self.clone();
        for change in overrides {
            change.apply(&mut scenario.table)?;
            scenario.overrides.push(change.clone());
        }
        scenario.settings()?;
        Ok(scenario)
    }

    /// The scenario as the simulator runs it. `[sim.params]` adds to `[params]`; every other
    /// key under `[sim]` replaces its namesake.
    pub(crate) fn for_simulator(&self) -> Result<Self, InputError> {
        let mut scenario = Self { overrides: Vec::new(), overlaid: true, ..self.clone() };
        for key in SIM_OVERLAY {
            let Some(value) = self.table.get("sim").and_then(|sim| sim.get(key)).cloned() else {
                continue;
            };
            match (scenario.table.get_mut(key), value) {
                (Some(Value::Object(params)), Value::Object(more)) if key == "params" => {
                    params.extend(more)
                }
                (_, value) => drop(scenario.table.insert(key.to_owned(), value)),
            }
        }
        scenario.with(&self.overrides)
    }

    /// The same, with none of the keys under `[sim]` that only madsim has a use for.
    pub(crate) fn for_hunt(&self) -> Result<Self, InputError> {
        let vary = self.settings()?.sim.vary;
        Ok(self.for_simulator()?.pinned([("sim", serde_json::json!({ "vary": vary }))]))
    }

    pub(crate) fn has_keys_of(&self, other: &Self) -> bool {
        self.table == other.table
    }

    pub(crate) fn is_overridden(&self) -> bool {
        !self.overrides.is_empty()
    }

    fn is_for_simulator(&self) -> bool {
        self.overlaid
    }

    /// The scenario with whole keys replaced, to fix what was left to an engine or a script.
    pub(crate) fn pinned(&self, keys: impl IntoIterator<Item = (&'static str, Value)>) -> Self {
        let mut scenario = self.clone();
        scenario.table.extend(keys.into_iter().map(|(key, value)| (key.to_owned(), value)));
        scenario
    }

    /// Its keys for a trace's header.
    pub(crate) fn table_for_trace(mut self) -> Table {
        self.table.retain(|key, _| key != "sim" && key != "script");
        self.table
    }

    pub(crate) fn settings(&self) -> Result<Settings, InputError> {
        let settings = serde_path_to_error::deserialize(Value::Object(self.table.clone()));
        settings.map_err(|error| self.misread(None, &error))
    }

    /// Blames the key that could not be read, which stands under the key `within`.
    fn misread(
        &self,
        within: Option<&str>,
        error: &serde_path_to_error::Error<serde_json::Error>,
    ) -> InputError {
        let path = error.path().iter().map(ToString::to_string).filter(|key| !key.starts_with('['));
        let key = itertools::join(within.map(str::to_owned).into_iter().chain(path), ".");
        self.error(&key, reworded(&key, &error.inner().to_string()))
    }

    /// Blames a line of the script, counted from 0.
    pub(crate) fn script_error(&self, line: usize, cause: impl ToString) -> InputError {
        let mut error = self.error("script", cause);
        error.line = error.line.map(|key| self.source.line_within("script", line).unwrap_or(key));
        error
    }

    /// Blames the option or the line that gave the dotted `key` its value.
    pub(crate) fn error(&self, key: &str, cause: impl ToString) -> InputError {
        if let Some(culprit) = self.overrides.iter().rfind(|change| change.concerns(key)) {
            return InputError::new(format!("--set {culprit}"), cause);
        }
        let sim_key = format!("sim.{key}");
        let in_sim = self.overlaid
            && Value::Object(self.table.clone())
                .pointer(&format!("/{}", sim_key.replace('.', "/")))
                .is_some();
        let path: Vec<_> = if in_sim { &sim_key } else { key }.split('.').collect();
        self.source.error(&path, cause)
    }
}

/// Puts serde's complaint about `key` in a scenario's terms.
pub(crate) fn reworded(key: &str, complaint: &str) -> String {
    let mut quoted = complaint.split('`').skip(1).step_by(2);
    let subject = quoted.next().unwrap_or_default();
    if complaint.starts_with("unknown field") {
        format!("unknown key `{key}`; {}", suggest(subject, quoted))
    } else if complaint.starts_with("unknown variant") {
        format!("`{key}` cannot be `{subject}`; {}", suggest(subject, quoted))
    } else if complaint.starts_with("missing field") {
        format!("the key `{subject}` is missing")
    } else {
        let (found, wanted) = complaint.split_once(", expected ").unwrap_or((complaint, ""));
        match wanted {
            "u16" | "u32" | "u64" | "usize" => {
                format!("`{key}`: {found}, expected a whole number, not negative or huge")
            }
            _ if wanted.starts_with("struct") || wanted == "a map" => {
                format!("`{key}`: {found}, expected a table")
            }
            _ => format!("`{key}`: {complaint}"),
        }
    }
}
