//! The built-in scenarios, and what a name on the command line stands for.

use std::path::{Path, PathBuf};

use include_dir::{Dir, include_dir};
use itertools::Itertools;

use super::Scenario;
use crate::InputError;
use crate::error::suggest;

static BUILT_IN: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/scenarios");

/// Deeper than any real tree of scenarios, and an end to a loop of links.
const DEEPEST_FOLDER: usize = 16;

/// Which scenarios a prefix or a folder brings in.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Purpose {
    pub(crate) deep: bool,
    pub(crate) simulating: bool,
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
    let hint = suggest(name, all.iter().map(Scenario::name));
    let hint =
        if hint.ends_with('?') { &hint } else { "`replicheck list` shows the built-in ones" };
    InputError::new(name, format!("no such scenario, file or folder; {hint}"))
}

/// The scenarios that `words` stand for: each is a built-in name, a file, a folder or a prefix of
/// built-in names, tried in that order.
pub(crate) fn select(words: &[String], purpose: Purpose) -> Result<Vec<Scenario>, InputError> {
    let built_in = Scenario::built_in()?;
    let mut selected: Vec<Scenario> = Vec::new();
    for word in words {
        for scenario in expand(word, &built_in, purpose)? {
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

fn expand(
    word: &str,
    built_in: &[Scenario],
    purpose: Purpose,
) -> Result<Vec<Scenario>, InputError> {
    let (path, name) = (Path::new(word), word.to_ascii_lowercase());
    if let Some(exact) = built_in.iter().find(|scenario| scenario.name == name) {
        return Ok(vec![exact.clone()]);
    }
    if path.exists() && !path.is_dir() {
        return Ok(vec![Scenario::read(path)?]);
    }
    let files = if path.is_dir() { toml_files(path, DEEPEST_FOLDER)? } else { Vec::new() };
    let mut group: Vec<_> = files.iter().map(|file| Scenario::read(file)).try_collect()?;
    if group.is_empty() {
        group.extend(built_in.iter().filter(|scenario| scenario.name.starts_with(&name)).cloned());
    }
    if group.is_empty() {
        return Err(if path.is_dir() {
            InputError::new(word, "the folder has no .toml file")
        } else {
            unknown(word, built_in)
        });
    }
    group.retain(|scenario| {
        (purpose.deep || !scenario.is_slow())
            && (purpose.simulating || !scenario.is_simulation_only())
    });
    if group.is_empty() {
        return Err(InputError::new(
            word,
            "matches only slow or simulation-only scenarios; add --deep, or name one in full",
        ));
    }
    Ok(group)
}

fn toml_files(folder: &Path, depth: usize) -> Result<Vec<PathBuf>, InputError> {
    let error = |cause: String| InputError::new(folder.display(), cause);
    let depth = depth
        .checked_sub(1)
        .ok_or_else(|| error(format!("is more than {DEEPEST_FOLDER} folders deep")))?;
    let entries = folder
        .read_dir()
        .and_then(|entries| entries.map_ok(|entry| entry.path()).collect::<Result<Vec<_>, _>>());
    let mut files = Vec::new();
    for path in
        entries.map_err(|cause| error(format!("cannot be read: {cause}")))?.into_iter().sorted()
    {
        if path.is_dir() {
            files.extend(toml_files(&path, depth)?);
        } else if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml")) {
            files.push(path);
        }
    }
    Ok(files)
}
