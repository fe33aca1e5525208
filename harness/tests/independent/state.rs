//! The interpreter's own picture of a cluster, and of what can happen to it.

use itertools::iproduct;
use replicheck::model::Fault;

use crate::claim::Snapshot;
use crate::table::{MESSAGES, NODES, RECORDS, REPLIES, TIMERS};

/// A flag for each sender and receiver.
pub type Links = [[bool; NODES]; NODES];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Message {
    pub from: usize,
    pub to: usize,
    pub kind: u8,
}

impl Message {
    pub const COUNT: usize = NODES * NODES * MESSAGES as usize;

    pub fn index(self) -> usize {
        (self.from * NODES + self.to) * usize::from(MESSAGES) + usize::from(self.kind)
    }

    fn at(index: usize) -> Self {
        let (link, kind) = (index / usize::from(MESSAGES), index % usize::from(MESSAGES));
        Self { from: link / NODES, to: link % NODES, kind: kind as u8 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Step {
    Request(usize, u8),
    Deliver(Message),
    Drop(Message),
    Duplicate(Message),
    Fire(usize, u8),
    Stall(usize),
    Crash(usize),
    Wipe(usize),
    Restart(usize),
    Join(usize),
    Leave(usize),
    Learn(usize),
    Pause(usize),
    Resume(usize),
    FillDisk(usize),
    FreeDisk(usize),
    Partition(Links),
    Heal,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Power {
    #[default]
    Spare,
    Up,
    Paused,
    Down,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Node {
    pub power: Power,
    pub phase: u8,
    pub replies: u8,
    pub timers: [bool; TIMERS as usize],
    /// A bit for each record.
    pub records: u8,
    /// The bits of the records stored since the last sync, oldest first, and then zeros.
    pub unsynced: [u8; RECORDS as usize],
    pub is_disk_full: bool,
    pub is_member: bool,
    pub has_stale_view: bool,
}

impl Node {
    pub fn is_stopped(&self) -> bool {
        matches!(self.power, Power::Spare | Power::Down)
    }
}

/// Where a message in flight stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    Deliverable,
    /// Behind a pause or a cut.
    Waiting,
    ForStoppedNode,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct State {
    pub nodes: [Node; NODES],
    /// The number of copies of each message.
    pub copies: [u16; Message::COUNT],
    pub cut: Links,
    /// The node whose replies are lost, and which is about to stop.
    pub stalled: Option<u8>,
    pub replies: [u8; REPLIES as usize],
    pub requests_made: u8,
    /// Indexed by [`Fault`].
    pub faults_left: [u8; 16],
}

impl State {
    pub fn snapshot(&self) -> Snapshot {
        Snapshot {
            phases: self.nodes.map(|node| (!node.is_stopped()).then_some(node.phase)),
            records: self.nodes.map(|node| node.records),
            replies: self.replies,
        }
    }

    pub fn can_afford(&self, fault: Fault) -> bool {
        self.faults_left[fault as usize] > 0
    }

    /// The distinct messages in flight.
    pub fn in_flight(&self) -> impl Iterator<Item = Message> {
        (0..Message::COUNT).filter(|&index| self.copies[index] > 0).map(Message::at)
    }

    pub fn standing(&self, message: Message) -> Standing {
        match self.nodes[message.to].power {
            Power::Spare | Power::Down => Standing::ForStoppedNode,
            Power::Paused => Standing::Waiting,
            Power::Up if self.cut[message.from][message.to] => Standing::Waiting,
            Power::Up => Standing::Deliverable,
        }
    }

    pub fn deliverable(&self) -> impl Iterator<Item = Message> {
        self.in_flight().filter(|&message| self.standing(message) == Standing::Deliverable)
    }

    /// How many messages stand so, with all their copies.
    pub fn count(&self, standing: Standing) -> u16 {
        let messages = self.in_flight().filter(|&message| self.standing(message) == standing);
        messages.map(|message| self.copies[message.index()]).sum()
    }

    pub fn running_timers(&self) -> impl Iterator<Item = (usize, u8)> {
        let is_running = |&(node, timer): &(usize, u8)| self.nodes[node].timers[usize::from(timer)];
        iproduct!(0..NODES, 0..TIMERS).filter(is_running)
    }

    /// Whether a fault is in force, or a view is out of date.
    pub fn awaits_recovery(&self) -> bool {
        let awaits = |node: &Node| match node.power {
            Power::Spare => false,
            Power::Up => node.is_disk_full || node.has_stale_view,
            Power::Paused | Power::Down => true,
        };
        self.nodes.iter().any(awaits) || self.cut != Links::default() || self.stalled.is_some()
    }
}
