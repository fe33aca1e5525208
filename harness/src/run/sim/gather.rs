//! Runs a sweep's seeds: at once, in shards, or after a break.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use crate::run::seeds::Statistics;
use crate::{Error, SimOptions};

/// Seeds are run in waves that take at least this long. Between two, the sweep can be saved or ended.
const WAVE: Duration = Duration::from_millis(400);

/// Runs the seeds of `options` that are to be run here and have not been, and recalls the others.
pub(super) fn gather(
    options: &SimOptions<'_>,
    run_seed: &(dyn Fn(u64) -> Result<Statistics, Error> + Sync),
) -> Result<Statistics, Error> {
    let done = AtomicU64::new(0);
    let counted = |seed| {
        let statistics = run_seed(seed);
        (options.progress)(done.fetch_add(1, Relaxed) + 1);
        statistics
    };
    let run = |seeds: Range<u64>| {
        seeds.into_par_iter().map(counted).try_reduce(Statistics::default, |a, b| Ok(a.merge(b)))
    };
    let Some(part) = options.part else { return run(options.seeds.clone()) };
    let mut all = Statistics::default();
    for shard in part.shards() {
        let (piece, seeds) = (format!("seeds of {shard}"), part.stretch(shard, &options.seeds));
        let mut statistics: Statistics = part.recall(&piece)?.unwrap_or_default();
        let (wanted, mut wave) = (seeds.end - seeds.start, rayon::current_num_threads() as u64);
        if statistics.seeds > wanted || (part.is_merging() && statistics.seeds < wanted) {
            let cause = format_args!("has {} seeds for {wanted}", statistics.seeds);
            return Err(part.damaged(&piece, cause).into());
        }
        done.store(statistics.seeds, Relaxed);
        while statistics.seeds < wanted && !part.journal.is_interrupted() {
            let (first, began) = (seeds.start + statistics.seeds, Instant::now());
            statistics = statistics.merge(run(first..seeds.end.min(first.saturating_add(wave)))?);
            part.keep(&piece, &statistics);
            if began.elapsed() < WAVE {
                wave *= 2;
            }
        }
        all = all.merge(statistics);
    }
    Ok(all)
}
