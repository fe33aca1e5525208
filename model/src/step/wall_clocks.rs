//! What the nodes' wall clocks have shown so far, which limits what they can show next.
//!
//! A stamp has no time in it here, only a place among the others. So a step records how many of the
//! latest stamps its own falls below, and still means the same when other steps are taken out.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::time::Duration;

use itertools::Itertools;
use replicheck_impl::{Choice, ClockReading, Driver, NodeId, Stamp};

use super::{Answers, Question};

/// Stamps in a row are this far apart, which leaves room for 19 more, each in the last one's gap.
const GAP_US: u64 = 1_000_000;
/// A new stamp can fall below so many at most.
const MOST_STAMPS_KEPT: usize = 64;
/// A search tries no more readings of a clock than this.
const MOST_READINGS: u128 = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Taken {
    micros: u64,
    /// The node whose later stamps cannot fall below this one, until it crashes.
    author: Option<NodeId>,
}

/// The wall clocks of a cluster.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct WallClocks {
    pub(crate) has_skew: bool,
    /// The most that a clock can show in a search.
    pub(crate) latest: Option<Duration>,
    /// The highest stamps, from the lowest up. Without skew there is at most one.
    stamps: Vec<Taken>,
    /// What each node's clock last showed.
    shown: BTreeMap<NodeId, Duration>,
}

impl WallClocks {
    /// Takes in what `node` has learnt.
    pub(crate) fn note<T>(&mut self, node: NodeId, reading: &ClockReading<T>) {
        match *reading {
            ClockReading::Now { time, .. } => drop(self.shown.insert(node, time)),
            ClockReading::Stamp(stamp) => {
                let (micros, author) = (stamp.parts().0, self.has_skew.then_some(node));
                let place = self.stamps.partition_point(|it| it.micros <= micros);
                self.stamps.insert(place, Taken { micros, author });
                let kept = if self.has_skew { MOST_STAMPS_KEPT } else { 1 };
                self.stamps.drain(..self.stamps.len().saturating_sub(kept));
            }
            _ => {}
        }
    }

    /// A node that restarts may find that its clock has been set back.
    pub(super) fn forget(&mut self, node: NodeId) {
        self.shown.remove(&node);
        self.stamps.iter_mut().for_each(|it| _ = it.author.take_if(|author| *author == node));
    }

    /// The stamps that are later than `stamp`, in microseconds.
    pub(crate) fn stamps_above(&self, stamp: Stamp) -> impl Iterator<Item = u64> {
        self.stamps.iter().map(|it| it.micros).filter(move |&it| it > stamp.parts().0)
    }

    /// Whether some place for a new stamp can no longer be offered.
    pub(crate) fn is_crowded(&self) -> bool {
        let all = [0].into_iter().chain(self.stamps.iter().map(|it| it.micros));
        self.stamps.len() == MOST_STAMPS_KEPT || all.tuple_windows().any(|(a, b)| b - a < 2)
    }

    /// How many readings a search must try, unless it cannot.
    pub(crate) fn readings(&self, resolution: Duration) -> Option<usize> {
        let last = self.latest?.as_nanos() / resolution.as_nanos();
        (last <= MOST_READINGS + 1).then_some(last as usize + 1)
    }

    /// The microseconds of a new stamp of `node` that falls below no other, below one, and so on.
    fn places(&self, node: NodeId) -> impl Iterator<Item = u64> {
        let highest = self.stamps.last().map_or(0, |it| it.micros);
        let floor = (self.stamps.len() < MOST_STAMPS_KEPT).then_some(0);
        let lower = self.stamps.iter().rev().skip(1).map(|it| it.micros).chain(floor);
        let between = self.stamps.iter().rev().zip(lower).map_while(move |(above, below)| {
            let has_room = self.has_skew && above.author != Some(node) && above.micros - below > 1;
            has_room.then(|| below.midpoint(above.micros))
        });
        [highest.saturating_add(GAP_US)].into_iter().chain(between)
    }
}

/// Turns the answers of an engine into what an actor is told.
pub(crate) struct ModelDriver<'a, 'q, T> {
    pub(crate) node: NodeId,
    pub(crate) clocks: Cow<'a, WallClocks>,
    pub(crate) answers: &'a mut Answers<'q, T>,
}

impl<T> Driver<T> for ModelDriver<'_, '_, T> {
    fn choose(&mut self, options: usize) -> usize {
        Some((self.answers)(Question::OneOf(options))).filter(|&it| it < options).unwrap_or(0)
    }

    fn has_run_out(&mut self, timer: &T) -> bool {
        (self.answers)(Question::HasRunOut(timer)) == 1
    }

    fn stamp(&mut self, node: NodeId) -> (Stamp, Choice) {
        let places = self.clocks.places(node).collect_vec();
        let (picked, options) =
            ((self.answers)(Question::StampsOvertaken(places.len() - 1)), places.len());
        let (micros, choice) = match places.get(picked) {
            Some(&micros) => (micros, Choice { picked, options }),
            None if picked as u64 >= Stamp::LEAST_REAL_US => (picked as u64, Choice::only(picked)),
            None => (places[0], Choice { picked: 0, options }),
        };
        let stamp = Stamp::new(micros, node);
        self.clocks.to_mut().note::<T>(node, &ClockReading::Stamp(stamp));
        (stamp, choice)
    }

    fn now(&mut self, resolution: Duration) -> Choice {
        let last = self.clocks.shown.get(&self.node).map_or(0, Duration::as_nanos);
        let picked =
            (self.answers)(Question::Now(resolution)).max((last / resolution.as_nanos()) as usize);
        let options = self.clocks.readings(resolution).filter(|&it| it > picked);
        options.map_or(Choice::only(picked), |options| Choice { picked, options })
    }
}
