//! The grammar of `review`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{ArgGroup, Args, ValueEnum};

use super::args::parse_threads;
use crate::{CheckOptions, Override};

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
    /// How many seeds to hunt with on each side; 0 leaves the hunt out
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u64).range(..=1_000_000))]
    pub(super) hunt_seeds: u64,
    /// Let a prefix or a folder bring in the slow scenarios too
    #[arg(long)]
    pub(super) deep: bool,
    /// End a search as incomplete past this many states
    #[arg(long, value_name = "N", default_value_t = CheckOptions::default().max_states)]
    pub(super) max_states: usize,
    /// Do not call the review inconclusive because the code of the properties has changed
    #[arg(long, requires = "base")]
    pub(super) accept_property_changes: bool,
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
