//! The command line's grammar.

use std::num::NonZeroUsize;
use std::ops::Range;
use std::path::PathBuf;

use clap::{ArgGroup, Args, Parser, Subcommand, ValueEnum};
use replicheck_model::{Reduction, Reductions};

use crate::{Availability, CheckOptions, InputError, Override, ReplayEngine, RoundTrips, Unit};

const MOST_THREADS: usize = 1_024;
const EXIT_STATUS: &str =
    "Exit status: 0 as expected, 1 not as expected, 2 bad input, 3 incomplete or vacuous.";

/// Checks DHT replication protocols exhaustively, and simulates them under faults.
#[derive(Debug, Parser)]
#[command(name = "replicheck", version, after_help = EXIT_STATUS)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub(super) command: Command,
}

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// List the named scenarios, and each protocol's properties and fixes
    List,
    /// Search every run within each scenario's bounds
    #[command(after_help = "Example: replicheck check re/hardened --set faults.total=0")]
    Check {
        /// Names, prefixes of them, files or folders [default: the quick suite]
        #[arg(value_name = "SCENARIO")]
        scenarios: Vec<String>,
        #[command(flatten)]
        limits: LimitArgs,
        #[command(flatten)]
        run: RunArgs,
    },
    /// Run each scenario under madsim, once a seed, and shrink what fails
    #[command(after_help = "Example: replicheck sim re/hardened --seeds 0..10000")]
    Sim {
        /// Names, prefixes of them, files or folders
        #[arg(value_name = "SCENARIO", required = true)]
        scenarios: Vec<String>,
        /// The seeds from A up to but not including B, or one seed [default: 0..1000; under churn 0..1]
        #[arg(long, value_name = "A..B", value_parser = parse_seeds)]
        seeds: Option<Range<u64>>,
        #[command(flatten)]
        data: DataArgs,
        #[command(flatten)]
        run: RunArgs,
    },
    /// Take a trace's steps again, or check a real cluster's logs against the model
    #[command(
        after_help = "Example: replicheck replay traces/re/published.bounded.jsonl --set variant=hardened"
    )]
    Replay(ReplayArgs),
    /// Tell the story of a trace, or of a scenario's script
    #[command(
        after_help = "Example: replicheck show traces/re/published.bounded.jsonl --format html > trace.html"
    )]
    Show {
        /// A trace file, or a scenario with a script
        trace: PathBuf,
        /// The form to print it in
        #[arg(long, default_value = "text", ignore_case = true)]
        format: Format,
        /// Change a key of its scenario
        #[arg(long = "set", value_name = "KEY=VALUE")]
        overrides: Vec<Override>,
    },
    /// Keep a failure's trace as a regression test
    #[command(
        after_help = "Example: replicheck promote replicheck-out/re/hardened.converges.sim.jsonl"
    )]
    Promote {
        /// A trace file
        trace: PathBuf,
        /// Where to keep it [default: traces]
        #[arg(long, value_name = "DIR")]
        to: Option<PathBuf>,
    },
    /// Walk a scenario's states in a browser, with stateright's Explorer
    #[command(after_help = "Example: replicheck explore re/published")]
    Explore {
        /// A name or a file
        scenario: String,
        /// The port on 127.0.0.1; 0 takes any free one
        #[arg(long, default_value_t = 3000)]
        port: u16,
        /// Change a scenario key, as in faults.drop=2
        #[arg(long = "set", value_name = "KEY=VALUE")]
        overrides: Vec<Override>,
    },
    /// Report what a change did to the verdicts, the saved traces and the cost
    #[command(
        after_help = "Example: replicheck review --base HEAD\n\nExit status: 0 no regression, 1 a regression, 2 bad input, 3 inconclusive."
    )]
    Review(Box<ReviewArgs>),
    /// Measure the checked actors as one of the papers does, with tables, plots and a page
    #[command(
        after_help = "Example: replicheck study re-rounds --set max_replicas=10,100 --set replicas=1"
    )]
    Study(StudyArgs),
    /// What `review` asks of each side's build
    #[command(hide = true)]
    Survey { request: PathBuf, answer: PathBuf },
    #[cfg(feature = "node")]
    #[command(flatten)]
    Real(super::node_args::NodeCommand),
}

/// Measured data, in place of synthetic.
#[derive(Debug, Args)]
pub(super) struct DataArgs {
    /// Drive membership from an availability trace
    #[arg(long, value_name = "FILE")]
    churn: Option<PathBuf>,
    /// Take delays from a matrix of round-trip times
    #[arg(long, value_name = "FILE")]
    latency: Option<PathBuf>,
    /// The unit of that matrix [default: ms]
    #[arg(long, value_name = "UNIT", requires = "latency", ignore_case = true)]
    latency_unit: Option<Unit>,
}

impl DataArgs {
    pub(super) fn read(&self) -> Result<(Option<Availability>, Option<RoundTrips>), InputError> {
        Ok((
            self.churn.as_deref().map(Availability::read).transpose()?,
            self.latency
                .as_deref()
                .map(|path| RoundTrips::read(path, self.latency_unit))
                .transpose()?,
        ))
    }
}

#[derive(Debug, Args)]
pub(super) struct StudyArgs {
    /// Which study [default: list them]
    pub(super) name: Option<String>,
    /// Run it at the paper's size, which takes minutes
    #[arg(long)]
    pub(super) full: bool,
    /// Change one of its keys, or one of the protocol's under params or fixes
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub(super) overrides: Vec<Override>,
    #[command(flatten)]
    pub(super) data: DataArgs,
    /// How many threads to use [default: one a core]
    #[arg(long, value_name = "N", value_parser = parse_threads)]
    pub(super) threads: Option<NonZeroUsize>,
    /// Where to save the CSV, the JSON, the plots and the page
    #[arg(long, value_name = "DIR", default_value = super::OUT)]
    pub(super) out: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    pub(super) json: bool,
}

#[derive(Debug, Args)]
pub(super) struct ReplayArgs {
    /// A trace file; or the step logs of all of a cluster's nodes, or their folder
    #[arg(value_name = "TRACE", required = true)]
    pub(super) paths: Vec<PathBuf>,
    /// Where to replay a trace
    #[arg(long, default_value = "model", ignore_case = true)]
    pub(super) engine: ReplayEngine,
    /// Change a key of the trace's scenario
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub(super) overrides: Vec<Override>,
    /// Where to save the trace of a violation in logs
    #[arg(long, value_name = "DIR", default_value = super::OUT)]
    pub(super) out: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    pub(super) json: bool,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub(super) enum Format {
    /// A transcript
    Text,
    /// A sequence diagram
    Mermaid,
    /// A page to step through, in one file
    Html,
    /// The Informal Trace Format of Apalache and Quint
    Itf,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub(super) enum ReviewFormat {
    /// Fits a pull-request comment
    #[value(alias = "md")]
    Markdown,
    /// One file, with every counterexample to step through
    Html,
    /// One object
    Json,
}

#[derive(Debug, Args)]
#[command(group = ArgGroup::new("against").args(["base", "base_set"]).required(true).multiple(true))]
pub(super) struct ReviewArgs {
    /// Names, prefixes of them, files or folders [default: the quick suite]
    #[arg(value_name = "SCENARIO")]
    pub(super) scenarios: Vec<String>,
    /// Compare the working tree with this git revision
    #[arg(long, value_name = "REV")]
    pub(super) base: Option<String>,
    /// Change a scenario key on the base's side only, as in variant=published
    #[arg(long, value_name = "KEY=VALUE")]
    pub(super) base_set: Vec<Override>,
    /// Change a scenario key on both sides
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub(super) overrides: Vec<Override>,
    /// The form to print the report in
    #[arg(long, default_value = "markdown", ignore_case = true)]
    pub(super) format: ReviewFormat,
    /// The same as --format json
    #[arg(long, conflicts_with = "format")]
    pub(super) json: bool,
    /// Also save the report in all three forms, and each new counterexample's trace
    #[arg(long, value_name = "DIR")]
    pub(super) out: Option<PathBuf>,
    /// How many fault plans to simulate on each side; 0 leaves the cost out
    #[arg(long, value_name = "N", default_value_t = 50, value_parser = clap::value_parser!(u64).range(..=1_000_000))]
    pub(super) seeds: u64,
    /// Let a prefix or a folder bring in the slow scenarios too
    #[arg(long)]
    pub(super) deep: bool,
    /// End a search as incomplete past this many states
    #[arg(long, value_name = "N", default_value_t = CheckOptions::default().max_states)]
    pub(super) max_states: usize,
    /// How many threads to use [default: one a core]
    #[arg(long, value_name = "N", value_parser = parse_threads)]
    pub(super) threads: Option<NonZeroUsize>,
    /// The binary that is the harness [default: the one of this program's name]
    #[arg(long, value_name = "NAME", requires = "base", help_heading = "Building")]
    pub(super) bin: Option<String>,
    /// The example that is the harness
    #[arg(
        long,
        value_name = "NAME",
        requires = "base",
        conflicts_with = "bin",
        help_heading = "Building"
    )]
    pub(super) example: Option<String>,
    /// The Cargo profile
    #[arg(
        long,
        value_name = "NAME",
        default_value = "release",
        requires = "base",
        help_heading = "Building"
    )]
    pub(super) profile: String,
    /// Where to put the folder replicheck-review [default: Cargo's target folder]
    #[arg(long, value_name = "DIR", requires = "base", help_heading = "Building")]
    pub(super) cache: Option<PathBuf>,
}

/// Each ends a search as incomplete, as Ctrl-C does.
#[derive(Debug, Args)]
pub(super) struct LimitArgs {
    /// End a search as incomplete past this many states
    #[arg(long, value_name = "N", default_value_t = CheckOptions::default().max_states)]
    pub(super) max_states: usize,
    /// Or after this long on one scenario
    #[arg(long, value_name = "SECONDS")]
    pub(super) max_seconds: Option<u64>,
    /// Or past this much resident memory
    #[arg(long, value_name = "MIB")]
    pub(super) max_memory: Option<u64>,
    /// Switch off all reductions, or the named ones: partial-order, dead-messages, rotation,
    /// documents, request-ids
    #[arg(long, value_name = "NAME,...", num_args = 0..=1, require_equals = true, value_delimiter = ',')]
    no_reduce: Option<Vec<Reduction>>,
}

impl LimitArgs {
    pub(super) fn reductions(&self) -> Reductions {
        match self.no_reduce.as_deref() {
            Some([]) => Reductions::NONE,
            off => {
                off.into_iter().flatten().copied().fold(Reductions::default(), Reductions::without)
            }
        }
    }
}

/// What `check` and `sim` share.
#[derive(Debug, Args)]
pub(super) struct RunArgs {
    /// Change a scenario key, as in faults.drop=2
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub(super) overrides: Vec<Override>,
    /// Let a prefix or a folder bring in the slow scenarios too
    #[arg(long)]
    pub(super) deep: bool,
    /// How many threads to use [default: one a core]
    #[arg(long, value_name = "N", value_parser = parse_threads)]
    pub(super) threads: Option<NonZeroUsize>,
    /// Where to save traces
    #[arg(long, value_name = "DIR", default_value = super::OUT)]
    pub(super) out: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    pub(super) json: bool,
}

fn parse_seeds(text: &str) -> Result<Range<u64>, &'static str> {
    let seeds = match text.split_once("..") {
        Some((first, end)) => first.parse().ok().zip(end.parse().ok()),
        None => text.parse().ok().and_then(|seed: u64| Some((seed, seed.checked_add(1)?))),
    };
    let seeds = seeds.map(|(first, end)| first..end).filter(|seeds| !seeds.is_empty());
    seeds.ok_or("expected A..B with A below B, such as 0..1000")
}

fn parse_threads(text: &str) -> Result<NonZeroUsize, String> {
    let threads = text.parse().ok().filter(|threads: &NonZeroUsize| threads.get() <= MOST_THREADS);
    threads.ok_or_else(|| format!("expected a number from 1 to {MOST_THREADS}"))
}
