//! The `replicheck` command line.

mod about;
mod args;
#[cfg(feature = "node")]
mod cluster;
mod data;
mod history;
mod job;
mod margin;
mod merge;
#[cfg(feature = "node")]
mod node;
#[cfg(feature = "node")]
mod node_args;
mod present;
mod review;
mod review_args;
#[cfg(all(madsim, feature = "studies"))]
mod study;
mod suite;
mod terminal;
mod traces;

use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::process::ExitCode;

use clap::Parser;

use self::args::{Cli, Command, RunArgs};
use self::data::{Data, DataFiles};
use self::job::{Job, Task, Written};
use crate::api::{Purpose, select};
use crate::input::printable;
use crate::{Error, Harness, InputError, Override, Scenario, Status};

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
            Error::NoMargin(_) => Exit::Inconclusive,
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
        Command::List => about::list(harness),
        Command::Schema => about::schema(harness),
        Command::Completions { shell } => about::completions(shell),
        Command::Check { scenarios, margin: Some(key), limits, run } => {
            margin::margin(harness, &scenarios, &key, &limits, &run)
        }
        Command::Check { mut scenarios, margin: None, limits, run } => {
            if scenarios.is_empty() {
                scenarios.push(String::new());
            }
            let purpose = Purpose::checking(run.deep);
            let task =
                Task::Check { scenarios: Written::select(harness, &scenarios, purpose)?, limits };
            work(harness, task, Default::default(), run)
        }
        Command::Sim { scenarios, seeds, data, run } => {
            let purpose = Purpose::simulating(run.deep);
            let task =
                Task::Sim { scenarios: Written::select(harness, &scenarios, purpose)?, seeds };
            work(harness, task, DataFiles::read(&data)?, run)
        }
        Command::Hunt { scenarios, limits, run } => {
            let scenarios = Written::select(harness, &scenarios, Purpose::hunting(run.deep))?;
            work(harness, Task::Hunt { scenarios, limits }, Default::default(), run)
        }
        Command::Merge(args) => merge::merge(harness, &args),
        Command::Replay(args) => traces::replay(harness, &args),
        #[cfg(feature = "node")]
        Command::Real(command) => node::run(harness, command),
        Command::Show { trace, format, overrides } => {
            traces::show(harness, &trace, &overrides, format)
        }
        Command::History(args) => history::judge(&args),
        Command::Promote { trace, to } => traces::promote(harness, &trace, to.as_deref()),
        Command::Explore { scenario, port, overrides } => {
            let explorer = harness.explorer(&one_scenario(harness, &scenario, &overrides)?)?;
            let ready = |address| {
                drop(print(&format!("Exploring at http://{address}. Ctrl-C stops it.\n")))
            };
            explorer.serve(port, ready).map(|()| Exit::AsExpected)
        }
        Command::Review(args) => review::review(harness, &args),
        #[cfg(all(madsim, feature = "studies"))]
        Command::Study(args) => study::start(harness, args),
        #[cfg(all(not(madsim), feature = "studies"))]
        Command::Study(_) => Err(Error::NoSimulator),
        Command::Survey { request, answer } => review::survey(harness, &request, &answer),
    }
}

fn work(
    harness: &Harness,
    task: Task,
    (files, data): (DataFiles, Data),
    run: RunArgs,
) -> Result<Exit, Error> {
    Job { task, overrides: run.overrides, files }.work(harness, &data, run.shard, &run.output)
}

fn one_scenario(
    harness: &Harness,
    word: &str,
    overrides: &[Override],
) -> Result<Scenario, InputError> {
    match &select(harness, &[word.to_owned()], Purpose::simulating(true))?[..] {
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
