//! Which setting of each timer is the one in force. A madsim task sleeps for every setting, and
//! on waking asks whether it has been superseded.

use std::collections::BTreeMap;

use derive_where::derive_where;
use replicheck_impl::NodeId;

/// Tells one setting of a timer from the next.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Setting(u64);

#[derive_where(Default)]
pub(super) struct Timers<T> {
    running: BTreeMap<(NodeId, T), Setting>,
    latest: Setting,
}

impl<T: Ord> Timers<T> {
    pub(super) fn set(&mut self, node: NodeId, timer: T) -> Setting {
        self.latest.0 += 1;
        self.running.insert((node, timer), self.latest);
        self.latest
    }

    pub(super) fn cancel(&mut self, node: NodeId, timer: T) {
        self.running.remove(&(node, timer));
    }

    /// Stops the timer and returns true, if `setting` is still in force.
    pub(super) fn expire(&mut self, node: NodeId, timer: T, setting: Setting) -> bool {
        let key = (node, timer);
        self.running.get(&key) == Some(&setting) && self.running.remove(&key).is_some()
    }
}
