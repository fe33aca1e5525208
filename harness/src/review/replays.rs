//! How each side takes the saved traces and the scripts, and where the two part.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::Departure;
use crate::report::trace::saved_under;
use crate::{Error, Expectation, Harness, InputError, Override, ReplayEngine, Story, Trace};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct SavedTrace {
    pub(super) name: String,
    pub(super) scenario: String,
    pub(super) text: String,
}

/// What a build makes of a trace or a script.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Behaviour {
    /// The steps that could be taken, each with all that came of it.
    steps: Vec<String>,
    /// Why it could not be followed to its recorded end.
    stopped: Option<String>,
    standing: Standing,
    /// Whether its violation is one that must not come back.
    is_regression_test: bool,
    /// A digest of all that the nodes do and hold in a trace, if it could be followed to its end.
    #[serde(default)]
    conduct: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
enum Standing {
    Violated,
    NotViolated,
    #[default]
    Unreadable,
}

impl SavedTrace {
    pub(super) fn all(harness: &Harness, folders_up: usize) -> Result<Vec<Self>, InputError> {
        let read = |(name, path): (String, PathBuf)| {
            let trace = Trace::read(&path)?;
            Ok(Self {
                name,
                scenario: trace.scenario()?.name().to_owned(),
                text: trace.to_string(),
            })
        };
        let mut folders =
            (0..=folders_up).map(|up| Path::new(&"../".repeat(up)).join(harness.trace_folder()));
        let Some(folder) = folders.find(|folder| folder.is_dir()) else { return Ok(Vec::new()) };
        saved_under(&folder)?.into_iter().map(read).collect()
    }

    pub(super) fn behaviour(&self, harness: &Harness, overrides: &[Override]) -> Behaviour {
        let follow = || -> Result<Behaviour, Error> {
            let trace = Trace::parse(&self.name, &self.text)?;
            let replayed = harness.replay(&trace, overrides, ReplayEngine::Model)?;
            let recurs = harness.recurrence(&trace, overrides)?.is_some();
            Ok(Behaviour {
                steps: replayed.story.in_full(),
                stopped: replayed.difference.map(|(_, how)| how),
                standing: if recurs { Standing::Violated } else { Standing::NotViolated },
                is_regression_test: trace.expectation()? == Expectation::Holds,
                conduct: harness.conduct(&trace, overrides)?,
            })
        };
        follow().unwrap_or_else(|error| Behaviour {
            stopped: Some(error.to_string()),
            ..Behaviour::default()
        })
    }
}

impl Behaviour {
    /// A script's violations are its scenario's verdicts, and are reported as those.
    pub(super) fn of_script(story: &Story) -> Self {
        let standing =
            if story.marks.is_empty() { Standing::NotViolated } else { Standing::Violated };
        Self { steps: story.in_full(), stopped: None, standing, ..Self::default() }
    }

    /// As [`Harness::assert_traces`] would have it.
    pub(super) fn passes(&self) -> bool {
        if self.is_regression_test {
            self.standing == Standing::NotViolated
        } else {
            self.stopped.is_none()
        }
    }

    /// Whether the nodes do what they did in `base`, where it was a violation and here is none.
    pub(super) fn excuses(&self, base: &Self) -> bool {
        (base.standing, self.standing) == (Standing::Violated, Standing::NotViolated)
            && base.conduct.is_some()
            && base.conduct == self.conduct
    }

    /// Where `self` parts from `base`, if it does.
    pub(super) fn departure(&self, base: &Self, name: String) -> Option<Departure> {
        if (&self.steps, &self.stopped, self.standing)
            == (&base.steps, &base.stopped, base.standing)
        {
            return None;
        }
        let shared = base.steps.iter().zip(&self.steps).take_while(|(old, new)| old == new).count();
        let tell = |side: &Self| match (side.steps.get(shared), &side.stopped, side.standing) {
            (Some(step), ..) | (None, Some(step), _) => step.clone(),
            (None, None, Standing::Violated) => "ends in its violation".to_owned(),
            (None, None, _) => "ends".to_owned(),
        };
        let goes_on = shared < base.steps.len().max(self.steps.len());
        Some(Departure {
            name,
            step: shared + usize::from(goes_on),
            before: tell(base),
            after: tell(self),
            outcome: match (base.standing, self.standing) {
                (_, Standing::Unreadable) => "cannot be read",
                (Standing::Violated, Standing::Violated) => "still there",
                (_, Standing::Violated) => "back",
                (Standing::Violated, Standing::NotViolated) => "gone",
                (_, Standing::NotViolated) => "absent on both sides",
            },
            regression: base.is_regression_test
                && base.standing == Standing::NotViolated
                && self.standing != Standing::NotViolated,
        })
    }
}
