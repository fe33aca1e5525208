//! The one vocabulary of steps that the checker, the simulator and trace files share.

use derive_where::derive_where;
use replicheck_impl::{Actor, NodeId, Ring};
use serde::{Deserialize, Serialize};

use super::{Question, scripted};

/// A message in flight.
#[derive_where(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[derive(Serialize, Deserialize)]
#[serde(bound = "", deny_unknown_fields)]
pub struct Envelope<A: Actor> {
    /// The sender.
    pub from: NodeId,
    /// The receiver.
    pub to: NodeId,
    /// The contents.
    pub message: A::Message,
}

/// Which messages a partition stops.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Direction {
    /// All that cross it.
    TwoWay,
    /// Those that leave the named side.
    OneWay,
}

/// A cut between some nodes and the rest.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Partition {
    /// The nodes on one side.
    pub side: Vec<NodeId>,
    /// Which messages it stops.
    pub direction: Direction,
}

impl Partition {
    /// Whether it stops messages from `from` to `to`.
    pub fn cuts(&self, from: NodeId, to: NodeId) -> bool {
        match (self.side.contains(&from), self.side.contains(&to)) {
            (true, false) => true,
            (false, true) => self.direction == Direction::TwoWay,
            _ => false,
        }
    }
}

/// Something that can happen to a cluster. Reordering and delay need no action of their own: any
/// message in flight may be the next to arrive.
#[derive_where(Clone, Debug, PartialEq, Eq, Hash)]
#[derive(Serialize, Deserialize)]
#[serde(bound = "", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Action<A: Actor> {
    /// A client asks something of a node.
    Request(NodeId, A::Request),
    /// A message arrives.
    Deliver(Envelope<A>),
    /// A message is lost.
    Drop(Envelope<A>),
    /// A message in flight becomes two.
    Duplicate(Envelope<A>),
    /// Routing takes a message to another node than its sender expected.
    Reroute(Envelope<A>, NodeId),
    /// A timer fires.
    Fire(NodeId, A::Timer),
    /// A node stops. The step's choice, if any, is how many unsynced writes survive.
    Crash(NodeId),
    /// A node stops and loses its disk.
    Wipe(NodeId),
    /// A stopped node starts.
    Restart(NodeId),
    /// A node enters the ring, starting if need be. Only that node knows so far.
    Join(NodeId),
    /// A node is taken out of the ring. If it was running it keeps running, and nobody knows yet.
    Leave(NodeId),
    /// A node's view catches up with the ring.
    Learn(NodeId),
    /// An overlay gives a node a view with just these members, which need not be true.
    Believe(NodeId, Vec<NodeId>),
    /// A real node takes exactly this view, and starts if it is stopped.
    Adopt(NodeId, Ring),
    /// A node freezes; its messages and timers wait.
    Pause(NodeId),
    /// A paused node carries on.
    Resume(NodeId),
    /// A node's disk starts to refuse writes.
    FillDisk(NodeId),
    /// A full disk takes writes again.
    FreeDisk(NodeId),
    /// The network splits.
    Partition(Partition),
    /// The partition ends.
    Heal,
    /// A node is about to crash. Until it does, its replies no longer leave it.
    Stall(NodeId),
    /// One record on a node's disk is damaged, and the node is not told. The step's choices say
    /// which record, and which of [`Actor::corruptions`].
    Corrupt(NodeId),
}

impl<A: Actor> Action<A> {
    /// The node that this happens to, unless it happens to the network.
    pub fn node(&self) -> Option<NodeId> {
        match self {
            Self::Deliver(envelope) => Some(envelope.to),
            Self::Request(node, _)
            | Self::Fire(node, _)
            | Self::Crash(node)
            | Self::Wipe(node)
            | Self::Restart(node)
            | Self::Join(node)
            | Self::Leave(node)
            | Self::Learn(node)
            | Self::Believe(node, _)
            | Self::Adopt(node, _)
            | Self::Pause(node)
            | Self::Resume(node)
            | Self::Stall(node)
            | Self::Corrupt(node)
            | Self::FillDisk(node)
            | Self::FreeDisk(node) => Some(*node),
            Self::Drop(_)
            | Self::Duplicate(_)
            | Self::Reroute(..)
            | Self::Partition(_)
            | Self::Heal => None,
        }
    }

    /// Whether it is a fault that takes synced records away: a wipe, or corruption.
    pub fn destroys_records(&self) -> bool {
        matches!(self, Self::Wipe(_) | Self::Corrupt(_))
    }

    /// The message that must be in flight for this to happen.
    pub fn envelope(&self) -> Option<&Envelope<A>> {
        match self {
            Self::Deliver(envelope)
            | Self::Drop(envelope)
            | Self::Duplicate(envelope)
            | Self::Reroute(envelope, _) => Some(envelope),
            _ => None,
        }
    }

    /// The same action, in another actor's types.
    pub(crate) fn convert<B: Actor>(&self, into: &Conversion<A, B>) -> Action<B> {
        match self {
            Self::Request(node, request) => Action::Request(*node, (into.request)(request)),
            Self::Deliver(envelope) => Action::Deliver(envelope.convert(into)),
            Self::Drop(envelope) => Action::Drop(envelope.convert(into)),
            Self::Duplicate(envelope) => Action::Duplicate(envelope.convert(into)),
            Self::Reroute(envelope, to) => Action::Reroute(envelope.convert(into), *to),
            Self::Fire(node, timer) => Action::Fire(*node, (into.timer)(timer)),
            Self::Crash(node) => Action::Crash(*node),
            Self::Wipe(node) => Action::Wipe(*node),
            Self::Restart(node) => Action::Restart(*node),
            Self::Join(node) => Action::Join(*node),
            Self::Leave(node) => Action::Leave(*node),
            Self::Learn(node) => Action::Learn(*node),
            Self::Believe(node, members) => Action::Believe(*node, members.clone()),
            Self::Adopt(node, view) => Action::Adopt(*node, view.clone()),
            Self::Pause(node) => Action::Pause(*node),
            Self::Resume(node) => Action::Resume(*node),
            Self::FillDisk(node) => Action::FillDisk(*node),
            Self::FreeDisk(node) => Action::FreeDisk(*node),
            Self::Partition(partition) => Action::Partition(partition.clone()),
            Self::Heal => Action::Heal,
            Self::Stall(node) => Action::Stall(*node),
            Self::Corrupt(node) => Action::Corrupt(*node),
        }
    }
}

/// Turns the values in one actor's steps into another's.
pub(crate) struct Conversion<A: Actor, B: Actor> {
    pub(crate) request: fn(&A::Request) -> B::Request,
    pub(crate) message: fn(&A::Message) -> B::Message,
    pub(crate) timer: fn(&A::Timer) -> B::Timer,
}

impl<A: Actor> Envelope<A> {
    pub(crate) fn convert<B: Actor>(&self, into: &Conversion<A, B>) -> Envelope<B> {
        Envelope { from: self.from, to: self.to, message: (into.message)(&self.message) }
    }
}

/// An action, with the choices that the node made in handling it.
#[derive_where(Clone, Debug, PartialEq, Eq)]
#[derive(Serialize, Deserialize)]
#[serde(bound = "", deny_unknown_fields)]
pub struct Step<A: Actor> {
    /// What happens.
    #[serde(rename = "step")]
    pub action: Action<A>,
    /// The answers to the node's "one of n" questions and to those about the time, in order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub choices: Vec<usize>,
}

impl<A: Actor> From<Action<A>> for Step<A> {
    fn from(action: Action<A>) -> Self {
        Self { action, choices: Vec::new() }
    }
}

impl<A: Actor> Step<A> {
    /// Gives this step's choices in turn, and 0 where one is missing or out of range.
    pub fn chooser(&self) -> impl FnMut(usize) -> usize {
        let mut choices = self.choices.iter().copied();
        move |options| choices.next().filter(|&choice| choice < options).unwrap_or(0)
    }

    /// The same, for any question.
    pub fn answers(&self) -> impl FnMut(Question<'_, A::Timer>) -> usize {
        scripted(&self.choices)
    }

    pub(crate) fn convert<B: Actor>(&self, into: &Conversion<A, B>) -> Step<B> {
        Step { action: self.action.convert(into), choices: self.choices.clone() }
    }
}
