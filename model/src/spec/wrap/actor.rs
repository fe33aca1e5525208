//! The actor that stands for a core.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::time::Duration;

use derive_where::derive_where;
use replicheck_impl::{Actor, Context, Event};

use super::cores::Cores;
use super::history::{Cause, Given, Output};
use super::store::Change;
use super::{History, Key, Packet, Wrapper};

/// The [`Actor`] and the [`Protocol`](crate::Protocol) of a [`Wrapper`]. Give it to `Harness::with`.
#[derive_where(Clone)]
pub struct Wrapped<W: Wrapper>(pub(super) Arc<Cores<W>>);

/// What a wrapped node knows. Two are equal if they have the same history, or the same key and status.
#[derive_where(Clone, Default)]
pub struct Memory<W: Wrapper> {
    pub(super) history: History<W>,
    pub(super) key: Option<Key>,
    /// Counted only if there is a limit.
    timers_fired: u32,
}

/// A wrapped node's remark.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Note {
    /// The wrapper's own words.
    Remark(String),
    /// The step goes against the named property, in the way described.
    Upset(&'static str, String),
    /// A search leaves this out.
    LeftOut(&'static str),
    /// The node has had its [last timer](Wrapper::most_timers).
    OutOfTimers,
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Remark(remark) => remark,
            Self::OutOfTimers => "its timers stop, at the scenario's limit",
            Self::Upset(..) | Self::LeftOut(_) => "",
        })
    }
}

impl<W: Wrapper> Memory<W> {
    /// What [`Wrapper::status`] gave after the node's last step.
    pub fn status(&self) -> Option<&W::Status> {
        self.history.last().map(|entry| &entry.status)
    }

    fn identity(&self) -> (Key, Option<&W::Status>, u32) {
        (self.key.unwrap_or(self.history.digest()), self.status(), self.timers_fired)
    }
}

impl<W: Wrapper> PartialEq for Memory<W> {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl<W: Wrapper> Eq for Memory<W> {}

impl<W: Wrapper> PartialOrd for Memory<W> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<W: Wrapper> Ord for Memory<W> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.identity().cmp(&other.identity())
    }
}

impl<W: Wrapper> Hash for Memory<W> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.identity().hash(hasher);
    }
}

/// It shows only what equality sees, as the checker requires.
impl<W: Wrapper> fmt::Debug for Memory<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ((key, status, timers_fired), mut fields) = (self.identity(), f.debug_struct("Core"));
        status.iter().for_each(|status| _ = fields.field("status", status));
        fields.field(if self.key.is_some() { "key" } else { "history" }, &key);
        if timers_fired > 0 {
            fields.field("timers_fired", &timers_fired);
        }
        fields.finish()
    }
}

impl<W: Wrapper> Wrapped<W> {
    /// The wrapper, as the scenario's `[params]` made it.
    pub fn wrapper(&self) -> &W {
        &self.0.wrapper
    }

    pub(super) fn is_out_of_timers(&self, memory: &Memory<W>) -> bool {
        self.wrapper().most_timers().is_some_and(|most| memory.timers_fired >= most)
    }
}

fn carry_out<W: Wrapper>(output: Output<W>, cx: &mut Context<'_, Wrapped<W>>) {
    match output {
        // The store has told the core already if the disk is full.
        Output::Disk(Change::Put(name, json)) => drop(cx.write(name, json)),
        Output::Disk(Change::Remove(name)) => cx.erase(name),
        Output::Disk(Change::Sync) => cx.sync(),
        Output::Send(to, message) => cx.send(to, message),
        Output::SetTimer(timer, after) => cx.set_timer(timer, after),
        Output::CancelTimer(timer) => cx.cancel_timer(timer),
        Output::Reply(reply) => cx.reply(reply),
        Output::Note(note) => cx.note(note),
    }
}

impl<W: Wrapper> Actor for Wrapped<W> {
    type Memory = Memory<W>;
    type RecordKey = String;
    /// JSON.
    type Record = String;
    type Message = Packet<W>;
    type Timer = W::Timer;
    type Request = W::Request;
    type Reply = W::Reply;
    type Note = Note;

    fn handle(&self, memory: &mut Memory<W>, event: Event<Self>, cx: &mut Context<'_, Self>) {
        let is_counted = matches!(event, Event::Timer(_)) && self.wrapper().most_timers().is_some();
        let cause = match event {
            Event::Start => Cause::Start(
                cx.disk().iter().map(|(name, it)| (name.clone(), it.clone())).collect(),
            ),
            Event::ViewChanged => Cause::MembersChanged,
            Event::Message(from, message) => Cause::Message(from, message),
            Event::Timer(timer) => Cause::Timer(timer),
            Event::Request(request) => Cause::Request(request),
        };
        let given =
            Given { node: cx.me(), cause, is_disk_full: cx.disk().is_full(), answers: Vec::new() };
        (memory.history, memory.key) = self.0.step(&memory.history, given, cx);
        memory.timers_fired += u32::from(is_counted);
        let is_out_of_timers = self.is_out_of_timers(memory);
        for output in memory.history.last().iter().flat_map(|entry| &entry.outputs) {
            if !(is_out_of_timers && matches!(output, Output::SetTimer(..))) {
                carry_out(output.clone(), cx);
            }
        }
        if is_out_of_timers && is_counted {
            for output in memory.history.entries().flat_map(|entry| &entry.outputs) {
                if let Output::SetTimer(timer, _) = output {
                    cx.cancel_timer(timer.clone());
                }
            }
            cx.note(Note::OutOfTimers);
        }
    }

    fn clock_resolution(&self) -> Duration {
        self.wrapper().clock_resolution()
    }
}
