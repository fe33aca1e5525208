//! The specifications of Chord's ring maintenance, original and corrected, after Pamela Zave's
//! models. Steps are atomic, and failures are detected exactly.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::shape::between;

/// The most identifiers that a ring can have.
pub(super) const MOST_IDS: usize = 8;
/// The longest successor list.
pub(super) const MOST_SUCCESSORS: usize = 3;

/// A node's identifier, which is also its place on the ring.
pub type Id = u8;

/// Which rules are in force.
#[derive(Clone, Copy, Debug)]
pub struct Rules {
    /// How many identifiers there are.
    pub ids: Id,
    /// The length of a successor list, r. The original rules have two.
    pub successors: usize,
    /// The corrected steps, in which a successor always comes with its whole list.
    pub whole_lists: bool,
    /// A join or a stabilisation never adopts a dead successor.
    pub live_successor: bool,
    /// The ring starts with r + 1 principals, and never has fewer.
    pub stable_base: bool,
}

/// One node. It is a member exactly while it has a first successor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Pointers {
    pub(super) successors: [Option<Id>; MOST_SUCCESSORS],
    pub(super) predecessor: Option<Id>,
    /// The node that a notification is on its way to. It outlives its sender.
    pub(super) notifying: Option<Id>,
    /// The successor's predecessor, between the two halves of a corrected stabilisation.
    pub(super) candidate: Option<Id>,
}

/// Every node's pointers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Network(pub(super) [Pointers; MOST_IDS]);

/// One atomic step of the given node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Event {
    /// It joins just after the second node.
    Join(Id, Id),
    /// It fails.
    Fail(Id),
    /// It consults its successor or, half-way through the corrected step, its candidate.
    Stabilize(Id),
    /// Its notification arrives.
    Notify(Id),
    /// Original: it takes its successor's successor as its second.
    Reconcile(Id),
    /// Original: it replaces a dead successor by its second.
    Update(Id),
    /// Original: it forgets a dead predecessor.
    Flush(Id),
}

impl Event {
    /// Who takes the step.
    pub fn node(self) -> Id {
        let (Self::Join(node, _)
        | Self::Fail(node)
        | Self::Stabilize(node)
        | Self::Notify(node)
        | Self::Reconcile(node)
        | Self::Update(node)
        | Self::Flush(node)) = self;
        node
    }

    /// Whether a fair run must take it. Joins and failures need never happen.
    pub fn is_maintenance(self) -> bool {
        !matches!(self, Self::Join(..) | Self::Fail(_))
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Join(_, after) => write!(f, "joins after {after}"),
            Self::Fail(_) => f.write_str("fails"),
            Self::Stabilize(_) => f.write_str("stabilizes"),
            Self::Notify(_) => f.write_str("notifies"),
            Self::Reconcile(_) => f.write_str("reconciles"),
            Self::Update(_) => f.write_str("replaces its dead successor"),
            Self::Flush(_) => f.write_str("forgets its dead predecessor"),
        }
    }
}

impl Network {
    pub(super) fn at(&self, node: Id) -> Pointers {
        self.0.get(usize::from(node)).copied().unwrap_or_default()
    }

    fn at_mut(&mut self, node: Id) -> &mut Pointers {
        &mut self.0[usize::from(node)]
    }

    pub(super) fn is_live(&self, node: Id) -> bool {
        self.at(node).successors[0].is_some()
    }

    pub(super) fn members(&self) -> impl Iterator<Item = Id> + Clone {
        (0..MOST_IDS as Id).filter(|&node| self.is_live(node))
    }

    pub(super) fn best_successor(&self, node: Id) -> Option<Id> {
        self.at(node).successors.into_iter().flatten().find(|&next| self.is_live(next))
    }

    /// Whether the list of `node` passes over `other`.
    pub(super) fn skips(&self, node: Id, other: Id) -> bool {
        let list = self.at(node).successors.into_iter().flatten();
        [node].into_iter().chain(list.clone()).zip(list).any(|(from, to)| between(from, other, to))
    }

    fn principals(&self) -> usize {
        self.members()
            .filter(|&node| !self.members().any(|member| self.skips(member, node)))
            .count()
    }
}

impl Rules {
    /// An ideal ring of r + 1 nodes, or one node that points at itself.
    pub fn start(&self) -> Network {
        let (founders, listed) = match (self.stable_base, self.whole_lists) {
            (true, _) => (self.successors as Id + 1, self.successors),
            (false, whole) => (1, if whole { self.successors } else { 1 }),
        };
        let mut network = Network::default();
        for node in 0..founders {
            let pointers = network.at_mut(node);
            pointers.predecessor =
                (self.stable_base || self.whole_lists).then_some((node + founders - 1) % founders);
            for (place, entry) in (1..).zip(&mut pointers.successors[..listed]) {
                *entry = Some((node + place) % founders);
            }
        }
        network
    }

    /// Every event that could be enabled somewhere.
    pub fn events(&self) -> Vec<Event> {
        let kinds = [
            Event::Stabilize,
            Event::Notify,
            Event::Reconcile,
            Event::Update,
            Event::Flush,
            Event::Fail,
        ];
        let of_node = |node| {
            kinds
                .map(|kind| kind(node))
                .into_iter()
                .chain((0..self.ids).map(move |after| Event::Join(node, after)))
        };
        (0..self.ids).flat_map(of_node).collect()
    }

    /// The network after `event`, if it is enabled.
    pub fn after(&self, network: &Network, event: Event) -> Option<Network> {
        let (node, mut next) = (Some(event.node()).filter(|&node| node < self.ids)?, *network);
        let mine = network.at(node);
        match event {
            Event::Join(_, after) => *next.at_mut(node) = self.joined(network, node, after)?,
            Event::Notify(_) => {
                let target = next.at_mut(node).notifying.take()?;
                let replaces =
                    |old| between(old, node, target) || (self.whole_lists && !network.is_live(old));
                if network.is_live(target) && network.at(target).predecessor.is_none_or(replaces) {
                    next.at_mut(target).predecessor = Some(node);
                }
            }
            _ if !network.is_live(node) => return None,
            Event::Fail(_) => {
                *next.at_mut(node) = Pointers { notifying: mine.notifying, ..Pointers::default() };
                return self.may_fail(mine, node, &next).then_some(next);
            }
            Event::Stabilize(_) if mine.notifying.is_some() => return None,
            Event::Stabilize(_) if self.whole_lists => {
                *next.at_mut(node) = self.stabilized(network, node)?
            }
            _ if self.whole_lists => return None,
            _ => *next.at_mut(node) = self.maintained_originally(network, event)?,
        }
        Some(next)
    }

    fn joined(&self, network: &Network, node: Id, after: Id) -> Option<Pointers> {
        let (theirs, mut mine) = (network.at(after), network.at(node));
        let successor = theirs.successors[0]
            .filter(|&successor| !network.is_live(node) && between(after, node, successor))?;
        if self.whole_lists {
            return Some(Pointers {
                successors: theirs.successors,
                predecessor: Some(after),
                ..mine
            });
        }
        mine.successors[0] = Some(successor);
        (!self.live_successor || network.is_live(successor)).then_some(mine)
    }

    fn may_fail(&self, failed: Pointers, node: Id, next: &Network) -> bool {
        let covered = |member| next.best_successor(member).is_some();
        let survivable = if self.whole_lists {
            next.members().all(covered)
        } else {
            let mut listing =
                next.members().filter(|&member| next.at(member).successors.contains(&Some(node)));
            listing.all(covered) && failed.successors[0] != failed.successors[1]
        };
        survivable
            && next.members().next().is_some()
            && (!self.stable_base || next.principals() > self.successors)
    }

    fn maintained_originally(&self, network: &Network, event: Event) -> Option<Pointers> {
        let node = event.node();
        let mut mine = network.at(node);
        let successor = mine.successors[0]?;
        let theirs = network.is_live(successor).then(|| network.at(successor));
        match event {
            Event::Stabilize(_) => {
                let is_better = |&other: &Id| {
                    between(node, other, successor)
                        && (!self.live_successor || network.is_live(other))
                };
                mine.successors[0] = theirs?.predecessor.filter(is_better).or(Some(successor));
                mine.notifying = mine.successors[0];
            }
            Event::Reconcile(_) => {
                mine.successors[1] =
                    Some(theirs?.successors[0].filter(|&second| second != successor)?)
            }
            Event::Update(_) if theirs.is_none() => {
                mine.successors[0] = Some(mine.successors[1].take()?)
            }
            Event::Flush(_) if mine.predecessor.is_some_and(|old| !network.is_live(old)) => {
                mine.predecessor = None
            }
            _ => return None,
        }
        Some(mine)
    }

    fn stabilized(&self, network: &Network, node: Id) -> Option<Pointers> {
        let mut mine = network.at(node);
        let (successor, candidate) = (mine.successors[0]?, mine.candidate.take());
        let list = &mut mine.successors[..self.successors];
        let consulted = candidate.unwrap_or(successor);
        if network.is_live(consulted) {
            list[0] = Some(consulted);
            list[1..].copy_from_slice(&network.at(consulted).successors[..self.successors - 1]);
            let is_better = |&other: &Id| candidate.is_none() && between(node, other, successor);
            mine.candidate = network.at(consulted).predecessor.filter(is_better);
        } else if candidate.is_none() {
            let padding = list[self.successors - 1].map(|last| (last + 1) % self.ids);
            list[0] = padding;
            list.rotate_left(1);
        } else if !self.live_successor {
            list.rotate_right(1);
            list[0] = candidate;
        }
        mine.notifying = mine.successors[0].filter(|_| mine.candidate.is_none());
        Some(mine)
    }
}
