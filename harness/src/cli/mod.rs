//! The `replicheck` command line.

mod args;
#[cfg(feature = "node")]
mod cluster;
#[cfg(feature = "node")]
mod node;
#[cfg(feature = "node")]
mod node_args;
mod review;
#[cfg(madsim)]
mod study;
mod suite;
mod traces;

use std::fmt::Write as _;
use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::process::ExitCode;

use clap::Parser;

use self::args::{Cli, Command};
use crate::input::printable;
use crate::scenario::{Purpose, select};
use crate::{Error, Harness, InputError, Override, Scenario, Status};

/// Where traces go unless the user says otherwise.
pub(crate) const OUT: &str = "replicheck-out";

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
        complain(&format!("error: {error}"));
        match error {
            Error::Divergence { .. } | Error::Impure { .. } | Error::Nonconforming(_) => {
                Exit::Unexpected
            }
            #[cfg(feature = "node")]
            Error::Client(replicheck_impl::runtime::ClientError::Unknown(_)) => Exit::Inconclusive,
            _ => Exit::BadInput,
        }
    });
    ExitCode::from(exit as u8)
}

/// With standard error closed too, the exit status is all that can be said.
fn complain(text: &str) {
    let _ = writeln!(io::stderr(), "{}", printable(text));
}

fn run(harness: &Harness, command: Command) -> Result<Exit, Error> {
    match command {
        Command::List => list(harness),
        Command::Check { scenarios, limits, run } => {
            suite::check(harness, scenarios, &limits, &run)
        }
        Command::Sim { scenarios, seeds, data, run } => {
            let (churn, latency) = data.read()?;
            suite::sim(harness, &scenarios, seeds, (churn.as_ref(), latency.as_ref()), &run)
        }
        Command::Replay(args) => traces::replay(harness, &args),
        #[cfg(feature = "node")]
        Command::Real(command) => node::run(harness, command),
        Command::Show { trace, format, overrides } => {
            traces::show(harness, &trace, &overrides, format)
        }
        Command::Promote { trace, to } => traces::promote(harness, &trace, to.as_deref()),
        Command::Explore { scenario, port, overrides } => {
            let explorer = harness.explorer(&one_scenario(harness, &scenario, &overrides)?)?;
            let ready = |address| {
                drop(print(&format!("Exploring at http://{address}. Ctrl-C stops it.\n")))
            };
            explorer.serve(port, ready).map(|()| Exit::AsExpected)
        }
        Command::Review(args) => review::review(harness, &args),
        #[cfg(madsim)]
        Command::Study(args) => study::study(&args),
        #[cfg(not(madsim))]
        Command::Study(_) => Err(Error::NoSimulator),
        Command::Survey { request, answer } => review::survey(harness, &request, &answer),
    }
}

fn one_scenario(
    harness: &Harness,
    word: &str,
    overrides: &[Override],
) -> Result<Scenario, InputError> {
    match &select(harness, &[word.to_owned()], Purpose { deep: true, simulating: true })?[..] {
        [only] => only.with(overrides),
        many => Err(InputError::new(
            word,
            format!("stands for {} scenarios; name one, such as {}", many.len(), many[0].name()),
        )),
    }
}

fn thread_pool(threads: Option<NonZeroUsize>) -> Result<rayon::ThreadPool, InputError> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, NonZeroUsize::get));
    pool.build().map_err(|error| InputError::new("--threads", error))
}

fn print(text: &str) -> Result<(), Error> {
    print_bytes(text.as_bytes())
}

/// A reader that has gone away is no error: the verdict still decides the exit status.
fn print_bytes(bytes: &[u8]) -> Result<(), Error> {
    match io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()) {
        Err(source) if source.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::Write { path: "standard output".into(), source })
        }
        _ => Ok(()),
    }
}

fn list(harness: &Harness) -> Result<Exit, Error> {
    let mut scenarios = Vec::new();
    for scenario in harness.scenarios()? {
        let tag = match (scenario.is_simulation_only(), scenario.is_slow()) {
            (true, _) => "(sim only) ",
            (_, true) => "(slow) ",
            _ if scenario.is_scripted() => "(script) ",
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
    print(&printable(text.trim_start()))?;
    Ok(Exit::AsExpected)
}
