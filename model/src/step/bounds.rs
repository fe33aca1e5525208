//! The budgets that keep a run finite.

use std::collections::BTreeMap;

use replicheck_impl::{Actor, NodeId};
use serde::Deserialize;

use super::Action;

/// Stands for a budget that is never used up.
const FREE: u32 = u32::MAX;

/// How many requests of each kind a run may make. A kind that is missing has none.
pub type Workload = BTreeMap<&'static str, u32>;

/// A kind of fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Fault {
    /// A message is lost on a working link.
    Drop,
    /// A message is delivered twice.
    Duplicate,
    /// A timer fires while messages are still in flight; in the simulator, a long delay.
    Timeout,
    /// A node crashes, and later restarts.
    Crash,
    /// A node loses its disk, and later restarts.
    Wipe,
    /// A node enters the ring.
    Join,
    /// A node is taken out of the ring.
    Leave,
    /// The network splits, one way or both, and later heals.
    Partition,
    /// A node freezes, and later carries on.
    Pause,
    /// A disk refuses writes for a time.
    FullDisk,
    /// A node's clock runs fast or slow. The checker has no clocks, and takes it as one `Timeout`.
    Drift,
    /// A routed message passes through a node that intercepts it. The simulator needs an overlay.
    Detour,
    /// One record on a node's disk is damaged.
    Corrupt,
}

impl Fault {
    /// Every kind.
    #[doc(hidden)]
    pub const ALL: [Self; 13] = [
        Self::Drop,
        Self::Duplicate,
        Self::Timeout,
        Self::Crash,
        Self::Wipe,
        Self::Join,
        Self::Leave,
        Self::Partition,
        Self::Pause,
        Self::FullDisk,
        Self::Drift,
        Self::Detour,
        Self::Corrupt,
    ];

    /// Its key in a scenario.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Drop => "drop",
            Self::Duplicate => "duplicate",
            Self::Timeout => "timeout",
            Self::Crash => "crash",
            Self::Wipe => "wipe",
            Self::Join => "join",
            Self::Leave => "leave",
            Self::Partition => "partition",
            Self::Pause => "pause",
            Self::FullDisk => "full_disk",
            Self::Drift => "drift",
            Self::Detour => "detour",
            Self::Corrupt => "corrupt",
        }
    }

    /// The action that begins it, if it strikes one node.
    pub(crate) fn of_one_node<A: Actor>(self) -> Option<fn(NodeId) -> Action<A>> {
        Some(match self {
            Self::Crash => Action::Crash,
            Self::Wipe => Action::Wipe,
            Self::Join => Action::Join,
            Self::Leave => Action::Leave,
            Self::Pause => Action::Pause,
            Self::FullDisk => Action::FillDisk,
            Self::Corrupt => Action::Corrupt,
            Self::Drop
            | Self::Duplicate
            | Self::Timeout
            | Self::Partition
            | Self::Drift
            | Self::Detour => return None,
        })
    }

    /// The kind that `action` would be charged to, unless it is a timer's firing or no fault.
    pub(crate) fn of<A: Actor>(action: &Action<A>) -> Option<Self> {
        match action {
            Action::Drop(_) => Some(Self::Drop),
            Action::Duplicate(_) => Some(Self::Duplicate),
            Action::Reroute(..) => Some(Self::Detour),
            Action::Partition(_) => Some(Self::Partition),
            _ => {
                let node = action.node()?;
                Self::ALL
                    .into_iter()
                    .find(|it| it.of_one_node().is_some_and(|onset| onset(node) == *action))
            }
        }
    }

    fn bit(self) -> u16 {
        1 << self as u16
    }
}

/// How many more faults a run may suffer: so many of each kind, and so many in all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Faults {
    each: [u32; Fault::ALL.len()],
    total: u32,
    most_waiting: Option<u32>,
    /// A bit for each kind.
    unlimited: u16,
}

impl Faults {
    /// Allows the given number of each kind, and no more than `total` together.
    pub fn new(each: impl IntoIterator<Item = (Fault, u32)>, total: Option<u32>) -> Self {
        let mut faults = Self { total: total.unwrap_or(u32::MAX), ..Self::default() };
        for (fault, count) in each {
            faults.each[fault as usize] = count.min(FREE - 1);
        }
        faults.tightened()
    }

    /// The same, but a timer is early while over `most` messages wait for a partition to heal.
    /// By default any number may wait.
    pub fn with_most_waiting(self, most: Option<u32>) -> Self {
        Self { most_waiting: most, ..self }
    }

    /// The limit that [`with_most_waiting`](Self::with_most_waiting) set.
    pub fn most_waiting(&self) -> Option<u32> {
        self.most_waiting
    }

    /// The same, but a search judges safety under any number of these faults, which must be losses or
    /// duplications. Liveness, and every other engine, keep to the counts.
    #[must_use]
    pub fn with_unlimited(self, faults: &[Fault]) -> Self {
        let of_messages = faults.iter().filter(|it| matches!(it, Fault::Drop | Fault::Duplicate));
        Self { unlimited: of_messages.fold(0, |bits, fault| bits | fault.bit()), ..self }
    }

    /// Whether [`with_unlimited`](Self::with_unlimited) named `fault`.
    pub fn is_unlimited(&self, fault: Fault) -> bool {
        self.unlimited & fault.bit() != 0
    }

    /// Whether it named any.
    pub fn has_unlimited(&self) -> bool {
        self.unlimited != 0
    }

    /// The same, with `count` for each kind that `is_chosen`.
    fn with_count(mut self, count: u32, is_chosen: impl Fn(Fault) -> bool) -> Self {
        Fault::ALL
            .into_iter()
            .filter(|&it| is_chosen(it))
            .for_each(|it| self.each[it as usize] = count);
        self.tightened()
    }

    /// What must still be counted once messages are lost freely.
    pub(crate) fn besides_free_loss(self) -> Self {
        self.with_count(0, |fault| fault == Fault::Drop || self.is_unlimited(fault))
    }

    /// The same, with no charge at all for an unlimited fault. A search of these would never end.
    pub(crate) fn freeing_unlimited(self) -> Self {
        self.with_count(FREE, |fault| self.is_unlimited(fault))
    }

    /// Budgets that allow the same runs become equal, which lets the checker merge their states.
    fn tightened(self) -> Self {
        let each = self.each.map(|count| if count == FREE { count } else { count.min(self.total) });
        let counted = each.into_iter().filter(|&count| count != FREE);
        let total = self.total.min(counted.fold(0, u32::saturating_add));
        Self { each, total, ..self }
    }

    /// How many of one kind are allowed.
    pub fn of(&self, fault: Fault) -> u32 {
        self.each[fault as usize]
    }

    /// How many are allowed in all.
    pub fn total(&self) -> u32 {
        self.total
    }

    /// What is left after one `fault`, or `None` if it is not allowed.
    pub fn after(mut self, fault: Fault) -> Option<Self> {
        if self.of(fault) == FREE {
            return Some(self);
        }
        self.each[fault as usize] = self.of(fault).checked_sub(1)?;
        self.total -= 1;
        Some(self.tightened())
    }
}

/// What a run may contain.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Bounds {
    /// Client requests.
    pub workload: Workload,
    /// Faults.
    pub faults: Faults,
}

impl Bounds {
    /// Whether a run may make a request of this kind.
    pub fn requests(&self, kind: &str) -> bool {
        self.workload.get(kind).is_some_and(|&count| count > 0)
    }
}
