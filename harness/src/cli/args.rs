//! The command line's grammar.

use std::num::NonZeroUsize;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, ValueEnum};
use replicheck_model::{Reduction, Reductions};
use serde::{Deserialize, Serialize};

use super::present::Form;
use super::review_args::ReviewArgs;
use crate::input::MIB;
use crate::run::shard::Shard;
use crate::{
    CheckOptions, ChurnForm, ChurnRole, Columns, DateOrder, Decimal, HuntOptions, LatencyRole,
    Override, Progress, ReplayEngine, Unit,
};

const MOST_THREADS: usize = 1_024;
const HUNT_SECONDS: u64 = 10;
/// More than any hunt gets through, and few enough to be exact in JSON.
const ANY_SEEDS: Range<u64> = 0..1_000_000_000_000;
/// A seed remembers every step that it takes, at up to a few kilobytes each.
const MOST_STEPS_OF_A_SEED: u64 = 10_000_000;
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
    #[command(after_help = "Example: replicheck list")]
    List,
    /// Search every run within each scenario's bounds
    #[command(after_help = "Example: replicheck check re/hardened --set faults.total=0")]
    Check {
        /// Names, prefixes of them, files or folders [default: the quick suite]
        #[arg(value_name = "SCENARIO")]
        scenarios: Vec<String>,
        /// Find the value of this numeric key, such as time.max_delay_ms, at which the properties stop holding
        #[arg(long, value_name = "KEY", conflicts_with = "shard")]
        margin: Option<String>,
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
        run: RunArgs,
        #[command(flatten)]
        data: DataArgs,
    },
    /// Look for violations in scenarios that are too large to exhaust, and shrink what fails
    #[command(after_help = "Example: replicheck hunt re/hardened --max-seconds 60")]
    Hunt {
        /// Names, prefixes of them, files or folders
        #[arg(value_name = "SCENARIO", required = true)]
        scenarios: Vec<String>,
        #[command(flatten)]
        limits: HuntArgs,
        #[command(flatten)]
        run: RunArgs,
    },
    /// Take a trace's steps again, or check a real cluster's logs against the model
    #[command(
        after_help = "Example: replicheck replay replicheck-out/re/published.bounded.jsonl --set variant=hardened\n\n`check re/published` saves that trace."
    )]
    Replay(ReplayArgs),
    /// Tell the story of a trace, or of a scenario's script
    #[command(
        after_help = "Example: replicheck show replicheck-out/re/published.bounded.jsonl --format html > trace.html\n\n`check re/published` saves that trace."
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
    /// Judge whether a Jepsen history of registers is linearizable
    #[command(
        after_help = "Example: replicheck history history.edn\n\nExit status: 0 linearizable, 1 not, 2 bad input, 3 gave up."
    )]
    History(super::history::HistoryArgs),
    /// Keep a failure's trace as a regression test
    #[command(
        after_help = "Example: replicheck promote replicheck-out/re/published.bounded.sim.jsonl\n\n`sim re/published` saves that trace."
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
    #[cfg(feature = "studies")]
    Study(StudyArgs),
    /// Join the shards of a check, a sweep, a hunt or a study into the result of the whole
    #[command(
        after_help = "Example: replicheck merge replicheck-out\n\nThat is where `check --shard 1/2` and `check --shard 2/2` save theirs."
    )]
    Merge(MergeArgs),
    /// Print the JSON Schema of scenarios, with which an editor completes them
    #[command(after_help = "Example: replicheck schema > scenario.schema.json")]
    Schema,
    /// Print a script with which a shell completes these commands
    #[command(after_help = "Example: replicheck completions bash > replicheck.bash")]
    Completions {
        /// Which shell
        #[arg(ignore_case = true)]
        shell: clap_complete::Shell,
    },
    /// What `review` asks of each side's build
    #[command(hide = true)]
    Survey { request: PathBuf, answer: PathBuf },
    #[cfg(feature = "node")]
    #[command(flatten)]
    Real(super::node_args::NodeCommand),
}

/// Measured data, in place of synthetic.
#[derive(Debug, Args)]
#[command(next_help_heading = "Measured data")]
pub(super) struct DataArgs {
    /// Drive membership from an availability trace
    #[arg(long, value_name = "FILE")]
    pub(super) churn: Option<PathBuf>,
    /// Its columns, by heading or number, as in node=instance,start=2,length=3 [default: by its header]
    #[arg(long, value_name = "ROLE=COLUMN,...", requires = "churn")]
    pub(super) churn_columns: Option<Columns<ChurnRole>>,
    /// What its rows say, if it leaves that open
    #[arg(long, value_name = "FORM", requires = "churn", ignore_case = true)]
    pub(super) churn_form: Option<ChurnForm>,
    /// The unit of its times, unless they are timestamps [default: the header's, or s]
    #[arg(long, value_name = "UNIT", requires = "churn", ignore_case = true)]
    pub(super) churn_unit: Option<Unit>,
    /// The order of its dates, if they leave that open
    #[arg(long, value_name = "ORDER", requires = "churn", ignore_case = true)]
    pub(super) date_order: Option<DateOrder>,
    /// Take delays from round-trip times, in a matrix or a list of pairs
    #[arg(long, value_name = "FILE")]
    pub(super) latency: Option<PathBuf>,
    /// The columns of such a list, as in from=src,to=dst,rtt=avg [default: by its header]
    #[arg(long, value_name = "ROLE=COLUMN,...", requires = "latency")]
    pub(super) latency_columns: Option<Columns<LatencyRole>>,
    /// The unit of its times [default: the title's, or ms]
    #[arg(long, value_name = "UNIT", requires = "latency", ignore_case = true)]
    pub(super) latency_unit: Option<Unit>,
    /// What marks decimals in these files, if they leave that open
    #[arg(long, value_name = "MARK", ignore_case = true)]
    pub(super) decimal: Option<Decimal>,
}

#[derive(Debug, Args)]
// A study always prints all that it has.
#[command(mut_arg("verbose", |verbose| verbose.hide(true)))]
pub(super) struct StudyArgs {
    /// Which study [default: list them]
    pub(super) name: Option<String>,
    /// Run it at the paper's size, which takes minutes
    #[arg(long)]
    pub(super) full: bool,
    /// Change one of its keys, or one of the protocol's under params or fixes
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub(super) overrides: Vec<Override>,
    /// Do only share K of N of its runs, for `merge`
    #[arg(long, value_name = "K/N", requires = "name")]
    pub(super) shard: Option<Shard>,
    #[command(flatten)]
    pub(super) output: OutputArgs,
    #[command(flatten)]
    pub(super) data: DataArgs,
}

#[derive(Debug, Args)]
pub(super) struct MergeArgs {
    /// The shards' files, or folders that have them
    #[arg(value_name = "SHARD", default_value = crate::api::OUT)]
    pub(super) paths: Vec<PathBuf>,
    /// Where their churn file is now [default: where it was]
    #[arg(long, value_name = "FILE")]
    pub(super) churn: Option<PathBuf>,
    /// Where their latency file is now [default: where it was]
    #[arg(long, value_name = "FILE")]
    pub(super) latency: Option<PathBuf>,
    #[command(flatten)]
    pub(super) output: OutputArgs,
}

#[derive(Debug, Args)]
pub(super) struct ReplayArgs {
    /// A trace file; or the step logs of all of a cluster's nodes, or their folder
    #[arg(value_name = "TRACE", required = true)]
    pub(super) paths: Vec<PathBuf>,
    /// Where to replay a trace
    #[arg(long, default_value = "model", ignore_case = true)]
    pub(super) engine: ReplayEngine,
    /// Change a key of the trace's scenario; for logs, only of its `expect`
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub(super) overrides: Vec<Override>,
    /// Where to save the trace of a violation in logs
    #[arg(long, value_name = "DIR", default_value = crate::api::OUT)]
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
    /// What the clients saw, as a Jepsen history in EDN
    Jepsen,
    /// The calls of a wrapped library, for a bug report
    Calls,
}

/// Each ends a search as incomplete, as Ctrl-C does.
#[derive(Clone, Debug, PartialEq, Args, Serialize, Deserialize)]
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
    /// documents, request-ids, any-loss, merged-networks
    #[arg(long, value_name = "NAME,...", num_args = 0..=1, require_equals = true, value_delimiter = ',')]
    no_reduce: Option<Vec<Reduction>>,
    /// Also say why the search is as large as it is, and what it never ran
    #[arg(long)]
    profile: bool,
}

impl LimitArgs {
    pub(super) fn options<'a>(
        &self,
        interrupted: &'a AtomicBool,
        progress: Progress<'a>,
    ) -> CheckOptions<'a> {
        CheckOptions {
            max_states: self.max_states,
            max_time: self.max_seconds.map(Duration::from_secs),
            max_memory: self.max_memory.map(|mib| mib.saturating_mul(MIB)),
            interrupted,
            reductions: self.reductions(),
            profiles: self.profile,
            progress,
            ..CheckOptions::default()
        }
    }

    fn reductions(&self) -> Reductions {
        match self.no_reduce.as_deref() {
            Some([]) => Reductions::NONE,
            off => {
                off.into_iter().flatten().copied().fold(Reductions::default(), Reductions::without)
            }
        }
    }
}

/// How long a hunt goes on.
#[derive(Clone, Debug, PartialEq, Args, Serialize, Deserialize)]
pub(super) struct HuntArgs {
    /// Begin no seed after this long on one scenario [default: 10, or no limit with --seeds]
    #[arg(long, value_name = "SECONDS")]
    max_seconds: Option<u64>,
    /// The seeds from A up to but not including B, or one seed [default: as many as there is time for]
    #[arg(long, value_name = "A..B", value_parser = parse_seeds)]
    seeds: Option<Range<u64>>,
    /// How many steps each seed takes
    #[arg(long, value_name = "N", default_value_t = HuntOptions::STEPS, value_parser = clap::value_parser!(u64).range(1..=MOST_STEPS_OF_A_SEED))]
    steps: u64,
    /// End with the first seed that breaks a property which is expected to hold
    #[arg(long)]
    fail_fast: bool,
}

impl HuntArgs {
    pub(super) fn options<'a>(
        &self,
        interrupted: &'a AtomicBool,
        progress: Progress<'a>,
    ) -> HuntOptions<'a> {
        let seconds = self.max_seconds.or(self.seeds.is_none().then_some(HUNT_SECONDS));
        HuntOptions {
            steps: self.steps,
            max_time: seconds.map(Duration::from_secs),
            stops_at_violation: self.fail_fast,
            interrupted,
            progress,
            ..HuntOptions::new(self.seeds.clone().unwrap_or(ANY_SEEDS))
        }
    }
}

/// What `check`, `sim` and `hunt` share.
#[derive(Debug, Args)]
pub(super) struct RunArgs {
    /// Change a scenario key, as in faults.drop=2
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub(super) overrides: Vec<Override>,
    /// Let a prefix or a folder bring in the slow scenarios too
    #[arg(long)]
    pub(super) deep: bool,
    /// Do only share K of N of the layouts or the seeds, for `merge`
    #[arg(long, value_name = "K/N")]
    pub(super) shard: Option<Shard>,
    #[command(flatten)]
    pub(super) output: OutputArgs,
}

/// The options that make no difference to a result.
#[derive(Debug, Args)]
pub(super) struct OutputArgs {
    /// How many threads to use [default: one a core]
    #[arg(long, value_name = "N", value_parser = parse_threads)]
    pub(super) threads: Option<NonZeroUsize>,
    /// Where to save traces, plots, shards and unfinished work
    #[arg(long, value_name = "DIR", default_value = crate::api::OUT)]
    pub(super) out: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    pub(super) json: bool,
    /// For several scenarios, print each one's verdicts and bounds, and more counterexamples
    #[arg(long, short)]
    verbose: bool,
}

impl OutputArgs {
    pub(super) fn form(&self) -> Form {
        match (self.json, self.verbose) {
            (true, _) => Form::Json,
            (false, true) => Form::Verbose,
            (false, false) => Form::Brief,
        }
    }
}

fn parse_seeds(text: &str) -> Result<Range<u64>, &'static str> {
    let seeds = match text.split_once("..") {
        Some((first, end)) => first.parse().ok().zip(end.parse().ok()),
        None => text.parse().ok().and_then(|seed: u64| Some((seed, seed.checked_add(1)?))),
    };
    let seeds = seeds.map(|(first, end)| first..end).filter(|seeds| !seeds.is_empty());
    seeds.ok_or("expected A..B with A below B, such as 0..1000")
}

pub(super) fn parse_threads(text: &str) -> Result<NonZeroUsize, String> {
    let threads = text.parse().ok().filter(|threads: &NonZeroUsize| threads.get() <= MOST_THREADS);
    threads.ok_or_else(|| format!("expected a number from 1 to {MOST_THREADS}"))
}
