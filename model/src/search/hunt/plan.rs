//! What a walk decides before it begins: its requests and faults, and how it will order things.

use rustc_hash::FxHashMap;

use super::run::Run;
use super::shape::Shape;
use super::{Hunter, Style};
use crate::step::Fault;

/// A plain random walk has no more than this many events of one kind.
const MOST_OF_A_KIND: usize = 200;

#[derive(Clone, Copy)]
pub(super) enum Event {
    Request(&'static str),
    Fault(Fault),
    /// From now on, the messages for one node are slow. It costs nothing.
    Lag,
}

/// What one walk draws as it begins. Each fraction is a chance.
pub(super) struct Plan {
    /// The next is the last.
    pub(super) events: Vec<Event>,
    /// That the next request comes while messages are still on their way.
    pub(super) overlap: f64,
    /// That the next fault does.
    pub(super) fault_overlap: f64,
    /// That a fault ends, or a view catches up, while they are.
    pub(super) recovery: f64,
    /// That a message fault strikes the first message of some kind. It strikes the n-th n times less often.
    pub(super) strike: f64,
    /// That the first message of some kind is slow.
    pub(super) slow: f64,
    /// That slow messages go on waiting while there is an event left.
    pub(super) patience: f64,
    /// The next of the slow messages to arrive is one of so many oldest.
    pub(super) oldest: usize,
    /// That the newest message is the next to arrive, so that others are left behind.
    pub(super) newest_first: f64,
    /// That a message is lost if a fault explains it, and does not wait.
    pub(super) free_loss: f64,
    /// That a fault or a timer is at one of the nodes that changed last.
    pub(super) focus: f64,
    /// A bit for each number that goes into a request. If it is set, the number is always the same.
    pub(super) pinned: u64,
    /// That the walk ends, once it has no event left and nothing is on its way.
    pub(super) ending: f64,
    /// The message faults whose turn has come, and that are waiting for a message.
    pub(super) armed: Vec<Fault>,
    pub(super) sent: FxHashMap<Shape, u32>,
}

impl Hunter<'_> {
    pub(super) fn one_of<const N: usize>(&mut self, chances: [f64; N]) -> f64 {
        chances[self.below(N)]
    }

    /// Most bugs need only a few events, and a short walk repeats more of the memo's steps.
    fn draw_events(&mut self, run: &Run) -> Vec<Event> {
        let requests = run.left.workload.iter().map(|(&kind, &left)| (Event::Request(kind), left));
        let faults = Fault::ALL.map(|fault| (Event::Fault(fault), run.left.faults.of(fault)));
        let mut events = Vec::new();
        for mut kinds in [requests.collect::<Vec<_>>(), faults.into()] {
            kinds.retain(|(_, left)| *left > 0);
            if self.style == Style::Plain {
                for (kind, left) in kinds {
                    let count = if self.chance(0.5) { 1 + self.below(left as usize) } else { 0 };
                    events.extend(std::iter::repeat_n(kind, count.min(MOST_OF_A_KIND)));
                }
                continue;
            }
            let more = self.one_of([0.5, 0.7, 0.85]);
            while self.chance(more) && !kinds.is_empty() {
                events.extend(self.pick(&kinds).map(|(kind, _)| kind));
            }
        }
        let lag = match self.style {
            Style::Plain => 0.0,
            Style::Overlapping => 0.15,
            Style::Orderly => 0.6,
        };
        if run.lagging.is_none() && self.chance(lag) {
            events.push(Event::Lag);
        }
        for place in (1..events.len()).rev() {
            events.swap(place, self.below(place + 1));
        }
        events
    }

    pub(super) fn draw_plan(&mut self, run: &Run) -> Plan {
        let plan = self.draw_overlapping_plan(run);
        match self.style {
            Style::Orderly => Plan {
                overlap: 0.0,
                fault_overlap: 0.3,
                slow: 0.0,
                patience: 1.0,
                oldest: 3,
                ..plan
            },
            _ => plan,
        }
    }

    fn draw_overlapping_plan(&mut self, run: &Run) -> Plan {
        let (is_guided, overlap) = (self.style != Style::Plain, self.one_of([0.05, 0.2, 0.5]));
        Plan {
            events: self.draw_events(run),
            overlap,
            fault_overlap: overlap,
            recovery: self.one_of([0.02, 0.1, 0.5]),
            strike: self.one_of([0.1, 0.25, 0.5]),
            slow: if is_guided { self.one_of([0.0, 0.1, 0.3]) } else { 0.0 },
            patience: if is_guided { self.one_of([0.0, 0.0, 0.8]) } else { 0.0 },
            oldest: usize::MAX,
            newest_first: if is_guided { self.one_of([0.0, 0.5, 0.9]) } else { 0.0 },
            free_loss: self.one_of([0.0, 0.5, 1.0]),
            focus: if is_guided { self.one_of([0.25, 0.5, 0.75]) } else { 0.0 },
            pinned: if is_guided { self.random.u64(..) } else { 0 },
            ending: self.one_of([0.1, 0.3]),
            armed: Vec::new(),
            sent: FxHashMap::default(),
        }
    }
}
