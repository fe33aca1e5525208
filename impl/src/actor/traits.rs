//! What a protocol is: events in, effects out.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::time::Duration;

use derive_where::derive_where;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{ClockReading, Context, Disk, Key, NodeId};

/// Plain data. The checker merges equal states, so derive these traits: it refuses a type that
/// hides a field from any of them.
pub trait Value: Clone + Debug + Ord + Hash + Send + Sync + 'static {}

impl<T: Clone + Debug + Ord + Hash + Send + Sync + 'static> Value for T {}

/// Data that names a step: serde's form goes into traces, `Display` into transcripts.
pub trait Named: Value + Display + Serialize + DeserializeOwned {}

impl<T: Value + Display + Serialize + DeserializeOwned> Named for T {}

/// A protocol's node. `self` is the configuration, which every node shares.
///
/// Every driver keeps this contract:
/// - Events are handled one at a time. The writes of a step, and its sync if it asks for one,
///   are done before any of its messages or replies leave.
/// - A message to another node may be lost, duplicated, delayed and reordered. A message to the
///   node itself is normally handled within the same step, after the handler returns.
/// - A timer fires once, at any time after it was set, unless it is cancelled or restarted first,
///   or the node crashes. One that is restarted again and again may never fire.
/// - A crash loses [`Memory`](Self::Memory), the timers, and any suffix of the unsynced writes.
/// - A crash also cuts output short. Any of the node's messages that have not arrived may be lost,
///   whichever step sent them, and so may its last replies. So a node can die after a sync with
///   nothing sent, or between any two of its sends and replies. A reply is taken to reach its
///   client before any other node takes a step, unless the crash comes first.
/// - A crash never falls between two syncs of one step. Either all that the step synced is on the
///   disk, or the step did not happen.
pub trait Actor: Sized + Send + Sync + 'static {
    /// Volatile state. Each start begins from the default.
    type Memory: Value + Default;
    /// Names a durable record.
    type RecordKey: Value;
    /// Durable state, written a record at a time.
    type Record: Value;
    /// What nodes send each other.
    type Message: Named;
    /// Names a timer. Setting it again restarts it.
    type Timer: Named;
    /// What a client asks of a node.
    type Request: Named;
    /// What a node tells its client.
    type Reply: Value + Display;
    /// A remark for transcripts and statistics. It never reaches another node.
    type Note: Value + Display;

    /// Handles one event. The result may depend on nothing but the arguments.
    fn handle(&self, memory: &mut Self::Memory, event: Event<Self>, cx: &mut Context<'_, Self>);

    /// Whether a node with this disk would take a routed message that is passing through it.
    fn intercepts(&self, _disk: &Disk<Self>, _message: &Self::Message) -> bool {
        false
    }

    /// What the fault `corrupt` may leave of a record. The checker tries each. By default it is
    /// `None`: the store's own checksum catches the damage, and the record reads as missing.
    fn corruptions(&self, _record: &Self::Record) -> Vec<Option<Self::Record>> {
        vec![None]
    }

    /// What [`Context::now`] is rounded down to, in every driver. The checker tries each multiple
    /// of it, so make it as coarse as the protocol can bear. It is taken to be at least 1 ms.
    fn clock_resolution(&self) -> Duration {
        Duration::ZERO
    }
}

/// Something that happens to an actor.
#[derive_where(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Event<A: Actor> {
    /// The node starts, with whatever its disk holds. Its view may have changed since it last ran.
    Start,
    /// [`Context::view`] has changed, by one or more joins and departures.
    ViewChanged,
    /// A message arrives from the given node.
    Message(NodeId, A::Message),
    /// A timer fires.
    Timer(A::Timer),
    /// A client asks for something.
    Request(A::Request),
}

/// Something that happened within a step. Specifications and transcripts read these in order.
#[derive_where(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Effect<A: Actor> {
    /// The actor was given this event; the effects up to the next `Handled` are its answer.
    Handled(Event<A>),
    /// A message for the network to carry to the given node, with its key if it is routed.
    Send(NodeId, A::Message, Option<Key>),
    /// A message that the node sent to itself, and handles in this step.
    SendLocal(A::Message),
    /// A timer was started or restarted.
    SetTimer(A::Timer, Duration),
    /// A running timer was stopped.
    CancelTimer(A::Timer),
    /// A record changed, by the actor's doing or through a crash, a wipe or corruption.
    Write {
        /// Which record.
        key: A::RecordKey,
        /// Its former value.
        old: Option<A::Record>,
        /// Its value now.
        new: Option<A::Record>,
    },
    /// The disk refused a write.
    WriteRefused,
    /// An answer to the client.
    Reply(A::Reply),
    /// A remark by the actor.
    Note(A::Note),
    /// An answer that never reaches the client, since the node crashes before it has left.
    ReplyLost(A::Reply),
    /// The actor asked about the time, and learnt this.
    Clock(ClockReading<A::Timer>),
}
