//! How a churn or latency file was read, so that a user can see if it was misread.

use std::fmt;

use indicatif::HumanCount;
use itertools::Itertools;
use serde::Serialize;

use super::{Unit, printable};

const MOST_NAMED: usize = 8;

/// How a churn or latency file was read, and what it turned out to say. `Display` gives a sentence.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Reading {
    /// The name of its form, such as `outages` or `pairs`.
    pub form: &'static str,
    /// Each role, with the heading or the number of its column.
    #[serde(serialize_with = "as_map")]
    pub columns: Vec<(String, String)>,
    /// The columns that were not used.
    pub ignored: Vec<String>,
    /// What its times were taken to be.
    pub unit: String,
    /// What it says, in a few figures.
    #[serde(flatten)]
    pub content: Content,
    /// Whatever in it is implausible.
    pub warnings: Vec<String>,
}

/// What a file says, in a few figures.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Content {
    /// Of a churn file.
    #[non_exhaustive]
    Churn {
        /// The nodes that it names.
        nodes: usize,
        /// The seconds from its first time to its last.
        span_s: f64,
        /// How many nodes are online, on average over that span.
        mean_online: f64,
        /// The same, as a share of the nodes.
        mean_availability: f64,
    },
    /// Of a latency file.
    #[non_exhaustive]
    Latency {
        /// The hosts that it names.
        hosts: usize,
        /// The median round trip between two hosts, in milliseconds.
        median_ms: f64,
    },
}

fn as_map<S: serde::Serializer>(
    pairs: &[(String, String)],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(role, column)| (role, column)))
}

/// The kinds of time that a file's fields have turned out to be.
#[derive(Default)]
pub(super) struct Units(Vec<&'static str>);

impl Units {
    pub(super) fn saw(&mut self, kind: &'static str) {
        if !self.0.contains(&kind) {
            self.0.push(kind);
        }
    }

    pub(super) fn saw_number(&mut self, unit: Unit) {
        self.saw(unit.plural());
    }

    pub(super) fn saw_unit_in_field(&mut self) {
        self.saw("the units in its fields");
    }

    pub(super) fn describe(&self) -> String {
        self.0.join(" and ")
    }
}

/// A number to about three figures.
fn rounded(number: f64) -> String {
    let decimals = (2.0 - number.log10().floor()).clamp(0.0, 9.0) as usize;
    let text = format!("{number:.decimals$}");
    if text.contains('.') {
        text.trim_end_matches('0').trim_end_matches('.').to_owned()
    } else {
        text
    }
}

/// A length of time, in the largest unit of which it has two.
pub(super) fn length(seconds: f64) -> String {
    let units = [Unit::D, Unit::H, Unit::Min].into_iter();
    let unit = units.clone().find(|it| it.in_seconds(2.0) <= seconds).unwrap_or(Unit::S);
    format!("{} {}", rounded(seconds / unit.in_seconds(1.0)), unit.plural())
}

pub(super) fn percent(share: f64) -> String {
    format!("{}%", rounded(100.0 * share))
}

impl fmt::Display for Reading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = format!("read as {}", self.form);
        if !self.columns.is_empty() {
            let columns = self.columns.iter().map(|(role, column)| format!("{role}={column}"));
            text += &format!(" ({})", columns.format(", "));
        }
        text += &format!(", in {}", self.unit);
        if !self.ignored.is_empty() {
            let more = if self.ignored.len() > MOST_NAMED { ", ..." } else { "" };
            text += &format!(
                ", without {}{more}",
                self.ignored.iter().take(MOST_NAMED).map(|it| format!("`{it}`")).join(", ")
            );
        }
        let count = |count: usize| HumanCount(count as u64);
        match self.content {
            Content::Churn { nodes, span_s, mean_online, mean_availability } => write!(
                f,
                "{}: {} nodes over {}, with {mean_online:.1} online on average ({})",
                printable(&text),
                count(nodes),
                length(span_s),
                percent(mean_availability)
            ),
            Content::Latency { hosts, median_ms } => write!(
                f,
                "{}: {} hosts, with a median round trip of {} ms",
                printable(&text),
                count(hosts),
                rounded(median_ms)
            ),
        }
    }
}
