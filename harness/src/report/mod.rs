//! What came of running one scenario: its verdicts, and the trace and story of each violation.

pub(crate) mod history;
mod json;
pub(crate) mod page;
pub(crate) mod profile;
pub(crate) mod story;
mod suite;
mod suspension;
mod sweep;
mod terminal;
mod text;
mod time;
pub(crate) mod trace;

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use replicheck_model::{Profile, Property};
use serde::{Deserialize, Serialize};

pub(crate) use self::json::to_json;
pub(crate) use self::suite::{by_protocol, by_scenario};
pub use self::suspension::{Measure, Suspension};
pub(crate) use self::sweep::Cost;
#[cfg(madsim)]
pub(crate) use self::sweep::Membership;
pub(crate) use self::sweep::{Cause, Name, Tally};
pub use self::sweep::{HuntCoverage, Sweep};
pub(crate) use self::terminal::{fitted, output_width};
pub(crate) use self::text::Paragraph;
use crate::input::printable;
use crate::scenario::{Setup, Variant};
use crate::{Expectation, Story, Trace};

/// What is known about a property.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Verdict {
    /// The whole bounded space was searched, and it held.
    Holds,
    /// No seed broke it, which proves nothing.
    NotViolated,
    /// A trace breaks it.
    Violated,
    /// A limit ended the search first.
    Incomplete,
    /// The situation that it is about never arose.
    Vacuous,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Holds => "holds",
            Self::NotViolated => "not-violated",
            Self::Violated => "violated",
            Self::Incomplete => "incomplete",
            Self::Vacuous => "vacuous",
        })
    }
}

/// How verdicts compare with expectations, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    /// Each is the expected one.
    AsExpected,
    /// One is incomplete or vacuous.
    Inconclusive,
    /// There is a violation that was not expected, or an expected one is gone.
    Unexpected,
}

/// A violation that has been replayed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Violation {
    /// Its steps.
    pub trace: Trace,
    /// Its story, as text.
    pub transcript: String,
    /// The same, in a form that can also be drawn.
    pub story: Story,
    /// Where the trace was saved, if it was.
    pub saved_as: Option<PathBuf>,
}

/// A violation in a run that is too long to make a trace of. Its seed gives the run again.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Untraced {
    /// The seed that broke the property soonest.
    pub seed: u64,
    /// How many steps that took.
    pub steps: usize,
    /// How it was broken.
    pub how: String,
}

/// In how many of a sweep's seeds something was true of a property.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SeedCounts {
    /// It was put to the test.
    pub exercised: u64,
    /// It was broken.
    pub violated: u64,
    /// The seed that the trace was shrunk from.
    pub shrunk_from: Option<u64>,
    /// Whether shrinking ran out of effort before every step was shown to be needed.
    pub partly_shrunk: bool,
    /// How many timers the trace fires early. `check` follows it with that many `timeout`s. A long
    /// trace has no count.
    pub early_timers: Option<u32>,
}

/// What came of one property.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PropertyReport {
    /// The property.
    pub property: Property,
    /// What the scenario expects.
    pub expected: Expectation,
    /// What was found.
    pub verdict: Verdict,
    /// The evidence, if it is violated.
    pub violation: Option<Violation>,
    /// What stands in for the evidence, if the run is too long.
    pub untraced: Option<Untraced>,
    /// For a sweep, how many seeds bore on it.
    pub seeds: Option<SeedCounts>,
    /// How often it was switched off. This is empty if it never was.
    pub suspended: Vec<Suspension>,
}

impl PropertyReport {
    pub(crate) fn new(
        setup: &Setup,
        property: Property,
        verdict: Verdict,
        violation: Option<Violation>,
    ) -> Self {
        let (expected, suspended) = (setup.expectation(&property), Vec::new());
        Self { property, expected, verdict, violation, untraced: None, seeds: None, suspended }
    }

    /// Whether a verdict other than `violated` says less than the property's statement: the property
    /// was off somewhere, or has an exception that nothing keeps count of.
    pub fn is_qualified(&self) -> bool {
        let has_exception = self.property.unless.is_some() && !self.property.is_suspendable;
        self.verdict != Verdict::Violated && (has_exception || !self.suspended.is_empty())
    }

    /// The verdict in a word, which for a situation says whether it was reached.
    pub fn word(&self) -> String {
        match self.verdict {
            Verdict::Violated if self.property.is_situation => "reached".to_owned(),
            Verdict::Holds if self.property.is_situation => "unreachable".to_owned(),
            Verdict::NotViolated if self.property.is_situation => "not-reached".to_owned(),
            verdict => verdict.to_string(),
        }
    }

    /// How the verdict compares with the expectation.
    pub fn status(&self) -> Status {
        match (self.expected, self.verdict) {
            (Expectation::Holds, Verdict::Holds | Verdict::NotViolated)
            | (Expectation::Violated, Verdict::Violated) => Status::AsExpected,
            (_, Verdict::Incomplete) | (Expectation::Holds, Verdict::Vacuous) => {
                Status::Inconclusive
            }
            _ => Status::Unexpected,
        }
    }
}

/// How much was looked at.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Coverage {
    /// An exhaustive search.
    #[non_exhaustive]
    Search {
        /// Distinct states, over all layouts.
        states: usize,
        /// Ring layouts.
        layouts: usize,
        /// Why the search is incomplete, if it is, and what it covered.
        cut_short: Option<String>,
        /// The situations that arose.
        situations: Vec<String>,
        /// The kinds of harm that arose and that no protocol could have prevented.
        beyond_assumptions: Vec<String>,
        /// What the states are made of, if that was asked for.
        profile: Option<Box<Profile>>,
    },
    /// A sweep of seeds, or a hunt.
    Sweep(Sweep),
    /// The one run that the scenario's `script` describes.
    Script(Box<Story>),
    /// The one run that a real cluster's logs describe.
    #[non_exhaustive]
    Logs {
        /// How many steps were checked.
        steps: usize,
        /// Why the others were not, if there are any.
        cut_short: Option<String>,
        /// The kinds of harm that arose and that no protocol could have prevented.
        beyond_assumptions: Vec<String>,
    },
}

/// What came of one scenario. `Display` gives its verdict table, which has no timings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The scenario's name.
    pub name: String,
    /// The name of the protocol.
    pub protocol: &'static str,
    /// The scenario's description.
    pub description: String,
    /// The bounds within which the verdicts were reached.
    pub bounds: String,
    /// What the verdicts of a timed scenario assume of durations. Any other has none.
    pub assumptions: Vec<String>,
    /// How much was looked at.
    pub coverage: Coverage,
    /// The properties that the scenario has an interest in.
    pub properties: Vec<PropertyReport>,
    /// The runs that a search left out, besides those that its bounds name, and anything else that
    /// makes the verdicts say less than they seem to.
    pub caveats: Vec<String>,
    /// How long it took.
    pub elapsed: Duration,
    pub(crate) variant: Variant,
}

impl Report {
    pub(crate) fn new(
        setup: &Setup,
        coverage: Coverage,
        properties: Vec<PropertyReport>,
        elapsed: Duration,
    ) -> Self {
        Self {
            name: setup.scenario.name().to_owned(),
            protocol: setup.protocol.protocol_type().name,
            description: printable(setup.settings.description.trim()),
            bounds: setup.describe_bounds(),
            assumptions: time::assumptions(setup),
            coverage,
            properties,
            caveats: Vec::new(),
            elapsed,
            variant: setup.settings.variant,
        }
    }

    /// What came of the named property.
    pub fn property(&self, name: &str) -> Option<&PropertyReport> {
        self.properties.iter().find(|report| report.property.name == name)
    }

    /// The violations that the scenario does not expect.
    pub fn surprises(&self) -> impl Iterator<Item = &Violation> {
        let unexpected =
            self.properties.iter().filter(|found| found.status() == Status::Unexpected);
        unexpected.filter_map(|found| found.violation.as_ref())
    }

    /// The worst status of any property.
    pub fn status(&self) -> Status {
        self.properties.iter().map(PropertyReport::status).max().unwrap_or(Status::AsExpected)
    }
}
