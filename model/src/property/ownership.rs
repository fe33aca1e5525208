//! Which addresses each node takes for its own, and when one changes hands with no hand-off.
//!
//! A join is orderly: the newcomer can wait for the former owner. A departure is not, since the node
//! that left may be dead, and nor is an overlay's decision that a neighbour has gone.

use std::collections::{BTreeMap, BTreeSet};

use replicheck_impl::{Actor, Host, Key, NodeId};

use crate::step::Action;

/// The addresses after one key, up to and including another. If those are the same, it is all of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Range {
    after: Key,
    last: Key,
}

impl Range {
    fn owned_by<A: Actor>(host: &Host<A>) -> Option<Self> {
        let last = host.view().member(host.id())?.position;
        Some(Self { after: host.view().predecessor(last).position, last })
    }

    pub(crate) fn covers(self, key: Key) -> bool {
        key == self.last || key.is_between(self.after, self.last)
    }
}

/// A change in what one node takes for its own.
pub(crate) struct Shift {
    before: Option<Range>,
    after: Option<Range>,
    manner: Manner,
}

enum Manner {
    Orderly,
    /// The node takes over what it gains, with no hand-off.
    Seizure,
    /// The node has been taken out of the ring.
    Departure,
}

impl Shift {
    /// Whether it has any bearing on who answers for `key`.
    pub(crate) fn concerns(&self, key: Key) -> bool {
        [self.before, self.after].into_iter().flatten().any(|range| range.covers(key))
    }

    /// Whether `key` may now be answered for by a node that lacks what was stored under it.
    pub(crate) fn disturbs(&self, key: Key) -> bool {
        let [before, after] =
            [self.before, self.after].map(|it| it.is_some_and(|it| it.covers(key)));
        match self.manner {
            Manner::Orderly => false,
            Manner::Seizure => after && !before,
            Manner::Departure => before,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Ownership {
    /// A node that has left and is stopped answers for nothing, whatever its view.
    ranges: BTreeMap<NodeId, Range>,
    departed: BTreeSet<NodeId>,
    stopped: BTreeSet<NodeId>,
    has_been_disturbed: bool,
    /// Real nodes start from views of their own, and know nothing of the founders'.
    has_real_nodes: bool,
}

impl Ownership {
    pub(crate) fn new<A: Actor>(hosts: &[Host<A>]) -> Self {
        let ranges = hosts.iter().filter_map(|host| Some((host.id(), Range::owned_by(host)?)));
        Self { ranges: ranges.collect(), ..Self::default() }
    }

    /// `host` is the node that `action` has just happened to.
    pub(crate) fn observe<A: Actor>(
        &mut self,
        action: &Action<A>,
        host: &Host<A>,
    ) -> Option<Shift> {
        let node = host.id();
        let manner = match action {
            Action::Leave(_) => {
                self.departed.insert(node);
                Manner::Departure
            }
            Action::Join(_) => {
                self.stopped.remove(&node);
                self.departed.remove(&node);
                Manner::Orderly
            }
            Action::Crash(_) | Action::Wipe(_) => {
                self.stopped.insert(node);
                Manner::Orderly
            }
            Action::Restart(_) | Action::Learn(_) | Action::Believe(..) | Action::Adopt(..) => {
                self.stopped.remove(&node);
                Manner::Seizure
            }
            _ => return None,
        };
        if matches!(action, Action::Adopt(..)) && !std::mem::replace(&mut self.has_real_nodes, true)
        {
            self.ranges.clear();
        }
        let is_gone = self.departed.contains(&node) && self.stopped.contains(&node);
        let after = Range::owned_by(host).filter(|_| !is_gone);
        let before = match after {
            Some(range) => self.ranges.insert(node, range),
            None => self.ranges.remove(&node),
        };
        let shift = Shift { before, after, manner };
        // A range that has grown has gained the key just before its former start, or else its last.
        let mut edges = [before, after].into_iter().flatten().flat_map(|it| [it.after, it.last]);
        self.has_been_disturbed |= edges.any(|key| shift.disturbs(key));
        (before != after || matches!(action, Action::Leave(_) | Action::Join(_))).then_some(shift)
    }

    /// Whether `node` is a member that takes `key` for its own.
    pub(crate) fn is_claimed_by(&self, key: Key, node: NodeId) -> bool {
        self.ranges.get(&node).is_some_and(|range| range.covers(key))
            && !self.departed.contains(&node)
    }

    /// The member that takes `key` for its own, if no other node does.
    pub(crate) fn sole_owner(&self, key: Key) -> Option<NodeId> {
        let mut claimants =
            self.ranges.iter().filter(|(_, range)| range.covers(key)).map(|(it, _)| *it);
        claimants.next().filter(|it| !self.departed.contains(it) && claimants.next().is_none())
    }

    /// Whether an address that has not been followed so far may be in dispute.
    pub(crate) fn may_be_disputed(&self, key: Key) -> bool {
        self.has_been_disturbed && self.sole_owner(key).is_none()
    }
}
