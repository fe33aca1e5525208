//! One node: an actor's memory, disk, timers and view, and what each input does to them.

use std::collections::{BTreeSet, VecDeque};

use derive_where::derive_where;

use super::clock::WithoutClock;
use crate::{Actor, Choice, Chooser, Context, Disk, Driver, Effect, Event, NodeId, Ring};

/// What a driver does to a node.
#[derive_where(Clone, Debug)]
#[non_exhaustive]
pub enum Input<A: Actor> {
    /// Starts it if it is stopped.
    Start,
    /// Gives it a newer view. If it is stopped, it starts with that view.
    Learn(Ring),
    /// Hands it a message from the given node.
    Message(NodeId, A::Message),
    /// Fires one of its timers.
    Timer(A::Timer),
    /// Hands it a client's request.
    Request(A::Request),
    /// Stops it. How many of its unsynced writes survive is a choice.
    Crash,
    /// Stops it and erases its disk.
    Wipe,
    /// Makes its disk refuse writes.
    FillDisk,
    /// Makes its disk take writes again.
    FreeDisk,
    /// Damages one record, without telling the actor. Which record, and how, are choices.
    Corrupt,
}

/// Everything that one input caused.
#[derive_where(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Output<A: Actor> {
    /// What happened, in order.
    pub effects: Vec<Effect<A>>,
    /// The choices that led there.
    pub choices: Vec<Choice>,
}

/// A node's whole state. All drivers step an actor through [`Host::step`].
#[derive_where(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Host<A: Actor> {
    id: NodeId,
    view: Ring,
    disk: Disk<A>,
    memory: Option<A::Memory>,
    timers: BTreeSet<A::Timer>,
}

impl<A: Actor> Host<A> {
    /// A node that has not started yet.
    pub fn new(id: NodeId, view: Ring, disk: Disk<A>) -> Self {
        Self { id, view, disk, memory: None, timers: BTreeSet::new() }
    }

    /// Which node this is.
    pub fn id(&self) -> NodeId {
        self.id
    }

    /// The ring as it last learnt it. The view outlives a crash.
    pub fn view(&self) -> &Ring {
        &self.view
    }

    /// Its records.
    pub fn disk(&self) -> &Disk<A> {
        &self.disk
    }

    /// Its volatile state, or `None` while it is stopped.
    pub fn memory(&self) -> Option<&A::Memory> {
        self.memory.as_ref()
    }

    /// The timers that are running.
    pub fn timers(&self) -> &BTreeSet<A::Timer> {
        &self.timers
    }

    /// For a driver that makes every write durable by itself.
    #[cfg(feature = "node")]
    pub(crate) fn sync(&mut self) {
        self.disk.sync();
    }

    /// As [`step`](Self::step), with a clock that stands still at zero.
    pub fn apply(
        &mut self,
        actor: &A,
        input: Input<A>,
        chooser: &mut Chooser<'_>,
        output: &mut Output<A>,
    ) {
        self.step(actor, input, &mut WithoutClock(chooser), output);
    }

    /// Takes one step, adding to `output` as it goes, so that a panic in the actor leaves a
    /// record of what came before. A stopped node ignores messages, timers and requests.
    pub fn step(
        &mut self,
        actor: &A,
        input: Input<A>,
        driver: &mut dyn Driver<A::Timer>,
        output: &mut Output<A>,
    ) {
        let mut cx = Context {
            actor,
            me: self.id,
            view: match &input {
                Input::Learn(ring) => {
                    self.view = ring.clone();
                    &self.view
                }
                _ => &self.view,
            },
            disk: &mut self.disk,
            timers: &mut self.timers,
            driver,
            inbox: VecDeque::new(),
            sent_locally: 0,
            run_out: Vec::new(),
            first_effect: output.effects.len(),
            output,
        };
        match input {
            Input::Start | Input::Learn(_) if self.memory.is_none() => {
                self.memory = Some(A::Memory::default());
                cx.inbox.push_back(Event::Start);
            }
            Input::Start => {}
            Input::Learn(_) => cx.inbox.push_back(Event::ViewChanged),
            Input::Message(from, message) => cx.inbox.push_back(Event::Message(from, message)),
            Input::Request(request) => cx.inbox.push_back(Event::Request(request)),
            Input::Timer(timer) => {
                cx.timers.remove(&timer);
                cx.inbox.push_back(Event::Timer(timer));
            }
            Input::Crash | Input::Wipe => {
                self.memory = None;
                cx.timers.clear();
                let lost = if matches!(input, Input::Wipe) {
                    cx.disk.wipe()
                } else {
                    let kept = cx.choose(cx.disk.unsynced() + 1);
                    cx.disk.crash(kept)
                };
                cx.output.effects.extend(lost);
            }
            Input::FillDisk => cx.disk.full = true,
            Input::FreeDisk => cx.disk.full = false,
            Input::Corrupt => cx.corrupt_a_record(),
        }
        let Some(memory) = &mut self.memory else { return };
        while let Some(event) = cx.next_event() {
            cx.emit(Effect::Handled(event.clone()));
            actor.handle(memory, event, &mut cx);
        }
    }
}
