//! What a name on the command line stands for.

use std::path::Path;

use itertools::Itertools;

use crate::input::files_under;
use crate::run::hunt;
use crate::scenario::unknown;
use crate::{Harness, InputError, Scenario};

/// Which scenarios a prefix or a folder brings in.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Purpose {
    deep: bool,
    can_run: fn(&Scenario) -> bool,
}

impl Purpose {
    pub(crate) fn checking(deep: bool) -> Self {
        Self { deep, can_run: |scenario| !scenario.is_simulation_only() }
    }

    pub(crate) fn simulating(deep: bool) -> Self {
        Self { deep, can_run: |_| true }
    }

    pub(crate) fn hunting(deep: bool) -> Self {
        Self { deep, can_run: |scenario| hunt::objection(scenario).is_none() }
    }

    fn wants(self, scenario: &Scenario) -> bool {
        (self.deep || !scenario.is_slow()) && (self.can_run)(scenario)
    }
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
            match selected.iter().find(|earlier| earlier.name() == scenario.name()) {
                None => selected.push(scenario),
                Some(earlier) if earlier.has_keys_of(&scenario) => {}
                Some(_) => {
                    let cause = format!(
                        "two scenarios are named {}, and would save the same traces; rename one",
                        scenario.name()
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
    scenario.name().eq_ignore_ascii_case(word) || (path.exists() && !path.is_dir())
}

fn expand(word: &str, known: &[Scenario]) -> Result<Vec<Scenario>, InputError> {
    let (path, name) = (Path::new(word), word.to_ascii_lowercase());
    if let Some(exact) = known.iter().find(|scenario| scenario.name().eq_ignore_ascii_case(word)) {
        return Ok(vec![exact.clone()]);
    }
    if path.exists() && !path.is_dir() {
        return Ok(vec![Scenario::read(path)?]);
    }
    let files = if path.is_dir() { files_under(path, "toml")? } else { Vec::new() };
    let mut group: Vec<_> = files.iter().map(|file| Scenario::read(file)).try_collect()?;
    if group.is_empty() {
        let has_prefix =
            |scenario: &&Scenario| scenario.name().to_ascii_lowercase().starts_with(&name);
        group.extend(known.iter().filter(has_prefix).cloned());
    }
    Ok(group)
}
