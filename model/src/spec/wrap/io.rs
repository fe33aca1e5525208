//! A wrapper's only way to see or touch anything outside its core.

use std::fmt::Display;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use replicheck_impl::{Context, NodeId};

use super::history::{Answer, Output};
use super::{Note, Packet, Random, Store, Wrapped, Wrapper};
use crate::property::Property;

/// A [`Context`], less its lifetime and its actor.
pub(super) trait Outside {
    fn choose(&mut self, options: usize) -> usize;
    fn now(&mut self) -> Duration;
    fn members(&mut self) -> Vec<NodeId>;
}

impl<W: Wrapper> Outside for Context<'_, Wrapped<W>> {
    fn choose(&mut self, options: usize) -> usize {
        self.choose(options)
    }

    fn now(&mut self) -> Duration {
        self.now()
    }

    fn members(&mut self) -> Vec<NodeId> {
        itertools::sorted(self.view().members().iter().map(|it| it.node)).collect()
    }
}

/// The answers that a step was given before. An impure core may ask for others, and gets made-up ones.
impl Outside for std::slice::Iter<'_, Answer> {
    fn choose(&mut self, options: usize) -> usize {
        if let Some(Answer::Choice(picked)) = self.next() { picked % options } else { 0 }
    }

    fn now(&mut self) -> Duration {
        if let Some(Answer::Time(time)) = self.next() { *time } else { Duration::ZERO }
    }

    fn members(&mut self) -> Vec<NodeId> {
        if let Some(Answer::Members(members)) = self.next() { members.clone() } else { Vec::new() }
    }
}

/// The node around a core, for the length of one step.
pub struct Io<'a, W: Wrapper> {
    pub(super) me: NodeId,
    pub(super) outside: &'a mut dyn Outside,
    pub(super) store: &'a Store,
    pub(super) random: &'a Random,
    pub(super) answers: Vec<Answer>,
    pub(super) outputs: Vec<Output<W>>,
    pub(super) changes_nothing: bool,
    /// Present only while a trace is being written out as calls.
    pub(super) calls: Option<&'a mut Vec<String>>,
}

impl<W: Wrapper> Io<'_, W> {
    /// This node.
    pub fn me(&self) -> NodeId {
        self.me
    }

    /// The members as this node last learnt them, in the order of their names.
    pub fn members(&mut self) -> Vec<NodeId> {
        let members = self.outside.members();
        self.answers.push(Answer::Members(members.clone()));
        members
    }

    /// Sends these bytes to a node.
    pub fn send(&mut self, to: NodeId, message: &[u8]) {
        self.outputs.push(Output::Send(to, Packet::new(message)));
    }

    /// Answers the client.
    pub fn reply(&mut self, reply: W::Reply) {
        self.outputs.push(Output::Reply(reply));
    }

    /// Starts `timer`, or restarts it, as [`Context::set_timer`] does.
    pub fn set_timer(&mut self, timer: W::Timer, after: Duration) {
        self.outputs.push(Output::SetTimer(timer, after));
    }

    /// Stops `timer` if it is running.
    pub fn cancel_timer(&mut self, timer: W::Timer) {
        self.outputs.push(Output::CancelTimer(timer));
    }

    /// A number below `options`. The checker tries each; the simulator draws one.
    ///
    /// # Panics
    /// If `options` is 0.
    pub fn choose(&mut self, options: usize) -> usize {
        let picked = self.outside.choose(options);
        self.answers.push(Answer::Choice(picked));
        picked
    }

    /// This node's wall clock, as [`Context::now`] gives it. The checker needs `[time]` with a horizon for it.
    pub fn now(&mut self) -> Duration {
        let time = self.outside.now();
        self.answers.push(Answer::Time(time));
        time
    }

    /// The same, for a core that takes an [`Instant`]. Only the time between two of these means anything.
    pub fn instant(&mut self) -> Instant {
        static ZERO: LazyLock<Instant> = LazyLock::new(Instant::now);
        *ZERO + self.now()
    }

    /// The node's disk. The core may keep it.
    pub fn store(&self) -> Store {
        self.store.clone()
    }

    /// The node's random source. The core may keep it.
    pub fn random(&self) -> Random {
        self.random.clone()
    }

    /// Lets the random source go on with any of so many sequences. That is a [choice](Self::choose),
    /// so call this only before the calls whose random outcome matters.
    pub fn choose_random(&mut self, sequences: usize) {
        let picked = self.choose(sequences);
        self.random.stir(picked as u64);
    }

    /// Remarks on what the core is doing, for a transcript.
    pub fn note(&mut self, remark: impl Display) {
        self.outputs.push(Output::Note(Note::Remark(remark.to_string())));
    }

    /// Says how this step goes against `property`. That breaks a safety property. A liveness property
    /// is broken by a run that takes such steps for ever.
    pub fn upset(&mut self, property: Property, how: impl Display) {
        self.outputs.push(Output::Note(Note::Upset(property.name, how.to_string())));
    }

    /// Says that this step leaves the core as it was, so that
    /// [`History::steps_in_any_order`](super::History::steps_in_any_order) can leave it out.
    pub fn changes_nothing(&mut self) {
        self.changes_nothing = true;
    }

    /// Records a call of the library, for `show --format calls`. In it, `$node` stands for this node's
    /// core and `$message` for the message that has arrived. With `format_args!`, it costs a search nothing.
    pub fn call(&mut self, code: impl Display) {
        self.calls.iter_mut().for_each(|calls| calls.push(code.to_string()));
    }
}
