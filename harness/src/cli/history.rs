//! `history`: judges a Jepsen history.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use replicheck_model::consistency::Limits;

use super::{Exit, print};
use crate::input::MIB;
use crate::{Error, FailedCas, HistoryOptions, HistoryReport, JepsenHistory};

#[derive(Debug, Args)]
pub(super) struct HistoryArgs {
    /// A history as EDN, JSON or log lines
    file: PathBuf,
    /// What every register holds at the start, in EDN [default: nil]
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    initial: Option<String>,
    /// What a compare-and-set that ends in :fail says of its register
    #[arg(long, value_name = "MEANING", default_value = "nothing", ignore_case = true)]
    failed_cas: FailedCas,
    /// Give up after this long
    #[arg(long, value_name = "SECONDS", default_value_t = 60)]
    max_seconds: u64,
    /// Or once the orders that are being tried take this much memory
    #[arg(long, value_name = "MIB", default_value_t = 1_024)]
    max_memory: u64,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub(super) fn judge(args: &HistoryArgs) -> Result<Exit, Error> {
    let options = HistoryOptions { initial: args.initial.clone(), failed_cas: args.failed_cas };
    let history = JepsenHistory::read(&args.file, &options)?;
    let bytes = args.max_memory.saturating_mul(MIB).try_into().unwrap_or(usize::MAX);
    let deadline = Instant::now().checked_add(Duration::from_secs(args.max_seconds));
    let report = HistoryReport::new(&history, Limits::new(bytes, deadline));
    print(&if args.json { format!("{:#}\n", report.to_json()) } else { report.to_string() })?;
    Ok(report.status().into())
}
