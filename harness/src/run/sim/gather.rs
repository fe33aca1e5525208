//! Runs a sweep's seeds: at once, in shards, or after a break.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use crate::run::seeds::{Gathering, Statistics, by_shards};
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
    by_shards(part, &options.seeds, &|_| false, &mut |statistics: &mut Statistics, seeds, save| {
        let mut wave = rayon::current_num_threads() as u64;
        done.store(statistics.seeds, Relaxed);
        while seeds.start + statistics.seeds < seeds.end && !part.journal.is_interrupted() {
            let (first, began) = (seeds.start + statistics.seeds, Instant::now());
            statistics.append(run(first..seeds.end.min(first.saturating_add(wave)))?);
            save(statistics);
            if began.elapsed() < WAVE {
                wave *= 2;
            }
        }
        Ok(())
    })
}
