//! Saves the traces of reports, and prints the reports.

use std::cmp::Reverse;
use std::fmt::Write;
use std::path::Path;
use std::time::Duration;

use itertools::Itertools;

use super::data::Data;
use super::{Exit, print};
use crate::api::{Executable, quoted};
use crate::report::{by_protocol, by_scenario, output_width, to_json};
use crate::scenario::Variant;
use crate::{Coverage, Error, PropertyReport, Report, Status, Violation};

/// The example among a suite's counterexamples has at most this many steps, if any does.
const SHORT_STEPS: usize = 8;
/// More inconclusive scenarios than this, as after Ctrl-C, get two lines each.
const MOST_INCONCLUSIVE_IN_FULL: usize = 4;

/// How to print reports.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    Brief,
    Verbose,
    Json,
}

/// Saves each report's traces under `out` as soon as it is made, and then prints them all.
pub(super) fn present(
    made: impl Iterator<Item = Result<Report, Error>>,
    data: &Data,
    out: &Path,
    form: Form,
) -> Result<Exit, Error> {
    let (mut reports, mut unsaved) = (Vec::new(), Ok(()));
    for report in made {
        let mut report = report?;
        for violation in report.properties.iter_mut().filter_map(|found| found.violation.as_mut()) {
            // The verdicts are printed even if their traces cannot be saved.
            match violation.trace.save(out) {
                Ok(path) => violation.saved_as = Some(path),
                Err(error) => unsaved = unsaved.and(Err(error)),
            }
        }
        reports.push(report);
    }
    let width = output_width();
    print(&match (form, &reports[..]) {
        (Form::Json, _) => format!("{:#}\n", data.add_to(to_json(&reports))),
        (_, [report]) => in_full(report, |_| true, width) + &conclusion(&reports),
        (Form::Verbose, _) => verbose(&reports, width) + &conclusion(&reports),
        (Form::Brief, _) => brief(&reports, width) + &conclusion(&reports),
    })?;
    unsaved?;
    Ok(reports.iter().map(Report::status).max().unwrap_or(Status::AsExpected).into())
}

fn program() -> String {
    Executable::current().map_or_else(|| "replicheck".to_owned(), |it| it.invocation())
}

/// The counterexamples to the chosen properties of a report. Those with the same steps are told
/// once, in transcripts of the given `width`. With none, only their files are named.
fn counterexamples(
    report: &Report,
    is_told: impl Fn(&PropertyReport) -> bool,
    width: Option<usize>,
) -> String {
    let told = report.properties.iter().filter(|found| is_told(found));
    let mut stories: Vec<(&Violation, Vec<&str>)> = Vec::new();
    for violation in told.filter_map(|found| found.violation.as_ref()) {
        match stories.iter_mut().find(|(earlier, _)| earlier.trace.is_same_run(&violation.trace)) {
            Some((_, also)) => also.push(violation.trace.property()),
            None => stories.push((violation, Vec::new())),
        }
    }
    let mut text = String::new();
    for (violation, also) in stories {
        if let Some(width) = width {
            let _ = writeln!(text, "{:width$}", violation.story);
        }
        if !also.is_empty() {
            let _ = writeln!(text, "  The same steps break `{}`.", also.join("` and `"));
        }
        if let Some(path) = &violation.saved_as {
            let _ = writeln!(text, "  Saved as {}", path.display());
            if report.surprises().any(|it| it.saved_as.as_ref() == Some(path)) {
                let _ = writeln!(
                    text,
                    "  To keep it as a test: {} promote {}",
                    program(),
                    quoted(path)
                );
            }
            text.push('\n');
        }
    }
    text
}

fn in_full(report: &Report, is_told: impl Fn(&PropertyReport) -> bool, width: usize) -> String {
    // A script's report has the whole run in it.
    let is_script = matches!(report.coverage, Coverage::Script(_));
    format!("{}{report:width$}", counterexamples(report, is_told, (!is_script).then_some(width)))
}

/// The published protocols' defects and the surprises, and then two lines for each scenario.
fn verbose(reports: &[Report], width: usize) -> String {
    let stories = reports.iter().map(|report| {
        let is_published = report.variant == Variant::Published;
        counterexamples(report, |it| is_published || it.status() == Status::Unexpected, Some(width))
    });
    format!("{}{:width$}", stories.collect::<String>(), by_scenario(&reports.iter().collect_vec()))
}

/// Whatever was not as expected, or else one counterexample. The table comes last, where it stays
/// on the screen.
fn brief(reports: &[Report], width: usize) -> String {
    let having = |status| reports.iter().filter(|it| it.status() == status).collect_vec();
    let (unexpected, inconclusive) = (having(Status::Unexpected), having(Status::Inconclusive));
    let in_full =
        |report: &&Report| in_full(report, |it| it.status() == Status::Unexpected, width) + "\n";
    let mut text = String::new();
    if let Some((report, name)) = example(reports).filter(|_| unexpected.is_empty()) {
        text += "Some scenarios are meant to show a defect. Here is one:\n\n";
        text += &counterexamples(report, |it| it.property.name == name, Some(width));
    }
    match inconclusive.len() > MOST_INCONCLUSIVE_IN_FULL {
        true => text += &format!("{:width$}\n", by_scenario(&inconclusive)),
        false => text.extend(inconclusive.iter().map(in_full)),
    }
    text.extend(unexpected.iter().map(in_full));
    let _ = write!(text, "{:width$}", by_protocol(reports));
    text + "To see more, add --verbose, or name one scenario. `list` names them all.\n"
}

/// A short counterexample, if possible to the published form of the protocol with most scenarios.
fn example(reports: &[Report]) -> Option<(&Report, &'static str)> {
    let scenarios = reports.iter().counts_by(|report| report.protocol);
    let all =
        reports.iter().flat_map(|report| report.properties.iter().map(move |it| (report, it)));
    let ranked = all.filter_map(|(report, found)| {
        let steps =
            found.violation.as_ref().filter(|_| !found.property.is_situation)?.trace.step_count();
        let rank = (
            steps.max(SHORT_STEPS),
            report.variant != Variant::Published,
            Reverse(scenarios[report.protocol]),
        );
        Some((rank, (report, found.property.name)))
    });
    ranked.min_by_key(|(rank, _)| *rank).map(|(_, example)| example)
}

fn conclusion(reports: &[Report]) -> String {
    let having = |status| {
        reports.iter().filter(|it| it.status() == status).map(|it| it.name.as_str()).collect_vec()
    };
    let seconds = reports.iter().map(|report| report.elapsed).sum::<Duration>().as_secs_f64();
    let (good, all) = (having(Status::AsExpected).len(), reports.len());
    let mut text = format!("\n{good} of {all} as expected, in {seconds:.1} s.\n");
    for (label, names) in [
        ("Incomplete or vacuous", having(Status::Inconclusive)),
        ("NOT AS EXPECTED", having(Status::Unexpected)),
    ] {
        if !names.is_empty() {
            let _ = writeln!(text, "{label}: {}", names.join(", "));
        }
    }
    text
}
