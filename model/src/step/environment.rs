//! Everything outside the nodes and the messages: who is running, who is in the ring, what is cut.

use std::sync::Arc;

use itertools::Itertools;
use replicheck_impl::{Actor, Epoch, Input, Key, Member, NodeId, Ring};

use crate::step::{Action, Envelope, Links, Partition, WallClocks};

/// A real node's message to a stopped one is lost at once. This many may still be on their way
/// when a timer is on time, so that a message can outlast an outage.
const MOST_FOR_STOPPED_NODES: usize = 1;

/// Whether a node runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Power {
    /// It has never started; a join starts it.
    Spare,
    /// It runs.
    Up,
    /// It is frozen.
    Paused,
    /// It has crashed.
    Down,
}

/// What a link does with a message for the time being.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Link {
    /// It can arrive.
    Open,
    /// It waits for a pause or a partition to end, as it would in a TCP connection.
    Waiting,
    /// It waits for a partition to heal, and the scenario limits how many do.
    Cut,
    /// Its receiver is down, or has never started.
    Stopped,
}

/// The messages in flight, as far as they can keep a timer from being on time.
#[derive(Clone, Copy)]
pub(crate) struct Traffic {
    can_arrive: bool,
    has_too_many_cut_off: bool,
    has_too_many_for_stopped_nodes: bool,
}

impl Traffic {
    /// Whether some message on such a link must be lost before a timer is on time.
    pub(crate) fn owes_a_loss(self, link: Link) -> bool {
        match link {
            Link::Cut => self.has_too_many_cut_off,
            Link::Stopped => self.has_too_many_for_stopped_nodes,
            Link::Open | Link::Waiting => false,
        }
    }

    /// Whether a timer that fires now is on time. It is if no message can arrive, or if the network
    /// is in a cycle of deliveries that `never_rests`. Such a cycle may make up for every loss, so
    /// there a timer waits for none.
    pub(crate) fn lets_timers_fire(self, never_rests: impl FnOnce() -> bool) -> bool {
        match self.can_arrive {
            true => never_rests(),
            false => !self.has_too_many_cut_off && !self.has_too_many_for_stopped_nodes,
        }
    }
}

/// Why an action cannot happen now.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Blocked {
    /// The cluster is smaller than that.
    #[error("there is no node {0}")]
    NoSuchNode(NodeId),
    /// The node is not in the condition that the action needs.
    #[error("node {0} {1}")]
    Node(NodeId, &'static str),
    /// The network is not in the condition that the action needs.
    #[error("{0}")]
    Network(&'static str),
}

impl Blocked {
    /// For whoever carries the messages to say.
    pub const NOT_IN_FLIGHT: Self = Self::Network("no such message is in flight");
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Condition {
    power: Power,
    disk_full: bool,
    is_stalled: bool,
    known: Epoch,
}

/// The truth about the cluster, which no node sees directly.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Environment {
    positions: Arc<[Key]>,
    ring: Ring,
    nodes: Vec<Condition>,
    partition: Option<Partition>,
    /// If not, only a node that has left is told so.
    pub(crate) members_learn: bool,
    /// How many messages may wait for a partition to heal while a timer is on time.
    pub(crate) most_waiting: Option<u32>,
    pub(crate) wall_clocks: WallClocks,
    pub(crate) links: Links,
}

impl Environment {
    /// The members of `ring` are up, and every other node with a position is spare.
    pub(crate) fn new(positions: Arc<[Key]>, ring: Ring) -> Self {
        let known = ring.epoch();
        let spare = Condition { power: Power::Spare, disk_full: false, is_stalled: false, known };
        let mut nodes = vec![spare; positions.len()];
        for member in ring.members() {
            nodes[member.node.index()].power = Power::Up;
        }
        let (members_learn, most_waiting, wall_clocks, links) = Default::default();
        Self {
            positions,
            ring,
            nodes,
            partition: None,
            members_learn,
            most_waiting,
            wall_clocks,
            links,
        }
    }

    /// The true membership.
    pub fn ring(&self) -> &Ring {
        &self.ring
    }

    /// Whether messages keep their order.
    pub fn links(&self) -> Links {
        self.links
    }

    /// Every node, in the ring or not.
    pub fn nodes(&self) -> impl ExactSizeIterator<Item = NodeId> + Clone + use<> {
        NodeId::first(self.nodes.len())
    }

    /// Where `node` sits whenever it is a member.
    pub fn position(&self, node: NodeId) -> Key {
        self.positions[node.index()]
    }

    /// Whether `node` runs.
    #[inline]
    pub fn power(&self, node: NodeId) -> Power {
        self.nodes[node.index()].power
    }

    /// Whether the ring has changed since `node` last learnt of it.
    pub(crate) fn is_behind(&self, node: NodeId) -> bool {
        self.nodes[node.index()].known != self.ring.epoch()
    }

    /// The partition in force.
    pub fn partition(&self) -> Option<&Partition> {
        self.partition.as_ref()
    }

    /// Whether `node` is about to crash, so that its replies no longer leave it.
    pub(crate) fn is_stalled(&self, node: NodeId) -> bool {
        self.nodes[node.index()].is_stalled
    }

    #[inline]
    fn cuts(&self, from: NodeId, to: NodeId) -> bool {
        self.partition.as_ref().is_some_and(|partition| partition.cuts(from, to))
    }

    #[inline]
    pub(crate) fn link(&self, from: NodeId, to: NodeId) -> Link {
        match self.power(to) {
            Power::Down | Power::Spare => Link::Stopped,
            Power::Up if !self.cuts(from, to) => Link::Open,
            _ if self.most_waiting.is_some() && self.cuts(from, to) => Link::Cut,
            Power::Up | Power::Paused => Link::Waiting,
        }
    }

    pub(crate) fn traffic<'e, A: Actor>(
        &self,
        in_flight: impl IntoIterator<Item = &'e Envelope<A>>,
    ) -> Traffic {
        let (mut can_arrive, mut cut_off, mut for_stopped_nodes) = (false, 0, 0);
        for envelope in in_flight {
            match self.link(envelope.from, envelope.to) {
                Link::Open => can_arrive = true,
                Link::Waiting => {}
                Link::Cut => cut_off += 1,
                Link::Stopped => for_stopped_nodes += 1,
            }
        }
        Traffic {
            can_arrive,
            has_too_many_cut_off: self.most_waiting.is_some_and(|most| cut_off > most),
            has_too_many_for_stopped_nodes: for_stopped_nodes > MOST_FOR_STOPPED_NODES,
        }
    }

    /// Whether a message arriving now would be lost to a partition or a stopped receiver.
    #[doc(hidden)]
    pub fn loses(&self, from: NodeId, to: NodeId) -> bool {
        matches!(self.power(to), Power::Down | Power::Spare) || self.cuts(from, to)
    }

    /// Whether the faults in force explain the loss of a message, so that it is no `drop`. One whose
    /// sender has crashed may never have left it.
    #[doc(hidden)]
    pub fn explains_loss(&self, from: NodeId, to: NodeId) -> bool {
        self.loses(from, to) || self.power(from) == Power::Down
    }

    /// The actions that end the faults in force and bring stale views up to date.
    #[doc(hidden)]
    pub fn recoveries<A: Actor>(&self) -> Vec<Action<A>> {
        let of_node = |node| {
            let undoing = [Action::Restart, Action::Resume, Action::FreeDisk, Action::Learn];
            let crash = self.is_stalled(node).then_some(Action::Crash(node));
            crash.into_iter().chain(undoing.map(|act| act(node)))
        };
        let all = [Action::Heal].into_iter().chain(self.nodes().flat_map(of_node));
        all.filter(|action| self.admits(action).is_ok()).collect()
    }

    /// Whether `action` can happen, as far as the environment goes.
    #[doc(hidden)]
    pub fn admits<A: Actor>(&self, action: &Action<A>) -> Result<(), Blocked> {
        let network =
            |holds: bool, otherwise| holds.then_some(()).ok_or(Blocked::Network(otherwise));
        match action {
            Action::Heal => network(self.partition.is_some(), "there is no partition")?,
            Action::Partition(partition) => {
                partition.side.iter().try_for_each(|&node| self.condition(node).map(drop))?;
                network(self.partition.is_none(), "there is a partition already")?;
            }
            Action::Reroute(_, to) => self.condition(*to).map(drop)?,
            Action::Believe(_, members) => self.admits_view(members.iter().copied())?,
            Action::Adopt(_, view) => self.admits_view(view.members().iter().map(|it| it.node))?,
            Action::Deliver(envelope) => {
                network(!self.cuts(envelope.from, envelope.to), "the link is cut")?;
            }
            _ => {}
        }
        let Some(node) = action.node() else { return Ok(()) };
        let Condition { power, disk_full, is_stalled, known } = self.condition(node)?;
        let is_member = || self.ring.member(node).is_some();
        let objection = match action {
            Action::Join(_) if is_member() => "is a member already",
            Action::Join(_) | Action::Adopt(..) if power == Power::Paused => "is paused",
            Action::Join(_) | Action::Adopt(..) => return Ok(()),
            _ if power == Power::Spare => "has never started",
            Action::Leave(_) if !is_member() => "is not a member",
            Action::Leave(_) if self.ring.members().len() == 1 => "is the last member",
            Action::Crash(_) if power == Power::Down => "is down",
            Action::Stall(_) if is_stalled => "has stalled already",
            Action::Restart(_) if power != Power::Down => "is not down",
            Action::Resume(_) if power != Power::Paused => "is not paused",
            Action::FillDisk(_) if disk_full => "has a full disk already",
            Action::FreeDisk(_) if !disk_full => "has no full disk",
            Action::Learn(_)
                if known == self.ring.epoch() || (!self.members_learn && is_member()) =>
            {
                "has nothing to learn"
            }
            Action::Request(..)
            | Action::Deliver(_)
            | Action::Fire(..)
            | Action::Learn(_)
            | Action::Believe(..)
            | Action::Pause(_)
            | Action::Stall(_)
                if power != Power::Up =>
            {
                "is not running"
            }
            _ => return Ok(()),
        };
        Err(Blocked::Node(node, objection))
    }

    /// The same, given which timers are running.
    pub(crate) fn admits_with_timers<A: Actor>(
        &self,
        action: &Action<A>,
        is_running: impl FnOnce(NodeId, &A::Timer) -> bool,
    ) -> Result<(), Blocked> {
        self.admits(action)?;
        match action {
            Action::Fire(node, timer) if !is_running(*node, timer) => {
                Err(Blocked::Node(*node, "has no such timer running"))
            }
            _ => Ok(()),
        }
    }

    fn admits_view(
        &self,
        mut members: impl ExactSizeIterator<Item = NodeId> + Clone,
    ) -> Result<(), Blocked> {
        members.clone().try_for_each(|node| self.condition(node).map(drop))?;
        let is_sound = members.len() > 0 && members.all_unique();
        is_sound.then_some(()).ok_or(Blocked::Network("a view names each member once"))
    }

    fn condition(&self, node: NodeId) -> Result<Condition, Blocked> {
        self.nodes.get(node.index()).copied().ok_or(Blocked::NoSuchNode(node))
    }

    /// Carries out the environment's part of `action`.
    pub(crate) fn apply<A: Actor>(&mut self, action: &Action<A>) -> Result<(), Blocked> {
        self.admits(action)?;
        let changed_ring = match action {
            Action::Join(node) | Action::Adopt(node, _) => {
                self.ring.with(*node, self.position(*node))
            }
            Action::Leave(node) => self.ring.without(*node),
            // The believed view takes the epoch in between, so no two views of a node share one.
            Action::Believe(..) => Some(self.ring.aged().aged()),
            _ => None,
        };
        if let Some(ring) = changed_ring {
            self.ring = ring;
        }
        match action {
            Action::Partition(partition) => self.partition = Some(partition.clone()),
            Action::Heal => self.partition = None,
            Action::Crash(node) | Action::Wipe(node) => {
                let condition = &mut self.nodes[node.index()];
                (condition.power, condition.is_stalled) = (Power::Down, false);
                self.wall_clocks.forget(*node);
            }
            Action::Stall(node) => self.nodes[node.index()].is_stalled = true,
            Action::Restart(node) | Action::Resume(node) => {
                self.nodes[node.index()].power = Power::Up
            }
            Action::Pause(node) => self.nodes[node.index()].power = Power::Paused,
            Action::FillDisk(node) => self.nodes[node.index()].disk_full = true,
            Action::FreeDisk(node) => self.nodes[node.index()].disk_full = false,
            Action::Join(node) | Action::Learn(node) | Action::Adopt(node, _) => {
                let condition = &mut self.nodes[node.index()];
                condition.power = Power::Up;
                condition.known = self.ring.epoch();
            }
            _ => {}
        }
        Ok(())
    }

    /// What `action` does to its node, once it has been applied here.
    pub(crate) fn input<A: Actor>(&self, action: &Action<A>) -> Option<Input<A>> {
        Some(match action {
            Action::Request(_, request) => Input::Request(request.clone()),
            Action::Deliver(envelope) => Input::Message(envelope.from, envelope.message.clone()),
            Action::Fire(_, timer) => Input::Timer(timer.clone()),
            Action::Crash(_) => Input::Crash,
            Action::Wipe(_) => Input::Wipe,
            Action::Restart(_) => Input::Start,
            Action::Join(_) | Action::Learn(_) => Input::Learn(self.ring.clone()),
            Action::Believe(_, members) => {
                let seat = |&node: &NodeId| {
                    let (position, there) =
                        (self.position(node), self.ring.owner(self.position(node)));
                    Member {
                        position,
                        node,
                        joined: if there.node == node { there.joined } else { Epoch::FOUNDING },
                    }
                };
                Input::Learn(self.ring.seen_as(members.iter().map(seat).collect())?)
            }
            Action::Adopt(_, view) => Input::Learn(view.clone()),
            Action::FillDisk(_) => Input::FillDisk,
            Action::FreeDisk(_) => Input::FreeDisk,
            Action::Corrupt(_) => Input::Corrupt,
            Action::Drop(_)
            | Action::Duplicate(_)
            | Action::Reroute(..)
            | Action::Leave(_)
            | Action::Pause(_)
            | Action::Resume(_)
            | Action::Stall(_)
            | Action::Partition(_)
            | Action::Heal => return None,
        })
    }
}
