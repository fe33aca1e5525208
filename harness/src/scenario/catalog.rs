//! The built-in scenarios.

use std::path::Path;

use include_dir::{Dir, include_dir};
use itertools::Itertools;

use super::Scenario;
use crate::InputError;
use crate::error::suggest;

static BUILT_IN: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/scenarios");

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

/// Says that `name` stands for none of `all`.
pub(crate) fn unknown(name: &str, all: &[Scenario]) -> InputError {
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
