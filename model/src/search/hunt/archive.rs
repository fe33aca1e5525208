//! The runs that showed something new, for later walks to go on from.

use fastrand::Rng;
use rustc_hash::FxHashMap;

use super::below;
use super::run::Run;
use super::shape::Shape;

/// A longer run has used up too much to be worth going on from, and would be slow to shrink.
const LONGEST_KEPT: usize = 600;
/// This share of the walks go on from the archive.
const RESUMED: f64 = 0.8;
/// The least visited of so many runs is resumed.
const RIVALS: usize = 6;

/// A kind of step and, if it changed its node, either the kind that had done so before or a kind of
/// message of that node which it overtook.
type Novelty = (Shape, Option<Shape>);

struct Entry {
    /// The shortest run that has shown it.
    run: Option<Run>,
    /// How often a step has shown it, or a walk has gone on from it.
    visits: u64,
}

#[derive(Default)]
pub(super) struct Archive {
    places: FxHashMap<Novelty, usize>,
    entries: Vec<Entry>,
}

impl Archive {
    /// Counts a step, and keeps `run`, which ends with it, if no shorter one has shown the same.
    /// Returns whether none had.
    pub(super) fn see(
        &mut self,
        behaviour: Shape,
        context: Option<Shape>,
        run: Option<&Run>,
    ) -> bool {
        let next = self.entries.len();
        let place = *self.places.entry((behaviour, context)).or_insert(next);
        self.entries.extend((place == next).then_some(Entry { run: None, visits: 0 }));
        let entry = &mut self.entries[place];
        let longest = entry.run.as_ref().map_or(LONGEST_KEPT, |it| it.path.len());
        if let Some(run) = run.filter(|it| it.path.len() < longest && !it.is_halted) {
            entry.run = Some(run.clone());
        }
        entry.visits += 1;
        place == next
    }

    /// Most of the time, a run that few walks have come to or gone on from.
    pub(super) fn resume(&mut self, random: &mut Rng) -> Option<Run> {
        if self.entries.is_empty() || random.f64() > RESUMED {
            return None;
        }
        let rivals = (0..RIVALS).map(|_| below(random, self.entries.len()));
        let kept = rivals.filter(|&place| self.entries[place].run.is_some());
        let place = kept.min_by_key(|&place| self.entries[place].visits)?;
        self.entries[place].visits += 1;
        self.entries[place].run.clone()
    }
}
