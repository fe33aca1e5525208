//! What some seeds came to, and how a sweep gathers that: at once, in shards, or after a break.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use itertools::Itertools;
use rayon::prelude::*;
use replicheck_impl::NodeId;
use serde::{Deserialize, Serialize};

use super::record::RunRecord;
use crate::report::{Cause, Cost, Name, Tally};
use crate::{Error, SimOptions};

/// Shrinking finds a local minimum, so several failures are shrunk and the shortest is kept.
const FAILURES_SHRUNK: usize = 8;
/// Seeds are run in waves that take at least this long. Between two, the sweep can be saved or ended.
const WAVE: Duration = Duration::from_millis(400);

/// The seeds that broke one property.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Failures {
    pub(super) count: u64,
    /// The few that did it soonest: in how many steps, which seed, and how.
    pub(super) quickest: Vec<(usize, u64, String)>,
}

/// Merging in any order gives the same result.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Statistics {
    pub(super) seeds: u64,
    pub(super) tally: Tally,
    pub(super) compared: u64,
    pub(super) halted: u64,
    pub(super) failures: BTreeMap<Name, Failures>,
    pub(super) causes: Vec<Cause>,
    /// Only a review asks for these, and it keeps no journal.
    #[serde(skip)]
    pub(super) costs: BTreeMap<u64, Cost>,
    /// The lowest seed that diverged, and how.
    pub(super) divergence: Option<(u64, String)>,
}

/// An explanation without its numbers and the names of its `nodes` and documents.
fn gist(how: &str, nodes: usize) -> String {
    let is_node = |word: &str| word.parse::<NodeId>().is_ok_and(|node| node.index() < nodes);
    let is_wording =
        |word: &&str| word.len() > 1 && word.chars().all(char::is_alphabetic) && !is_node(word);
    how.split(|letter: char| !letter.is_alphanumeric()).filter(is_wording).join(" ")
}

fn first_failure((seed, nodes): (u64, usize), record: &RunRecord) -> Option<Cause> {
    let earliest = record.violations.iter().min_set_by_key(|(_, violation)| violation.steps);
    let (_, violation) = *earliest.first()?;
    Some(Cause {
        properties: earliest.iter().map(|(name, _)| Name::from(**name)).collect(),
        gist: gist(&violation.how, nodes),
        seeds: 1,
        steps: violation.steps,
        seed,
        how: violation.how.clone(),
    })
}

impl Statistics {
    pub(super) fn of(
        (seed, nodes): (u64, usize),
        record: RunRecord,
        divergence: Option<String>,
    ) -> Self {
        let failures = record.violations.iter().map(|(&property, violation)| {
            let quickest = vec![(violation.steps, seed, violation.how.clone())];
            (property.into(), Failures { count: 1, quickest })
        });
        Self {
            seeds: 1,
            compared: record.log.is_some().into(),
            halted: record.halted.into(),
            failures: failures.collect(),
            causes: first_failure((seed, nodes), &record).into_iter().collect(),
            costs: record.cost.map(|cost| (seed, cost)).into_iter().collect(),
            tally: record.tally,
            divergence: divergence.map(|how| (seed, how)),
        }
    }

    fn merge(mut self, other: Self) -> Self {
        self.seeds += other.seeds;
        self.tally.merge(other.tally);
        self.compared += other.compared;
        self.halted += other.halted;
        self.costs.extend(other.costs);
        for (property, theirs) in other.failures {
            let ours = self.failures.entry(property).or_default();
            ours.count += theirs.count;
            ours.quickest.extend(theirs.quickest);
            ours.quickest.sort_unstable();
            ours.quickest.truncate(FAILURES_SHRUNK);
        }
        other.causes.into_iter().for_each(|cause| self.add_cause(cause));
        self.divergence = self.divergence.into_iter().chain(other.divergence).min();
        self
    }

    fn add_cause(&mut self, new: Cause) {
        let is_alike = |it: &&mut Cause| (&it.properties, &it.gist) == (&new.properties, &new.gist);
        let Some(known) = self.causes.iter_mut().find(is_alike) else {
            return self.causes.push(new);
        };
        let seeds = known.seeds + new.seeds;
        if (new.steps, new.seed) < (known.steps, known.seed) {
            *known = new;
        }
        known.seeds = seeds;
    }
}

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
