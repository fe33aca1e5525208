//! The built-in scenarios, and what a name on the command line stands for.

use std::path::Path;

use include_dir::{Dir, include_dir};
use itertools::Itertools;

use super::Scenario;
use crate::error::suggest;
use crate::files::files_under;
use crate::{Harness, InputError};

static BUILT_IN: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/scenarios");

/// Which scenarios a prefix or a folder brings in.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Purpose {
    pub(crate) deep: bool,
    pub(crate) simulating: bool,
}

impl Purpose {
    fn wants(self, scenario: &Scenario) -> bool {
        (self.deep || !scenario.is_slow()) && (self.simulating || !scenario.is_simulation_only())
    }
}

impl Scenario {
    /// Every scenario that is built in, by name.
    pub fn built_in() -> Result<Vec<Self>, InputError> {
        let files = BUILT_IN.dirs().flat_map(|protocol| protocol.files());
        let parse = |file: &include_dir::File<'_>| {
            let name =
                file.path().with_extension("").iter().map(|part| part.to_string_lossy()).join("/");
            Self::parse(&name, &String::from_utf8_lossy(file.contents()))
        };
        let scenarios: Vec<_> = files.map(parse).try_collect()?;
        Ok(scenarios.into_iter().sorted_by(|a, b| a.name.cmp(&b.name)).collect())
    }

    /// The built-in scenario with exactly this name.
    pub fn named(name: &str) -> Result<Self, InputError> {
        let all = Self::built_in()?;
        all.iter()
            .find(|scenario| scenario.name == name)
            .cloned()
            .ok_or_else(|| unknown(name, &all))
    }
}

fn unknown(name: &str, all: &[Scenario]) -> InputError {
    if name.is_empty() || Path::new(name).is_dir() {
        return InputError::new(
            if name.is_empty() { "scenarios" } else { name },
            "the folder has no .toml file",
        );
    }
    let hint = suggest(name, all.iter().map(Scenario::name));
    let hint = if hint.ends_with('?') { &hint } else { "the `list` command shows the named ones" };
    InputError::new(name, format!("no such scenario, file or folder; {hint}"))
}

/// The scenarios that `words` stand for: each is the name of one of the harness's own, a file, a
/// folder or a prefix of such names, tried in that order.
pub(crate) fn select(
    harness: &Harness,
    words: &[String],
    purpose: Purpose,
) -> Result<Vec<Scenario>, InputError> {
    let known = harness.scenarios()?;
    let mut selected: Vec<Scenario> = Vec::new();
    for word in words {
        let group = expand(word, &known)?;
        if group.is_empty() {
            return Err(unknown(word, &known));
        }
        let is_wanted = |scenario: &Scenario| is_named(word, scenario) || purpose.wants(scenario);
        if !group.iter().any(is_wanted) {
            return Err(InputError::new(
                word,
                "matches only slow or simulation-only scenarios; add --deep, or name one in full",
            ));
        }
        for scenario in group.into_iter().filter(is_wanted) {
            match selected.iter().find(|earlier| earlier.name == scenario.name) {
                None => selected.push(scenario),
                Some(earlier) if earlier.table == scenario.table => {}
                Some(_) => {
                    let cause = format!(
                        "two scenarios are named {}, and would save the same traces; rename one",
                        scenario.name
                    );
                    return Err(InputError::new(word, cause));
                }
            }
        }
    }
    Ok(selected)
}

/// Why `word` stands for no scenario, if it does not.
pub(crate) fn mismatch(harness: &Harness, word: &str) -> Result<Option<InputError>, InputError> {
    let known = harness.scenarios()?;
    Ok(expand(word, &known)?.is_empty().then(|| unknown(word, &known)))
}

/// Whether `word` asks for this very scenario, however slow.
fn is_named(word: &str, scenario: &Scenario) -> bool {
    let path = Path::new(word);
    scenario.name.eq_ignore_ascii_case(word) || (path.exists() && !path.is_dir())
}

fn expand(word: &str, known: &[Scenario]) -> Result<Vec<Scenario>, InputError> {
    let (path, name) = (Path::new(word), word.to_ascii_lowercase());
    if let Some(exact) = known.iter().find(|scenario| scenario.name.eq_ignore_ascii_case(word)) {
        return Ok(vec![exact.clone()]);
    }
    if path.exists() && !path.is_dir() {
        return Ok(vec![Scenario::read(path)?]);
    }
    let files = if path.is_dir() { files_under(path, "toml")? } else { Vec::new() };
    let mut group: Vec<_> = files.iter().map(|file| Scenario::read(file)).try_collect()?;
    if group.is_empty() {
        let has_prefix =
            |scenario: &&Scenario| scenario.name.to_ascii_lowercase().starts_with(&name);
        group.extend(known.iter().filter(has_prefix).cloned());
    }
    Ok(group)
}
