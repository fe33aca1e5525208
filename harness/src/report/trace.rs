//! Trace files: JSON Lines, with a header and then one step a line.

use std::fmt;
use std::path::{Component, Path, PathBuf};

use replicheck_model::engine::{Instance, ProtocolType, Step};
use replicheck_model::{Counterexample, Property};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::input::{MIB, json_lines, not_a, parse_line, printable, read_text};
use crate::input::{files_under, write_whole};
use crate::scenario::{Setup, fold_case};
use crate::{Error, Expectation, InputError, Scenario};

const FORMAT: &str = "replicheck-trace";
const VERSION: u64 = 1;
const MOST_STEPS: usize = 10_000_000;

/// Which engine found a trace. Replaying never needs this.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", tag = "engine")]
pub(crate) enum Origin {
    Check,
    Sim { seed: u64 },
    Hunt { seed: u64 },
    Script,
    Logs,
}

/// What a trace shows.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Outcome {
    pub(crate) violated: String,
    /// So that a file cut short at the end of a line is noticed.
    steps: usize,
    /// For liveness: how many steps come before those that repeat. Without it, the property was
    /// still unmet at the simulator's deadline.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) repeats_after: Option<usize>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Header {
    format: String,
    version: u64,
    name: String,
    scenario: Map<String, Value>,
    origin: Origin,
    outcome: Outcome,
}

/// A recorded violation: a whole scenario, the steps, and what they break. `Display` gives the
/// text of its file.
#[derive(Clone, Debug)]
pub struct Trace {
    place: String,
    header: (usize, Header),
    /// Line numbers and JSON, which only the protocol can read further.
    steps: Vec<(usize, String)>,
}

impl Trace {
    pub(crate) fn new(
        setup: &Setup,
        instance: &Instance,
        property: &Property,
        run: &Counterexample,
        origin: Origin,
    ) -> Self {
        let pinned = [
            ("nodes", json!(setup.nodes.founders)),
            ("spares", json!(setup.nodes.spares)),
            ("ring", json!(instance.arrangement.to_string())),
        ];
        // Whoever reads the trace cannot tell from its name that a situation is expected by default.
        let mut expect = setup.settings.expect.clone();
        expect.insert(property.name.to_owned(), setup.expectation(property));
        let pinned =
            pinned.into_iter().chain(property.is_situation.then(|| ("expect", json!(expect))));
        let header = Header {
            format: FORMAT.to_owned(),
            version: VERSION,
            name: setup.scenario.name().to_owned(),
            scenario: setup.scenario.pinned(pinned).table_for_trace(),
            origin,
            outcome: Outcome {
                violated: property.name.to_owned(),
                steps: run.steps.len(),
                repeats_after: run.repeats_from,
            },
        };
        let steps = (2..).zip(run.steps.iter().map(|step| json!(step).to_string())).collect();
        Self { place: header.name.clone(), header: (1, header), steps }
    }

    /// Reads a trace file.
    pub fn read(path: &Path) -> Result<Self, InputError> {
        Self::parse(&path.display().to_string(), &read_text(path, 1024 * MIB)?)
    }

    /// Parses the text of a trace file. `place` names it in errors.
    pub fn parse(place: &str, text: &str) -> Result<Self, InputError> {
        let mut lines = json_lines(text);
        let (line, first) = lines
            .next()
            .ok_or_else(|| InputError::on_line(place, 1, "is empty; expected a trace"))?;
        let error = |cause: String| InputError::on_line(place, line, cause);
        let loose = parse_line(place, (line, first), "a trace's header")?;
        let loose = folded(loose).map_err(|key| error(format!("`{key}` is given twice")))?;
        if loose["format"] != FORMAT {
            return Err(error(format!(
                "is not a trace's header, which has \"format\":\"{FORMAT}\""
            )));
        }
        if loose["version"] != VERSION {
            return Err(error(format!(
                "the trace is of version {}, but this release reads only version {VERSION}",
                loose["version"]
            )));
        }
        let mut header: Header = serde_json::from_value(loose)
            .map_err(|cause| error(format!("is not a trace's header: {cause}")))?;
        header.name = printable(&header.name);
        if header.outcome.repeats_after > Some(header.outcome.steps) {
            return Err(error("`repeats_after` is more than the number of steps".to_owned()));
        }
        if header.outcome.steps > MOST_STEPS {
            return Err(error(format!(
                "counts {} steps, past the limit of {MOST_STEPS}",
                header.outcome.steps
            )));
        }
        let steps = lines.by_ref().take(header.outcome.steps + 1);
        let steps: Vec<_> = steps.map(|(line, text)| (line, text.to_owned())).collect();
        for (line, text) in &steps {
            parse_line::<serde::de::IgnoredAny>(place, (*line, text), "a step")?;
        }
        if steps.len() != header.outcome.steps {
            let cause = format!(
                "the header counts {} steps, but the file ends after {}; if it was edited, correct `outcome.steps`",
                header.outcome.steps,
                steps.len() + lines.count()
            );
            return Err(InputError::on_line(
                place,
                steps.last().map_or(line, |(line, _)| *line),
                cause,
            ));
        }
        Ok(Self { place: place.to_owned(), header: (line, header), steps })
    }

    /// The scenario that it ran in.
    pub fn scenario(&self) -> Result<Scenario, InputError> {
        let (line, header) = &self.header;
        Scenario::embedded(&header.name, header.scenario.clone(), &self.place, *line)
    }

    /// The name of the property that it breaks.
    pub fn property(&self) -> &str {
        &self.header.1.outcome.violated
    }

    /// What its scenario expects of that property. A trace of an expected violation records a
    /// defect; any other is a regression test.
    pub fn expectation(&self) -> Result<Expectation, InputError> {
        Ok(self.scenario()?.settings()?.expect.get(self.property()).copied().unwrap_or_default())
    }

    pub(crate) fn origin(&self) -> Origin {
        self.header.1.origin
    }

    /// How many steps it has, counting a cycle once.
    pub fn step_count(&self) -> usize {
        self.steps.len()
    }

    pub(crate) fn is_same_run(&self, other: &Self) -> bool {
        let texts =
            |trace: &Self| trace.steps.iter().map(|(_, text)| text.clone()).collect::<Vec<_>>();
        texts(self) == texts(other) && self.header.1.scenario == other.header.1.scenario
    }

    pub(crate) fn outcome(&self) -> &Outcome {
        &self.header.1.outcome
    }

    pub(crate) fn header_error(&self, cause: impl ToString) -> InputError {
        InputError::on_line(&self.place, self.header.0, cause)
    }

    pub(crate) fn step_error(&self, step: usize, cause: impl ToString) -> InputError {
        InputError::on_line(&self.place, self.steps[step].0, cause)
    }

    pub(crate) fn steps(&self, protocol: &ProtocolType) -> Result<Vec<Step>, InputError> {
        let what = format!("a step of `{}`", protocol.name);
        self.steps
            .iter()
            .map(|(line, text)| {
                (protocol.parse_step)(text)
                    .map_err(|error| not_a(&what, (&self.place, *line), &error))
            })
            .collect()
    }

    /// Writes it under `folder` as `<protocol>/<scenario>.<property>[.sim|.hunt].jsonl`, whole or
    /// not at all, and returns the path.
    pub fn save(&self, folder: &Path) -> Result<PathBuf, Error> {
        let path = self.path_under(folder, "");
        write_whole(&path, &self.to_string()).map(|()| path)
    }

    /// As [`save`](Self::save), but numbers the file if another trace has its name.
    pub fn keep(&self, folder: &Path) -> Result<PathBuf, Error> {
        let mut path = self.path_under(folder, "");
        for number in 2.. {
            if !path.exists() {
                break;
            }
            if Self::read(&path).is_ok_and(|kept| kept.is_same_run(self)) {
                return Ok(path);
            }
            path = self.path_under(folder, &format!(".{number}"));
        }
        write_whole(&path, &self.to_string()).map(|()| path)
    }

    fn path_under(&self, folder: &Path, number: &str) -> PathBuf {
        let Header { name, origin, outcome, .. } = &self.header.1;
        let suffix = match origin {
            Origin::Sim { .. } => ".sim",
            Origin::Hunt { .. } => ".hunt",
            _ => "",
        };
        let relative = format!("{name}.{}{suffix}{number}.jsonl", outcome.violated);
        let parts =
            Path::new(&relative).components().filter(|part| matches!(part, Component::Normal(_)));
        folder.join(parts.collect::<PathBuf>())
    }
}

/// A header in lower case, but for the scenario's name. Fails with a key that is then there twice.
fn folded(header: Map<String, Value>) -> Result<Value, String> {
    let name = header.iter().find(|(key, _)| key.eq_ignore_ascii_case("name"));
    let name = name.map(|(_, name)| ("name".to_owned(), name.clone()));
    Ok(fold_case(header)?.into_iter().chain(name).collect::<Map<_, _>>().into())
}

/// Each trace file under `folder`, with its name: its path from there, less the extension.
pub(crate) fn saved_under(folder: &Path) -> Result<Vec<(String, PathBuf)>, InputError> {
    let files = if folder.exists() { files_under(folder, "jsonl")? } else { Vec::new() };
    let name = |path: &Path| {
        let relative = path.strip_prefix(folder).unwrap_or(path).with_extension("");
        itertools::join(relative.iter().map(|part| part.to_string_lossy()), "/")
    };
    Ok(files.into_iter().map(|path| (name(&path), path)).collect())
}

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", json!(self.header.1))?;
        self.steps.iter().try_for_each(|(_, step)| writeln!(f, "{step}"))
    }
}
