//! The `replicheck` command line.

mod args;
mod suite;

use std::fmt::Write as _;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::Parser;
use serde_json::json;

use self::args::{Cli, Command, Format};
use crate::input::printable;
use crate::{
    Availability, Error, Harness, Override, ReplayEngine, RoundTrips, Scenario, Status, Trace,
};

/// The contract with scripts.
#[derive(Clone, Copy)]
enum Exit {
    AsExpected = 0,
    Unexpected = 1,
    BadInput = 2,
    Inconclusive = 3,
}

impl From<Status> for Exit {
    fn from(status: Status) -> Self {
        match status {
            Status::AsExpected => Self::AsExpected,
            Status::Inconclusive => Self::Inconclusive,
            Status::Unexpected => Self::Unexpected,
        }
    }
}

/// Runs the process's command line with the protocols of `harness`.
pub fn main(harness: &Harness) -> ExitCode {
    let exit = run(harness, Cli::parse().command).unwrap_or_else(|error| {
        // With standard error closed too, the exit status is all that can be said.
        let _ = writeln!(io::stderr(), "error: {}", printable(&error.to_string()));
        if matches!(error, Error::Divergence { .. }) { Exit::Unexpected } else { Exit::BadInput }
    });
    ExitCode::from(exit as u8)
}

fn run(harness: &Harness, command: Command) -> Result<Exit, Error> {
    match command {
        Command::List => list(harness),
        Command::Check { scenarios, max_states, run } => {
            suite::check(harness, scenarios, max_states, &run)
        }
        Command::Sim { scenarios, seeds, churn, latency, latency_unit, run } => {
            let churn = churn.map(|path| Availability::read(&path)).transpose()?;
            let latency = latency.map(|path| RoundTrips::read(&path, latency_unit)).transpose()?;
            suite::sim(harness, &scenarios, seeds, (churn.as_ref(), latency.as_ref()), &run)
        }
        Command::Replay { trace, engine, overrides, json } => {
            replay(harness, &trace, &overrides, engine, json)
        }
        Command::Show { trace, format: Format::Text } => {
            replay(harness, &trace, &[], ReplayEngine::Model, false)
        }
    }
}

/// A reader that has gone away is no error: the verdict still decides the exit status.
fn print(text: &str) -> Result<(), Error> {
    match io::stdout().write_all(text.as_bytes()).and_then(|()| io::stdout().flush()) {
        Err(source) if source.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::Write { path: "standard output".into(), source })
        }
        _ => Ok(()),
    }
}

fn list(harness: &Harness) -> Result<Exit, Error> {
    let mut scenarios = Vec::new();
    for scenario in Scenario::built_in()? {
        let tag = match (scenario.is_simulation_only(), scenario.is_slow()) {
            (true, _) => "(sim only) ",
            (_, true) => "(slow) ",
            _ => "",
        };
        scenarios.push((
            scenario.name().to_owned(),
            format!("{tag}{}", scenario.settings()?.description),
        ));
    }
    let mut sections = vec![("Scenarios".to_owned(), scenarios)];
    for entry in &harness.protocols {
        let properties = entry
            .properties
            .iter()
            .map(|property| (property.name.into(), property.statement.into()));
        sections.push((format!("Properties of {}", entry.name), properties.collect()));
        let fixes = entry.fixes.iter().map(|fix| (fix.name.into(), fix.summary.into()));
        sections.push((format!("Fixes of {}", entry.name), fixes.collect()));
    }
    let mut text = String::new();
    for (title, rows) in sections.iter().filter(|(_, rows)| !rows.is_empty()) {
        let width = rows.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
        let _ = writeln!(text, "\n{title}");
        for (name, about) in rows {
            let _ = writeln!(text, "  {name:width$}  {about}");
        }
    }
    print(text.trim_start())?;
    Ok(Exit::AsExpected)
}

fn replay(
    harness: &Harness,
    path: &Path,
    overrides: &[Override],
    engine: ReplayEngine,
    as_json: bool,
) -> Result<Exit, Error> {
    let trace = Trace::read(path)?;
    let replayed = harness.replay(&trace, overrides, engine)?;
    let text = if as_json {
        let object = json!({
            "name": trace.scenario()?.name(),
            "property": trace.property(),
            "steps": trace.step_count(),
            "reproduced": replayed.difference.is_none(),
            "difference": replayed.difference.as_ref().map(|(step, how)| json!({ "step": step, "how": how })),
            "transcript": replayed.transcript,
        });
        format!("{object:#}\n")
    } else {
        let difference = replayed
            .difference
            .as_ref()
            .map(|(step, how)| format!("\nThe first difference is at step {step}: {how}.\n"));
        replayed.transcript + &difference.unwrap_or_default()
    };
    print(&text)?;
    Ok(if replayed.difference.is_none() { Exit::AsExpected } else { Exit::Unexpected })
}
