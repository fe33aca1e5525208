//! Runs a hunt's seeds until they, the time or the need for them run out: at once, in shards, or after a break.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use rayon::prelude::*;
use replicheck_model::engine::Hunted;
use serde::{Deserialize, Serialize};

use crate::report::HuntCoverage;
use crate::run::seeds::{Gathering, Statistics, by_shards};
use crate::{Error, HuntOptions};

/// Each thread has so many seeds between two chances to save the work.
const SEEDS_IN_A_WAVE: u64 = 16;

/// What some seeds came to.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Gathered {
    pub(super) statistics: Statistics,
    pub(super) read_a_clock: bool,
    /// How many more seeds were asked for, if the hunt was interrupted.
    #[serde(skip)]
    pub(super) not_run: u64,
    walks: u64,
    settled: u64,
    new_steps: u64,
    /// For each kind of step, how many seeds come before the first that took it.
    behaviours: BTreeMap<u64, u64>,
}

type RunSeed<'a> = &'a (dyn Fn(u64) -> Result<Gathered, Error> + Sync);

impl Gathering for Gathered {
    fn seeds(&self) -> u64 {
        self.statistics.seeds
    }

    fn append(&mut self, later: Self) {
        let earlier = self.seeds();
        self.statistics.append(later.statistics);
        self.read_a_clock |= later.read_a_clock;
        self.not_run = later.not_run;
        self.walks += later.walks;
        self.settled += later.settled;
        self.new_steps += later.new_steps;
        for (behaviour, first) in later.behaviours {
            let known = self.behaviours.entry(behaviour).or_insert(u64::MAX);
            *known = (earlier + first).min(*known);
        }
    }
}

impl Gathered {
    pub(super) fn of(statistics: Statistics, hunted: &Hunted) -> Self {
        let Hunted { walks, settled, new_steps, read_a_clock, .. } = *hunted;
        let behaviours = hunted.behaviours.iter().map(|&it| (it, 0)).collect();
        Self { statistics, read_a_clock, not_run: 0, walks, settled, new_steps, behaviours }
    }

    pub(super) fn coverage(&self) -> HuntCoverage {
        let is_late = |first: &&u64| **first >= self.statistics.seeds / 2;
        HuntCoverage {
            walks: self.walks,
            settled: self.settled,
            new_steps: self.new_steps,
            kinds_of_step: self.behaviours.len() as u64,
            kinds_in_second_half: self.behaviours.values().filter(is_late).count() as u64,
        }
    }

    fn has(&self, is_wanted: &(dyn Fn(&str) -> bool + Sync)) -> bool {
        self.statistics.failures.keys().any(|name| is_wanted(name))
    }
}

/// The hunt ends with the first seed that breaks a property for which `is_final` is true.
pub(super) fn gather(
    options: &HuntOptions<'_>,
    began: Instant,
    run_seed: RunSeed<'_>,
    is_final: &(dyn Fn(&str) -> bool + Sync),
) -> Result<Gathered, Error> {
    let done = AtomicU64::new(0);
    let is_interrupted = || options.interrupted.load(Relaxed);
    // One seed is run however short the time is.
    let is_late =
        || done.load(Relaxed) > 0 && options.max_time.is_some_and(|most| began.elapsed() >= most);
    let mut extend = |gathered: &mut Gathered, seeds: Range<u64>, save: &dyn Fn(&Gathered)| {
        let wave = SEEDS_IN_A_WAVE * rayon::current_num_threads() as u64;
        loop {
            let (first, has_ended) =
                (seeds.start + gathered.statistics.seeds, AtomicBool::new(false));
            if first >= seeds.end || is_late() || gathered.has(is_final) {
                return Ok(());
            } else if is_interrupted() {
                gathered.not_run = seeds.end - first;
                return Ok(());
            }
            let goes_on = |_: &u64| !(has_ended.load(Relaxed) || is_late() || is_interrupted());
            let run = |seed| {
                let one = run_seed(seed)?;
                has_ended.fetch_or(one.has(is_final), Relaxed);
                (options.progress)(done.fetch_add(1, Relaxed) + 1);
                Ok((seed, one))
            };
            // The bridge hands the seeds out in order, so those that are run have no gap.
            let these =
                (first..seeds.end.min(first.saturating_add(wave))).take_while(goes_on).fuse();
            let these: BTreeMap<_, _> =
                these.par_bridge().map(run).collect::<Result<_, Error>>()?;
            for one in these.into_values() {
                if !gathered.has(is_final) {
                    gathered.append(one);
                }
            }
            save(gathered);
        }
    };
    let Some(part) = options.part else {
        let mut all = Gathered::default();
        return extend(&mut all, options.seeds.clone(), &|_| {}).map(|()| all);
    };
    let may_end_early = |it: &Gathered| options.max_time.is_some() || it.has(is_final);
    by_shards(part, &options.seeds, &may_end_early, &mut extend)
}
