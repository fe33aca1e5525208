//! Saves the traces of reports, and prints the reports.

use std::fmt::Write;
use std::path::Path;
use std::time::Duration;

use super::{Exit, print};
use crate::api::{Executable, quoted};
use crate::report::{summary, to_json};
use crate::scenario::Variant;
use crate::{Coverage, Error, Report, Status, Violation};

/// Saves each report's traces under `out` as soon as it is made, and then prints them all.
pub(super) fn present(
    made: impl Iterator<Item = Result<Report, Error>>,
    out: &Path,
    as_json: bool,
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
    print(&if as_json { format!("{:#}\n", to_json(&reports)) } else { text(&reports) })?;
    unsaved?;
    Ok(reports.iter().map(Report::status).max().unwrap_or(Status::AsExpected).into())
}

/// One scenario is told in full. Of several, only the published protocols' defects and the
/// surprises are told, and the table comes last, where it stays on the screen.
fn text(reports: &[Report]) -> String {
    let alone = reports.len() == 1;
    let mut text = String::new();
    for report in reports {
        let is_news =
            |status| alone || report.variant == Variant::Published || status == Status::Unexpected;
        let told = report.properties.iter().filter(|found| is_news(found.status()));
        let mut stories: Vec<(&Violation, Vec<&str>)> = Vec::new();
        for violation in told.filter_map(|found| found.violation.as_ref()) {
            match stories
                .iter_mut()
                .find(|(earlier, _)| earlier.trace.is_same_run(&violation.trace))
            {
                Some((_, also)) => also.push(violation.trace.property()),
                None => stories.push((violation, Vec::new())),
            }
        }
        for (violation, also) in stories {
            // A script's report has the whole run in it.
            if !(alone && matches!(report.coverage, Coverage::Script(_))) {
                let _ = writeln!(text, "{}", violation.transcript);
            }
            if !also.is_empty() {
                let _ = writeln!(text, "  The same steps break `{}`.", also.join("` and `"));
            }
            if let Some(path) = &violation.saved_as {
                let _ = writeln!(text, "  Saved as {}", path.display());
                if report.surprises().any(|it| it.saved_as.as_ref() == Some(path)) {
                    let program = Executable::current()
                        .map_or_else(|| "replicheck".to_owned(), |it| it.invocation());
                    let _ = writeln!(
                        text,
                        "  To keep it as a test: {program} promote {}",
                        quoted(path)
                    );
                }
                text.push('\n');
            }
        }
    }
    let _ = match reports {
        [report] => write!(text, "{report}"),
        _ => write!(text, "{}", summary(reports)),
    };
    let having = |status| {
        reports
            .iter()
            .filter(|report| report.status() == status)
            .map(|report| report.name.as_str())
            .collect::<Vec<_>>()
    };
    let seconds = reports.iter().map(|report| report.elapsed).sum::<Duration>().as_secs_f64();
    let _ = writeln!(
        text,
        "\n{} of {} as expected, in {seconds:.1} s.",
        having(Status::AsExpected).len(),
        reports.len()
    );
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
