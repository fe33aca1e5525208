//! `check` and `sim`: runs each scenario, saves its traces, and prints the results.

use std::fmt::Write;

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::SIGINT;
use signal_hook::flag;

use super::args::{LimitArgs, RunArgs};
use super::{Exit, print, thread_pool};
use crate::executable::{Executable, quoted};
use crate::input::MIB;
use crate::report::{summary, to_json};
use crate::scenario::{Purpose, Variant, select};
use crate::{
    Availability, CheckOptions, Coverage, Error, Harness, Report, RoundTrips, Scenario, SimOptions,
    Status, Violation,
};

const DEFAULT_SEEDS: Range<u64> = 0..1_000;
const DEFAULT_CHURN_SEEDS: Range<u64> = 0..1;

pub(super) fn check(
    harness: &Harness,
    mut words: Vec<String>,
    limits: &LimitArgs,
    args: &RunArgs,
) -> Result<Exit, Error> {
    if words.is_empty() {
        words.push(String::new());
    }
    let scenarios = select(harness, &words, Purpose { deep: args.deep, simulating: false })?;
    let interrupted = catch_ctrl_c();
    run(&scenarios, args, |scenario| {
        let bar = progress_bar(
            scenario.name(),
            None,
            "{spinner} {prefix}  {human_pos} states  {elapsed}",
        );
        harness.check(
            scenario,
            &CheckOptions {
                max_states: limits.max_states,
                max_time: limits.max_seconds.map(Duration::from_secs),
                max_memory: limits.max_memory.map(|mib| mib.saturating_mul(MIB)),
                interrupted: &interrupted,
                reductions: limits.reductions(),
                progress: &|states| bar.set_position(states),
            },
        )
    })
}

pub(super) fn sim(
    harness: &Harness,
    words: &[String],
    seeds: Option<Range<u64>>,
    (churn, latency): (Option<&Availability>, Option<&RoundTrips>),
    args: &RunArgs,
) -> Result<Exit, Error> {
    let scenarios = select(harness, words, Purpose { deep: args.deep, simulating: true })?;
    run(&scenarios, args, |scenario| {
        let under_churn = churn.is_some() || scenario.is_simulation_only();
        let seeds =
            seeds.clone().unwrap_or(if under_churn { DEFAULT_CHURN_SEEDS } else { DEFAULT_SEEDS });
        let template = "{spinner} {prefix}  {bar:30} {human_pos}/{human_len} seeds  {elapsed}";
        let bar = progress_bar(scenario.name(), Some(seeds.end - seeds.start), template);
        harness.sim(
            scenario,
            &SimOptions {
                churn,
                latency,
                progress: &|done| bar.set_position(done),
                ..SimOptions::new(seeds)
            },
        )
    })
}

/// The first Ctrl-C sets the flag, and a second ends the process. So does the first, if it cannot be caught.
fn catch_ctrl_c() -> Arc<AtomicBool> {
    let flag = Arc::new(AtomicBool::new(false));
    let _ = flag::register_conditional_default(SIGINT, flag.clone())
        .and_then(|_| flag::register(SIGINT, flag.clone()));
    flag
}

/// indicatif draws on standard error, only on a terminal, and clears the bar when it is dropped.
pub(super) fn progress_bar(name: &str, length: Option<u64>, template: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner());
    let bar = length
        .map_or_else(ProgressBar::no_length, ProgressBar::new)
        .with_style(style)
        .with_prefix(name.to_owned());
    bar.enable_steady_tick(Duration::from_millis(200));
    bar
}

fn run(
    scenarios: &[Scenario],
    args: &RunArgs,
    engine: impl Fn(&Scenario) -> Result<Report, Error> + Sync,
) -> Result<Exit, Error> {
    let scenarios: Vec<_> = scenarios
        .iter()
        .map(|scenario| scenario.with(&args.overrides))
        .collect::<Result<_, _>>()?;
    let pool = thread_pool(args.threads)?;
    let reports = scenarios.iter().map(|scenario| pool.install(|| engine(scenario)));
    present(reports, &args.out, args.json)
}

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
