//! What came of a step, of any protocol.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::time::Duration;

use replicheck_impl::{Actor, ClockReading, Effect, Event, Key, NodeId, Stamp};
use smallvec::SmallVec;

use super::value::{AnyValue, DynEq, Erased, digest, erase_value};
use super::{Action, Envelope, EventKind, Step};
use crate::property::{Findings, NO_PANIC};
use crate::spec::with_replies_cut;

/// An effect that a driver must carry out.
#[derive(Clone)]
pub enum Command {
    /// A message for the given node, with its key if it is routed.
    Send(NodeId, AnyValue, Option<Key>),
    /// A timer is started or restarted.
    SetTimer(AnyValue, Duration),
    /// A running timer is stopped.
    CancelTimer(AnyValue),
}

trait DynEffects: DynEq {
    fn with_replies_cut(&self, kept: usize) -> Effects;
    fn for_each_message_handled(&self, see: &mut dyn FnMut(u64));
    fn for_each_event(&self, see: &mut dyn FnMut(EventKind, AnyValue));
}

impl<A: Actor> DynEffects for Vec<Effect<A>> {
    fn with_replies_cut(&self, kept: usize) -> Effects {
        Effects::new(with_replies_cut(self, kept))
    }

    fn for_each_message_handled(&self, see: &mut dyn FnMut(u64)) {
        for effect in self {
            if let Effect::Handled(Event::Message(_, message)) = effect {
                see(digest(message));
            }
        }
    }

    fn for_each_event(&self, see: &mut dyn FnMut(EventKind, AnyValue)) {
        for effect in self {
            match effect {
                Effect::Handled(Event::Message(_, it)) => see(EventKind::Message, erase_value(it)),
                Effect::Handled(Event::Timer(it)) => see(EventKind::Timer, erase_value(it)),
                Effect::Handled(Event::Request(it)) => see(EventKind::Request, erase_value(it)),
                _ => {}
            }
        }
    }
}

/// A step's effects. They keep their own types for the specification, and the engines read the
/// fields, which sum them up.
#[derive(Clone, Default)]
pub struct Effects {
    /// `None` if there are none.
    typed: Option<Erased<dyn DynEffects>>,
    /// In order.
    pub commands: SmallVec<[Command; 2]>,
    /// What the node learnt of the time, in order.
    pub readings: Vec<ClockReading<AnyValue>>,
    /// How many replies reach the client.
    pub replies: usize,
    /// Whether a crash keeps a reply from the client.
    pub has_lost_reply: bool,
    /// Whether the disk refused a write.
    pub has_refused_write: bool,
}

impl Effects {
    pub(super) fn new<A: Actor>(effects: Vec<Effect<A>>) -> Self {
        let mut erased = Self::default();
        for effect in &effects {
            match effect {
                Effect::Send(to, message, key) => {
                    erased.commands.push(Command::Send(*to, erase_value(message), *key));
                }
                Effect::SetTimer(timer, length) => {
                    erased.commands.push(Command::SetTimer(erase_value(timer), *length));
                }
                Effect::CancelTimer(timer) => {
                    erased.commands.push(Command::CancelTimer(erase_value(timer)));
                }
                Effect::Clock(reading) => erased.readings.push(reading.with_timer(erase_value)),
                Effect::Reply(_) => erased.replies += 1,
                Effect::ReplyLost(_) => erased.has_lost_reply = true,
                Effect::WriteRefused => erased.has_refused_write = true,
                _ => {}
            }
        }
        if !effects.is_empty() {
            erased.typed = Some(Erased(Arc::new(effects)));
        }
        erased
    }

    /// Every effect, in the actor's own types.
    ///
    /// # Panics
    /// If they are another actor's.
    pub fn typed<A: Actor>(&self) -> &[Effect<A>] {
        self.typed.as_ref().map_or(&[], |effects| effects.typed::<Vec<Effect<A>>>())
    }

    /// Whether nothing happened at all.
    pub fn is_empty(&self) -> bool {
        self.typed.is_none()
    }

    /// The timers that the node found to have run out.
    pub fn run_out(&self) -> impl Iterator<Item = &AnyValue> {
        self.readings.iter().filter_map(|reading| match reading {
            ClockReading::RunOut(timer) => Some(timer),
            _ => None,
        })
    }

    /// What the node read on its wall clock, and the resolution of that, if it looked.
    pub fn now(&self) -> Option<(Duration, Duration)> {
        self.readings.iter().find_map(|reading| match *reading {
            ClockReading::Now { time, resolution } => Some((time, resolution)),
            _ => None,
        })
    }

    /// The stamps that the node took.
    pub(crate) fn stamps(&self) -> impl Iterator<Item = Stamp> {
        self.readings.iter().filter_map(|reading| match reading {
            ClockReading::Stamp(stamp) => Some(*stamp),
            _ => None,
        })
    }

    /// Gives `see` a hash of each message that the node handled, its own included.
    pub fn for_each_message_handled(&self, see: &mut dyn FnMut(u64)) {
        self.typed.iter().for_each(|effects| effects.for_each_message_handled(see));
    }

    /// Gives `see` each message, timer and request that the node handled.
    pub(crate) fn for_each_event(&self, see: &mut dyn FnMut(EventKind, AnyValue)) {
        self.typed.iter().for_each(|effects| effects.for_each_event(see));
    }

    /// The same, but only the first `kept` replies leave the node.
    pub(crate) fn with_replies_cut(&self, kept: usize) -> Self {
        self.typed.as_ref().map(|effects| effects.with_replies_cut(kept)).unwrap_or_default()
    }

    /// The messages that `action` gives to the network with these effects, each with its key if it
    /// is newly routed.
    pub fn sent(&self, action: &Action) -> impl Iterator<Item = (Envelope, Option<Key>)> {
        let rerouted = match action {
            Action::Reroute(envelope, to) => Some((Envelope { to: *to, ..envelope.clone() }, None)),
            _ => None,
        };
        let from = action.node();
        rerouted.into_iter().chain(self.commands.iter().filter_map(move |command| match command {
            Command::Send(to, message, key) => {
                Some((Envelope { from: from?, to: *to, message: message.clone() }, *key))
            }
            _ => None,
        }))
    }
}

impl PartialEq for Effects {
    fn eq(&self, other: &Self) -> bool {
        self.typed == other.typed
    }
}

impl Eq for Effects {}

impl Hash for Effects {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.typed.hash(hasher);
    }
}

impl fmt::Debug for Effects {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.typed {
            Some(effects) => effects.fmt(f),
            None => f.write_str("[]"),
        }
    }
}

/// What came of one step.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StepReport {
    /// The step, with the choices that were really made.
    pub step: Step,
    /// What the node did.
    pub effects: Effects,
    /// What the specification made of it.
    pub findings: Findings,
}

impl StepReport {
    /// The messages that the step gave to the network.
    pub fn sent(&self) -> impl Iterator<Item = Envelope> {
        self.effects.sent(&self.step.action).map(|(envelope, _)| envelope)
    }

    /// Whether the actor panicked, after which the run cannot go on.
    pub fn panicked(&self) -> bool {
        self.findings.violation(NO_PANIC.name).is_some()
    }
}
