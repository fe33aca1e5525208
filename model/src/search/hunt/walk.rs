//! One random walk: a few requests and faults, and an order for all that follows from them.

use std::time::Duration;

use itertools::Itertools;
use replicheck_impl::NodeId;

use super::plan::{Event, Plan};
use super::run::{Flight, Pace, Repetition, Run, Taken};
use super::shape::Shape;
use super::{Hunter, below};
use crate::erased::Action;
use crate::spec::Draw;
use crate::step::{Fault, Link};

/// A walk ends after this many turns, whatever it has yet to do.
const MOST_TURNS: usize = 2_000;
/// After so many deliveries with no rest, they go oldest first, to see whether they go round for ever.
const LONGEST_EXCHANGE: usize = 100;
/// How many nodes or requests are drawn before an event is given up as impossible.
pub(super) const ATTEMPTS: usize = 6;

// The chances of each turn. It is idle if no message is on its way but slow and held ones.
const EVENT_WHEN_IDLE: f64 = 0.35;
const RECOVERY_WHEN_IDLE: f64 = 0.4;
const RELEASE_WHEN_IDLE: f64 = 0.15;
const RELEASE_WHEN_BUSY: f64 = 0.02;
/// That a slow message is held, if there is a `timeout` left, where it would otherwise have to arrive.
const HOLDING: f64 = 0.3;
/// That a node still lags once a slow message has been released.
const LAG_GOING_ON: f64 = 0.5;

impl Hunter<'_> {
    pub(super) fn walk(&mut self, run: &mut Run) {
        let (mut plan, mut ready) = (self.draw_plan(run), Vec::new());
        let (mut busy_turns, mut repetition) = (0, Repetition::default());
        for _ in 0..MOST_TURNS {
            let can_arrive = |&it: &usize| {
                run.at.network[it].pace == Pace::Usual && self.is_deliverable(run, it)
            };
            ready.clear();
            ready.extend((0..run.at.network.len()).filter(can_arrive));
            if ready.is_empty() && busy_turns > 0 {
                self.see_rest(run);
            }
            busy_turns = if ready.is_empty() { 0 } else { busy_turns + 1 };
            if busy_turns > LONGEST_EXCHANGE && plan.events.is_empty() {
                ready.truncate(usize::from(!repetition.has_returned_to(&run.at)));
            } else {
                repetition = Repetition::default();
            }
            let is_idle = ready.is_empty();
            if run.is_halted
                || (is_idle
                    && plan.events.is_empty()
                    && !self.has_late_messages(run)
                    && (self.chance(plan.ending) || !self.may_go_on(run)))
            {
                return;
            }
            if let Some(taken) = self.take_turn(run, &mut plan, &ready) {
                self.decide_fates(run, &mut plan, run.at.network.len() - taken.sent);
            }
        }
    }

    /// `ready` has the places of the messages that can arrive. A timer waits until there are none.
    fn take_turn(&mut self, run: &mut Run, plan: &mut Plan, ready: &[usize]) -> Option<Taken> {
        let when_idle = |busy: f64, idle: f64| if ready.is_empty() { idle.max(busy) } else { busy };
        let is_patient =
            !plan.events.is_empty() && self.chance(plan.patience) && self.has_late_messages(run);
        let begins_a_fault = !matches!(plan.events.last(), Some(Event::Request(_)));
        let overlap = if begins_a_fault { plan.fault_overlap } else { plan.overlap };
        let when_waiting = if is_patient { 1.0 } else { EVENT_WHEN_IDLE };
        if !plan.events.is_empty() && self.chance(when_idle(overlap, when_waiting)) {
            return match plan.events.pop()? {
                Event::Request(kind) => self.request(run, plan, kind),
                Event::Fault(fault) => self.inject(run, plan, fault),
                Event::Lag => {
                    run.lagging = Some(self.draw_node(run, plan));
                    self.slow_down_for_the_lagging_node(run, 0);
                    None
                }
            };
        }
        let recoveries = self.memo.environment(run.at.environment).recoveries.len();
        if recoveries > 0 && self.chance(when_idle(plan.recovery, RECOVERY_WHEN_IDLE)) {
            let place = self.below(recoveries);
            return self.take(run, self.memo.environment(run.at.environment).recoveries[place]);
        }
        if !is_patient && self.chance(when_idle(RELEASE_WHEN_BUSY, RELEASE_WHEN_IDLE)) {
            let late = run.at.network.iter().positions(|it| it.pace != Pace::Usual);
            if let Some(place) = self.pick(&late.collect::<Vec<_>>()) {
                run.at.network[place].pace = Pace::Usual;
                run.lagging = run.lagging.filter(|_| self.chance(LAG_GOING_ON));
                return None;
            }
        }
        let place = match self.chance(plan.newest_first) {
            true => ready.last().copied(),
            false => self.pick(ready),
        };
        match place {
            Some(place) => self.deliver(run, place),
            None => {
                let slow = run.at.network.iter().positions(|it| it.pace == Pace::Slow);
                let slow: Vec<_> = slow.filter(|&it| self.is_deliverable(run, it)).collect();
                if let Some(place) = self.pick(&slow[..slow.len().min(plan.oldest)]) {
                    if !self.chance(HOLDING) || self.spend(run, Fault::Timeout).is_none() {
                        return self.deliver(run, place);
                    }
                    run.at.network[place].pace = Pace::Held;
                    return None;
                }
                self.lose_what_cannot_wait(run);
                self.fire(run, plan)
            }
        }
    }

    /// Whether there is a timer to fire or a fault to end.
    fn may_go_on(&self, run: &Run) -> bool {
        !self.memo.environment(run.at.environment).recoveries.is_empty()
            || self.environment(run).nodes().any(|node| !self.firings(run, node).is_empty())
    }

    fn has_late_messages(&self, run: &Run) -> bool {
        run.at.network.iter().any(|it| it.pace != Pace::Usual && self.link(run, *it) == Link::Open)
    }

    /// As in a search, only one message outlasts a timer on its way to a node that is stopped.
    fn lose_what_cannot_wait(&mut self, run: &mut Run) {
        let is_stranded =
            |it: &Flight| it.pace != Pace::Held && self.link(run, *it) == Link::Stopped;
        let stranded: Vec<_> = run.at.network.iter().positions(is_stranded).collect();
        let kept = self.pick(&stranded);
        for place in stranded.into_iter().rev().filter(|&place| Some(place) != kept) {
            self.lose(run, place);
        }
    }

    pub(super) fn draw_node(&mut self, run: &Run, plan: &Plan) -> NodeId {
        let any = NodeId(self.below(run.at.hosts.len()) as u32);
        let recent = &run.recently_changed;
        let age = self.below(recent.len()).min(self.below(recent.len()));
        recent.get(age).copied().filter(|_| self.chance(plan.focus)).unwrap_or(any)
    }

    pub(super) fn fire(&mut self, run: &mut Run, plan: &Plan) -> Option<Taken> {
        (0..ATTEMPTS).find_map(|_| {
            let node = self.draw_node(run, plan);
            let place = self.below(self.firings(run, node).len());
            self.take(run, *self.firings(run, node).get(place)?)
        })
    }

    fn request(&mut self, run: &mut Run, plan: &Plan, kind: &'static str) -> Option<Taken> {
        let left = run.left.workload.get(kind)?.checked_sub(1)?;
        let serial = run.serials.get(kind).copied().unwrap_or(0);
        let action = (0..ATTEMPTS).find_map(|_| {
            let (ring, sequence) =
                (self.environment(run).ring().clone(), run.serials.values().sum());
            // Requests meet only if they are about the same key, which one of these numbers picks.
            let mut position = 0;
            let below = &mut |limit: usize| {
                position += 1;
                match plan.pinned >> (position % u64::BITS) & 1 {
                    1 => (Shape::of((self.favourite, position)).0 % limit.max(1) as u64) as usize,
                    _ => below(&mut self.random, limit),
                }
            };
            let draw = Draw::new(&ring, sequence, below, &distance);
            let (node, request) = self.memo.protocol.draw_request(kind, serial, draw)?;
            let (action, watch) =
                (Action::Request(node, request), &self.memo.watches[run.at.watch]);
            let is_possible = self.environment(run).admits(&action).is_ok()
                && self.memo.protocol.client_admits(watch, &action);
            is_possible.then_some(action)
        })?;
        run.left.workload.insert(kind, left);
        run.serials.insert(kind, serial + 1);
        self.hunted.requests += 1;
        self.act(run, action)
    }
}

/// Stands in for the delay between two nodes, by which a request may rank them.
fn distance(from: NodeId, to: NodeId) -> Duration {
    Duration::from_millis(from.0.abs_diff(to.0).into())
}
