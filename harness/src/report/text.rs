//! One scenario's report, as people read it.

use std::fmt::{self, Display, Formatter};

use indicatif::HumanCount;
use itertools::Itertools;
use replicheck_model::Property;

use super::sweep::Cause;
use super::{Coverage, HuntCoverage, PropertyReport, Report, Status, Sweep, Untraced, Verdict};
use crate::Expectation;
use crate::input::printable;
use crate::report::story::{LEAST_WIDTH, TRANSCRIPT_WIDTH, steps};

const WIDTH: usize = 100;

/// Writes `text` after `label`, wrapped, with later lines indented to match.
pub(super) fn paragraph(f: &mut Formatter<'_>, label: &str, text: &str) -> fmt::Result {
    let indent = label.chars().count();
    let width = f.width().map_or(WIDTH, |asked| asked.clamp(LEAST_WIDTH, WIDTH));
    let mut line = label.to_owned();
    for (position, word) in text.split_whitespace().enumerate() {
        if position > 0 && line.chars().count() + word.chars().count() >= width {
            writeln!(f, "{line}")?;
            line = " ".repeat(indent);
        } else if position > 0 {
            line.push(' ');
        }
        line += word;
    }
    writeln!(f, "{}", line.trim_end())
}

/// A label and a text, which `Display` wraps at the formatter's width.
pub(crate) struct Paragraph<'a>(pub(crate) &'a str, pub(crate) &'a str);

impl Display for Paragraph<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        paragraph(f, self.0, self.1)
    }
}

impl Coverage {
    pub(super) fn extent(&self) -> String {
        match self {
            Self::Search { states, layouts: 1, .. } => {
                format!("{} states", HumanCount(*states as u64))
            }
            Self::Search { states, layouts, .. } => {
                format!("{} states in {layouts} layouts", HumanCount(*states as u64))
            }
            Self::Logs { steps, .. } => {
                format!("one real run of {} steps", HumanCount(*steps as u64))
            }
            Self::Script(story) => format!("one scripted run of {}", steps(story.step_count())),
            Self::Sweep(Sweep { hunt: Some(_), seeds, tally, .. }) => {
                let count = seeds.end - seeds.start;
                format!(
                    "a hunt of {} steps in {} seed{}",
                    HumanCount(tally.steps),
                    HumanCount(count),
                    if count == 1 { "" } else { "s" }
                )
            }
            Self::Sweep(sweep) => format!("seeds {}..{}", sweep.seeds.start, sweep.seeds.end),
        }
    }
}

impl PropertyReport {
    pub(super) fn remark(&self) -> &'static str {
        match (self.status(), self.expected) {
            (Status::Unexpected, _) if self.property.is_situation => ", UNEXPECTED",
            _ if self.property.is_situation => "",
            (Status::Unexpected, Expectation::Holds) => ", UNEXPECTED",
            (Status::Unexpected, Expectation::Violated) => ", but a violation was EXPECTED",
            (Status::AsExpected, Expectation::Violated) => ", as expected",
            _ => "",
        }
    }

    pub(super) fn qualification(&self) -> Option<String> {
        self.is_qualified().then(|| match self.suspended.is_empty() {
            true => "with an exception".to_owned(),
            false => format!("but off in {}", self.suspended.iter().join(" and ")),
        })
    }

    fn finding(&self) -> String {
        let mut text = self.word();
        if let Some(violation) = &self.violation {
            text += &format!(" in {}", steps(violation.trace.step_count()));
        }
        text += self.remark();
        if let Some(qualification) = self.qualification() {
            text += &format!(", {qualification}");
        }
        if let Some(Untraced { seed, steps, how }) = &self.untraced {
            return text
                + &format!(
                    ": {how} (seed {seed}, step {}; too long a run to trace)",
                    HumanCount(*steps as u64)
                );
        }
        match self.seeds {
            Some(seeds) if seeds.violated > 0 => {
                let how = if seeds.partly_shrunk { "partly shrunk" } else { "shrunk" };
                text + &format!(
                    " (in {} of the seeds; {how} from seed {})",
                    HumanCount(seeds.violated),
                    seeds.shrunk_from.unwrap_or(0)
                )
            }
            Some(seeds) => {
                text + &format!(
                    " (put to the test in {} of the seeds)",
                    HumanCount(seeds.exercised)
                )
            }
            None => text,
        }
    }
}

/// The exceptions to the properties that were not violated.
pub(super) fn exceptions<'a>(
    f: &mut Formatter<'_>,
    properties: impl Iterator<Item = &'a PropertyReport>,
) -> fmt::Result {
    let kept = properties.filter(|found| found.verdict != Verdict::Violated);
    let exception = |Property { name, unless, is_suspendable, .. }: Property| {
        Some((format!("{} {}", if is_suspendable { "while" } else { "once" }, unless?), name))
    };
    let excepted: Vec<_> = kept.filter_map(|found| exception(found.property)).unique().collect();
    if !excepted.is_empty() {
        writeln!(f, "\n  not promised")?;
    }
    for exception in excepted.iter().map(|(exception, _)| exception).unique() {
        let mut names =
            excepted.iter().filter(|(other, _)| other == exception).map(|(_, name)| name);
        paragraph(f, "    - ", &format!("{}: {exception}.", names.join(", ")))?;
    }
    Ok(())
}

pub(super) fn caveats(f: &mut Formatter<'_>, caveats: impl Iterator<Item = String>) -> fmt::Result {
    for (place, caveat) in caveats.enumerate() {
        if place == 0 {
            writeln!(f, "\n  caveats")?;
        }
        paragraph(f, "    - ", &format!("{caveat}."))?;
    }
    Ok(())
}

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}: {}", self.name, self.coverage.extent())?;
        if !self.description.is_empty() {
            paragraph(f, "  ", &self.description)?;
        }
        paragraph(f, "  bounds: ", &self.bounds)?;
        if !self.assumptions.is_empty() {
            paragraph(f, "  assumes: ", &self.assumptions.join("; "))?;
        }
        writeln!(f)?;
        let width =
            self.properties.iter().map(|found| found.property.name.len()).max().unwrap_or(0);
        for found in &self.properties {
            writeln!(f, "  {:width$}  {}", found.property.name, found.finding())?;
        }
        exceptions(f, self.properties.iter())?;
        caveats(f, self.caveats.iter().cloned())?;
        match &self.coverage {
            Coverage::Sweep(sweep) => sweep.fmt(f),
            Coverage::Script(story) => {
                write!(f, "\n{}", story.table(f.width().unwrap_or(TRANSCRIPT_WIDTH)))
            }
            Coverage::Search {
                cut_short, situations, beyond_assumptions, profile, states, ..
            } => {
                profile.iter().try_for_each(|it| super::profile::write(f, it, *states))?;
                remarks(f, situations, beyond_assumptions, cut_short.as_ref())
            }
            Coverage::Logs { cut_short, beyond_assumptions, .. } => {
                remarks(f, &[], beyond_assumptions, cut_short.as_ref())
            }
        }
    }
}

fn remarks(
    f: &mut Formatter<'_>,
    situations: &[String],
    beyond_assumptions: &[String],
    cut_short: Option<&String>,
) -> fmt::Result {
    let lists = [
        ("  reached: ", situations),
        ("  beyond the assumptions: ", beyond_assumptions),
        ("  incomplete: ", cut_short.map_or(&[][..], std::slice::from_ref)),
    ];
    for (label, names) in lists.into_iter().filter(|(_, names)| !names.is_empty()) {
        writeln!(f)?;
        paragraph(f, label, &names.join("; "))?;
    }
    Ok(())
}

impl Sweep {
    pub(super) fn cut_short(&self) -> Option<String> {
        let left = HumanCount(self.not_run);
        (self.not_run > 0).then(|| match self.hunt {
            Some(_) => "the hunt was interrupted".to_owned(),
            None => format!("the sweep was interrupted with {left} seeds to go"),
        })
    }

    pub(super) fn write_causes(&self, f: &mut Formatter<'_>, indent: usize) -> fmt::Result {
        self.causes.iter().try_for_each(|Cause { properties, seeds, seed, how, .. }| {
            let (names, count) = (properties.join(", "), HumanCount(*seeds));
            let text = format!("{names}: {how} (in {count} of the seeds; soonest in seed {seed})");
            paragraph(f, &format!("{:indent$}- ", ""), &printable(&text))
        })
    }
}

impl HuntCoverage {
    fn write(&self, f: &mut Formatter<'_>, seeds: u64) -> fmt::Result {
        let [walks, settled, kinds, late] =
            [self.walks, self.settled, self.kinds_of_step, self.kinds_in_second_half]
                .map(HumanCount);
        let growth = match self.kinds_in_second_half {
            _ if seeds < 2 => "One seed cannot show whether that is still growing.".to_owned(),
            0 => {
                "That has stopped growing: none was new in the second half of the seeds.".to_owned()
            }
            _ => format!("That is still growing, by {late} in the second half of the seeds."),
        };
        let text = format!(
            "{walks} walks, {settled} of them followed until they settled. They took {kinds} kinds of step. {growth}"
        );
        paragraph(f, "  covered: ", &text)
    }
}

impl Display for Sweep {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if !self.causes.is_empty() {
            writeln!(f, "\n  failures, grouped by what went wrong first")?;
            self.write_causes(f, 4)?;
        }
        remarks(f, &[], &[], self.cut_short().as_ref())?;
        let number = |count| HumanCount(count).to_string();
        let (steps, messages) = (number(self.tally.steps), number(self.tally.messages));
        writeln!(f)?;
        match &self.hunt {
            Some(hunt) => hunt.write(f, self.seeds.end - self.seeds.start)?,
            None => writeln!(
                f,
                "  {steps} steps, {messages} messages; {} of the seeds run twice and replayed in the model",
                number(self.compared)
            )?,
        }
        if self.tally.overlay_messages > 0 {
            writeln!(
                f,
                "  {} messages of the overlay, routed hops included",
                number(self.tally.overlay_messages)
            )?;
        }
        if self.halted > 0 {
            writeln!(
                f,
                "  {} of the seeds ended early, in a panic or a flood of messages",
                number(self.halted)
            )?;
        }
        if let Some(churn) = self.churn {
            let days = churn.duration.as_secs_f64() / (24.0 * 3_600.0);
            writeln!(
                f,
                "  {days:.2} days of churn among {} nodes, {} online on average",
                number(churn.nodes),
                number(churn.mean_online)
            )?;
        }
        for kind in self.tally.began.names() {
            let (began, succeeded) =
                (self.tally.began.of(kind).times, self.tally.succeeded.of(kind).times);
            let percent = 100.0 * succeeded as f64 / began as f64;
            writeln!(
                f,
                "  {kind} success: {percent:.2}% ({} of {})",
                number(succeeded),
                number(began)
            )?;
        }
        let groups = self.groups();
        let width = groups
            .iter()
            .flat_map(|(_, names, _)| names)
            .map(|name| name.len())
            .fold(24, usize::max);
        for (group, names, counts) in &groups {
            if names.is_empty() {
                writeln!(f, "\n  {group}: none")?;
                continue;
            }
            writeln!(f, "\n  {group:width$}  {:>12}{:>10}", "times", "seeds")?;
            for name in names {
                let frequency = counts.of(name);
                writeln!(
                    f,
                    "    {name:width$}{:>12}{:>10}",
                    number(frequency.times),
                    number(frequency.seeds)
                )?;
            }
        }
        let longest = (self.tally.measures())
            .map(|(_, _, histogram)| number(histogram.percentile(100)).len())
            .max();
        let column = longest.map_or(0, |longest| (longest + 1).max(10));
        if longest.is_some() {
            writeln!(
                f,
                "\n  {:width$}  {:>12}{:>column$}{:>column$}{:>column$}",
                "measures", "mean", "median", "99%", "max"
            )?;
        }
        for (kind, measure, histogram) in self.tally.measures() {
            let [median, high, max] =
                [50, 99, 100].map(|percent| number(histogram.percentile(percent)));
            writeln!(
                f,
                "    {:width$}{:>12.2}{median:>column$}{high:>column$}{max:>column$}",
                format!("{kind} {measure}"),
                histogram.mean()
            )?;
        }
        Ok(())
    }
}
