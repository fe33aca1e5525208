//! The command line's grammar.

use std::num::NonZeroUsize;
use std::ops::Range;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::{CheckOptions, Override, ReplayEngine, Unit};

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
    /// List the built-in scenarios, and each protocol's properties and fixes
    List,
    /// Search every run within each scenario's bounds
    #[command(after_help = "Example: replicheck check re/hardened --set faults.total=0")]
    Check {
        /// Built-in names, prefixes of them, files or folders [default: the quick suite]
        #[arg(value_name = "SCENARIO")]
        scenarios: Vec<String>,
        /// End a search as incomplete past this many states
        #[arg(long, value_name = "N", default_value_t = CheckOptions::default().max_states)]
        max_states: usize,
        #[command(flatten)]
        run: RunArgs,
    },
    /// Run each scenario under madsim, once a seed, and shrink what fails
    #[command(after_help = "Example: replicheck sim re/hardened --seeds 0..10000")]
    Sim {
        /// Built-in names, prefixes of them, files or folders
        #[arg(value_name = "SCENARIO", required = true)]
        scenarios: Vec<String>,
        /// The seeds from A up to but not including B, or one seed [default: 0..1000; under churn 0..1]
        #[arg(long, value_name = "A..B", value_parser = parse_seeds)]
        seeds: Option<Range<u64>>,
        /// Drive membership from an availability trace
        #[arg(long, value_name = "FILE")]
        churn: Option<PathBuf>,
        /// Take delays from a matrix of round-trip times
        #[arg(long, value_name = "FILE")]
        latency: Option<PathBuf>,
        /// The unit of that matrix [default: ms]
        #[arg(long, value_name = "UNIT", requires = "latency", ignore_case = true)]
        latency_unit: Option<Unit>,
        #[command(flatten)]
        run: RunArgs,
    },
    /// Take a trace's steps again, and say whether they still break its property
    #[command(
        after_help = "Example: replicheck replay traces/re/published.bounded.jsonl --set variant=hardened"
    )]
    Replay {
        /// A trace file
        trace: PathBuf,
        /// Where to replay it
        #[arg(long, default_value = "model", ignore_case = true)]
        engine: ReplayEngine,
        /// Change a key of the trace's scenario
        #[arg(long = "set", value_name = "KEY=VALUE")]
        overrides: Vec<Override>,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Tell a trace's story
    #[command(after_help = "Example: replicheck show traces/re/published.bounded.jsonl")]
    Show {
        /// A trace file
        trace: PathBuf,
        /// The form to print it in
        #[arg(long, default_value = "text", ignore_case = true)]
        format: Format,
    },
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub(super) enum Format {
    /// A transcript
    Text,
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
    #[arg(long, value_name = "DIR", default_value = "replicheck-out")]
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
