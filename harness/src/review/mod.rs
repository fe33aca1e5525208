//! What a change did. Each side is [surveyed](survey) by its own build, the two surveys are
//! [compared](compare), and the result is laid out as a [document](document).

mod cache;
mod cargo;
mod compare;
mod cost;
mod document;
mod git;
mod html;
mod markdown;
mod mirror;
mod outline;
mod property_code;
mod replays;
mod revisions;
mod simulator_flag;
mod source_items;
mod survey;
mod weakening;

use std::collections::BTreeMap;

use serde::Serialize;

use self::cost::Costs;
pub(crate) use self::revisions::{BuildOptions, survey_revisions};
pub(crate) use self::survey::{Request, Survey};
use crate::{Expectation, Story};

/// What a review comes to, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Conclusion {
    NoChange,
    Changed,
    Inconclusive,
    Regression,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
enum Finder {
    Checker,
    Simulator,
    Hunt,
}

/// A property whose verdict in one scenario is news.
#[derive(Clone, Debug, Serialize)]
struct Turn {
    scenario: String,
    property: String,
    engine: Finder,
    /// What the changed side's scenario expects.
    expected: Expectation,
    #[serde(skip_serializing_if = "Option::is_none")]
    steps: Option<usize>,
    /// How it is broken.
    #[serde(skip_serializing_if = "Option::is_none")]
    how: Option<String>,
    /// The text of a trace file.
    #[serde(skip_serializing_if = "Option::is_none")]
    trace: Option<String>,
    #[serde(
        rename = "transcript",
        serialize_with = "as_text",
        skip_serializing_if = "Option::is_none"
    )]
    story: Option<Story>,
}

fn as_text<S: serde::Serializer>(story: &Option<Story>, to: S) -> Result<S::Ok, S::Error> {
    story.as_ref().map(Story::to_string).serialize(to)
}

/// A saved trace or a script that goes otherwise than it did.
#[derive(Clone, Debug, Serialize)]
struct Departure {
    name: String,
    step: usize,
    before: String,
    after: String,
    /// What has become of its violation.
    outcome: &'static str,
    regression: bool,
}

/// Something said of a scenario, a protocol or a trace.
#[derive(Clone, Debug, Serialize)]
struct Remark {
    subject: String,
    change: String,
}

impl Remark {
    fn new(subject: impl Into<String>, change: impl Into<String>) -> Self {
        Self { subject: subject.into(), change: change.into() }
    }
}

/// All that differs between two surveys. Its serde form is `--format json`.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Review {
    base: String,
    head: String,
    scenarios: usize,
    slow_scenarios_not_run: usize,
    traces: usize,
    newly_broken: Vec<Turn>,
    repaired: Vec<Turn>,
    /// Unexpected violations that the base has too.
    still_broken: Vec<Turn>,
    /// Tests that fail, and passed or were not there, with no property newly broken.
    newly_failing: Vec<Remark>,
    traces_changed: Vec<Departure>,
    weakened: Vec<Remark>,
    /// Changes to what is checked that are no weakening, or cannot be told to be one.
    other_changes: Vec<Remark>,
    /// The files in which code that judges the properties has changed, unless that was accepted.
    property_code_changed: Vec<Remark>,
    situations_lost: BTreeMap<String, Vec<String>>,
    inconclusive: Vec<Remark>,
    cost: Costs,
}

impl Review {
    pub(crate) fn conclusion(&self) -> Conclusion {
        let is_regression = !self.newly_broken.is_empty()
            || self.traces_changed.iter().any(|departure| departure.regression)
            || !self.weakened.is_empty()
            || !self.newly_failing.is_empty();
        let is_decided = self.inconclusive.is_empty() && self.property_code_changed.is_empty();
        match (is_regression, is_decided, self.counts().is_empty()) {
            (true, ..) => Conclusion::Regression,
            (_, false, _) => Conclusion::Inconclusive,
            (.., false) => Conclusion::Changed,
            _ => Conclusion::NoChange,
        }
    }

    /// How much there is of each kind of change, in words.
    fn counts(&self) -> Vec<String> {
        let lost = self.situations_lost.values().map(Vec::len).sum();
        let counts = [
            (self.newly_broken.len(), "property", "properties", "newly broken"),
            (self.repaired.len(), "property", "properties", "repaired"),
            (self.newly_failing.len(), "test", "tests", "newly failing"),
            (self.traces_changed.len(), "saved run", "saved runs", "changed"),
            (self.weakened.len(), "check", "checks", "removed or weakened"),
            (self.property_code_changed.len(), "file", "files", "of property code changed"),
            (self.other_changes.len(), "check", "checks", "otherwise changed"),
            (lost, "situation", "situations", "no longer reached"),
            (self.inconclusive.len(), "scenario", "scenarios", "undecided"),
            (self.cost.changes().count(), "cost", "costs", "changed"),
        ];
        let phrase = |(count, one, many, what)| format!("{} {what}", counted(count, one, many));
        counts.into_iter().filter(|(count, ..)| *count > 0).map(phrase).collect()
    }

    /// The traces of the newly broken properties, as text.
    pub(crate) fn new_traces(&self) -> impl Iterator<Item = &str> {
        self.newly_broken.iter().filter_map(|turn| turn.trace.as_deref())
    }

    pub(crate) fn to_json(&self) -> String {
        #[derive(Serialize)]
        struct Whole<'a> {
            verdict: Conclusion,
            #[serde(flatten)]
            review: &'a Review,
        }
        format!("{:#}\n", serde_json::json!(Whole { verdict: self.conclusion(), review: self }))
    }
}

fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}
