//! The runs that showed something new, for later walks to go on from.

use fastrand::Rng;
use rustc_hash::FxHashMap;

use super::run::Run;
use super::shape::Shape;
use super::{Style, below};

/// A longer run has used up too much to be worth going on from, and would be slow to shrink.
const LONGEST_KEPT: usize = 600;
/// This share of the walks go on from the archive.
const RESUMED: f64 = 0.8;
/// The least visited of so many runs is resumed.
const RIVALS: usize = 6;
/// A request uses up as much of what a run could still show as this many steps.
const STEPS_FOR_A_REQUEST: usize = 20;

/// What a run shows. The [`Style`] of the seed says what that is made of.
type Novelty = (Shape, Option<Shape>);

struct Entry {
    /// The cheapest run that has shown it.
    run: Option<Run>,
    /// How often a run has shown it.
    seen: usize,
    resumed: usize,
}

#[derive(Default)]
pub(super) struct Archive {
    places: FxHashMap<Novelty, usize>,
    entries: Vec<Entry>,
}

fn cost(run: &Run) -> usize {
    run.path.len() + STEPS_FOR_A_REQUEST * run.serials.values().sum::<u32>() as usize
}

impl Archive {
    /// Counts a novelty, and keeps `run` if no cheaper one has shown it. Returns whether it is new.
    pub(super) fn see(&mut self, novelty: Novelty, run: &Run) -> bool {
        let next = self.entries.len();
        let place = *self.places.entry(novelty).or_insert(next);
        self.entries.extend((place == next).then_some(Entry { run: None, seen: 0, resumed: 0 }));
        let entry = &mut self.entries[place];
        if run.path.len() < LONGEST_KEPT
            && !run.is_halted
            && entry.run.as_ref().is_none_or(|kept| cost(run) < cost(kept))
        {
            entry.run = Some(run.clone());
        }
        entry.seen += 1;
        place == next
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    /// Most of the time, a run that few walks have gone on from.
    pub(super) fn resume(&mut self, style: Style, random: &mut Rng) -> Option<Run> {
        if self.entries.is_empty() || random.f64() > RESUMED {
            return None;
        }
        let weigh = |place: usize| {
            let Entry { run, seen, resumed } = &self.entries[place];
            let cost = cost(run.as_ref()?);
            // An orderly run's rare states are mostly its cluttered ones, so there the cheap ones are preferred.
            let weight =
                if style == Style::Orderly { (1 + resumed) * cost * cost } else { seen + resumed };
            Some((weight, place))
        };
        let (_, place) =
            (0..RIVALS).filter_map(|_| weigh(below(random, self.entries.len()))).min()?;
        self.entries[place].resumed += 1;
        self.entries[place].run.clone()
    }
}
