//! An actor's only way to see or touch anything outside its memory.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use crate::{
    Actor, ClockReading, Disk, DiskFull, Driver, Effect, Event, Key, NodeId, Output, Ring, Stamp,
};

/// Past this many messages to itself in one step, a node's further ones go through the network,
/// so that a local livelock shows as a cycle of steps and does not hang the driver.
const LOCAL_MESSAGES_PER_STEP: usize = 64;

/// Answers "one of n", for n of at least 2, with a number below n.
pub type Chooser<'a> = dyn FnMut(usize) -> usize + 'a;

/// A choice that a step made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Choice {
    /// The option taken, from 0.
    pub picked: usize,
    /// How many there were.
    pub options: usize,
}

impl Choice {
    /// An answer that a search has no other option to try for.
    pub fn only(picked: usize) -> Self {
        Self { picked, options: picked.saturating_add(1) }
    }
}

/// The node around an actor, for the length of one step.
pub struct Context<'a, A: Actor> {
    pub(crate) actor: &'a A,
    pub(crate) me: NodeId,
    pub(crate) view: &'a Ring,
    pub(crate) disk: &'a mut Disk<A>,
    pub(crate) timers: &'a mut BTreeSet<A::Timer>,
    pub(crate) driver: &'a mut dyn Driver<A::Timer>,
    pub(crate) inbox: VecDeque<Event<A>>,
    pub(crate) sent_locally: usize,
    /// The timers that were found to have run out, and are yet to fire in this step.
    pub(crate) run_out: Vec<A::Timer>,
    pub(crate) output: &'a mut Output<A>,
    /// Where this step's effects begin in the output.
    pub(crate) first_effect: usize,
}

impl<A: Actor> Context<'_, A> {
    /// This node.
    pub fn me(&self) -> NodeId {
        self.me
    }

    /// The ring as this node last learnt it, which may be out of date.
    pub fn view(&self) -> &Ring {
        self.view
    }

    /// Whether this node owns `key` in its own view.
    pub fn owns(&self, key: Key) -> bool {
        self.view.owner(key).node == self.me
    }

    /// Sends `message` to a node.
    pub fn send(&mut self, to: NodeId, message: A::Message) {
        self.post(to, message, None);
    }

    /// Sends `message` to the next member in this node's view, which is itself if it is alone. A
    /// node outside the ring has none.
    pub fn send_to_successor(&mut self, message: A::Message) {
        if let Some(seat) = self.view.member(self.me) {
            self.send(self.view.successor(seat.position).node, message);
        }
    }

    fn post(&mut self, to: NodeId, message: A::Message, key: Option<Key>) {
        if to == self.me && self.sent_locally < LOCAL_MESSAGES_PER_STEP {
            self.sent_locally += 1;
            self.inbox.push_back(Event::Message(to, message.clone()));
            self.emit(Effect::SendLocal(message));
        } else {
            self.emit(Effect::Send(to, message, key));
        }
    }

    /// Sends `message` to the owner of `key`: the one in this node's view or, on an overlay,
    /// whichever the overlay's routing leads to.
    pub fn route(&mut self, key: Key, message: A::Message) {
        self.post(self.view.owner(key).node, message, Some(key));
    }

    /// Starts `timer`, or restarts it. In a scenario with `[time]`, it fires once `after` has passed.
    /// In any other, the checker lets timers fire in any order, and reads `after` only to tell
    /// whether the node's other timers can restart this one before it is ever due.
    pub fn set_timer(&mut self, timer: A::Timer, after: Duration) {
        self.run_out.retain(|other| *other != timer);
        self.timers.insert(timer.clone());
        self.emit(Effect::SetTimer(timer, after));
    }

    /// Starts `timer` unless it is running.
    pub fn ensure_timer(&mut self, timer: A::Timer, after: Duration) {
        if !self.timers.contains(&timer) {
            self.set_timer(timer, after);
        }
    }

    /// Stops `timer` if it is running.
    pub fn cancel_timer(&mut self, timer: A::Timer) {
        self.run_out.retain(|other| *other != timer);
        if self.timers.remove(&timer) {
            self.emit(Effect::CancelTimer(timer));
        }
    }

    /// Whether `timer` is set and has time left. After a pause, a node may handle other events
    /// before a timer that is overdue, so ask this before you rely on a lease.
    ///
    /// A timer that turns out to have no time left fires later in this same step, unless it is
    /// restarted or cancelled first. The checker tries each answer that the durations allow.
    pub fn is_running(&mut self, timer: &A::Timer) -> bool {
        if !self.timers.contains(timer) || self.run_out.contains(timer) {
            return false;
        }
        // A step takes no time, so it does not ask twice.
        let is_known = self.effects_so_far().iter().any(|effect| {
            matches!(effect, Effect::SetTimer(it, _) | Effect::Clock(ClockReading::Running(it)) if it == timer)
        });
        if is_known {
            return true;
        }
        let has_run_out = self.driver.has_run_out(timer);
        self.run_out.extend(has_run_out.then(|| timer.clone()));
        let reading = if has_run_out { ClockReading::RunOut } else { ClockReading::Running };
        self.record(reading(timer.clone()), Choice { picked: has_run_out.into(), options: 2 });
        !has_run_out
    }

    /// A new [`Stamp`], to tell which write is later. It is later than every stamp that any node
    /// has taken before, unless their clocks differ, as a scenario's `time.skew_ms` lets them.
    pub fn stamp(&mut self) -> Stamp {
        let (stamp, choice) = self.driver.stamp(self.me);
        self.record(ClockReading::Stamp(stamp), choice);
        stamp
    }

    /// This node's wall clock, rounded down to [`Actor::clock_resolution`]. It counts from 1970 on a
    /// real node, and from about the start of the run elsewhere. It never goes back while the node runs.
    ///
    /// The checker follows this only up to a scenario's `time.horizon_ms`, so prefer a timer or a
    /// [stamp](Self::stamp) where one will do.
    pub fn now(&mut self) -> Duration {
        let known = self.effects_so_far().iter().find_map(|effect| match effect {
            Effect::Clock(ClockReading::Now { time, .. }) => Some(*time),
            _ => None,
        });
        known.unwrap_or_else(|| {
            let resolution = crate::resolution_of(self.actor);
            let choice = self.driver.now(resolution);
            let nanos = resolution.as_nanos().saturating_mul(choice.picked as u128);
            let time = Duration::from_nanos_u128(nanos.min(Duration::MAX.as_nanos()));
            self.record(ClockReading::Now { time, resolution }, choice);
            time
        })
    }

    fn effects_so_far(&self) -> &[Effect<A>] {
        &self.output.effects[self.first_effect..]
    }

    fn record(&mut self, reading: ClockReading<A::Timer>, choice: Choice) {
        self.output.choices.push(choice);
        self.emit(Effect::Clock(reading));
    }

    /// The next event of this step, if there is another.
    pub(crate) fn next_event(&mut self) -> Option<Event<A>> {
        self.inbox.pop_front().or_else(|| {
            let timer = self.run_out.first()?.clone();
            self.cancel_timer(timer.clone());
            Some(Event::Timer(timer))
        })
    }

    /// A number below `options`. The checker tries each; the simulator draws one.
    ///
    /// # Panics
    /// If `options` is 0.
    pub fn choose(&mut self, options: usize) -> usize {
        assert!(options > 0, "asked to choose among no options");
        if options == 1 {
            return 0;
        }
        let picked = self.driver.choose(options);
        self.output.choices.push(Choice { picked, options });
        picked
    }

    /// Takes out one of `options`, unless there are none. The checker tries each.
    pub fn take_any<T>(&mut self, options: &mut Vec<T>) -> Option<T> {
        (!options.is_empty()).then(|| options.remove(self.choose(options.len())))
    }

    /// Whether this node is a member in its own view. One that has left may still be running.
    pub fn is_member(&self) -> bool {
        self.view.member(self.me).is_some()
    }

    /// The node's records.
    pub fn disk(&self) -> &Disk<A> {
        self.disk
    }

    /// Stores a record. A crash may undo this until [`sync`](Self::sync) is called.
    pub fn write(&mut self, key: A::RecordKey, record: A::Record) -> Result<(), DiskFull> {
        if self.disk.get(&key) == Some(&record) {
            return Ok(());
        }
        if self.disk.full {
            self.emit(Effect::WriteRefused);
            return Err(DiskFull);
        }
        let written = self.disk.write(key, Some(record));
        self.emit(written);
        Ok(())
    }

    /// Removes a record. A crash may undo this until [`sync`](Self::sync) is called.
    pub fn erase(&mut self, key: A::RecordKey) {
        if self.disk.get(&key).is_some() {
            let erased = self.disk.write(key, None);
            self.emit(erased);
        }
    }

    pub(crate) fn corrupt_a_record(&mut self) {
        let mut keys = self.disk.iter().map(|(key, _)| key.clone()).collect();
        let Some(key) = self.take_any(&mut keys) else { return };
        let forms = self.disk.get(&key).map(|record| self.actor.corruptions(record));
        if let Some(damaged) = self.take_any(&mut forms.unwrap_or_default()) {
            let written = self.disk.replace(key, damaged);
            self.emit(written);
        }
    }

    /// Makes every write so far durable.
    pub fn sync(&mut self) {
        self.disk.sync();
    }

    /// Answers the client.
    pub fn reply(&mut self, reply: A::Reply) {
        self.emit(Effect::Reply(reply));
    }

    /// Remarks on what the actor is doing.
    pub fn note(&mut self, note: A::Note) {
        self.emit(Effect::Note(note));
    }

    pub(crate) fn emit(&mut self, effect: Effect<A>) {
        self.output.effects.push(effect);
    }
}
