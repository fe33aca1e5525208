//! When each timer is due. A madsim task sleeps for it, and on waking asks what to do. Most timers
//! are set again and again and never fire, so one task serves for as many settings as it can.

use std::collections::BTreeMap;
use std::time::Duration;

use replicheck_impl::NodeId;

/// A longer timer is cut to this, which no run reaches, so that adding it to a time cannot overflow.
pub(super) const LONGEST: Duration = Duration::from_secs(1_000 * 365 * 24 * 3_600);
/// As under tokio. Time would hardly pass for an actor that sets a timer of no length again and again.
pub(super) const SHORTEST: Duration = Duration::from_millis(1);

/// Times are since the start of the run.
struct Alarm {
    /// `None` once it is cancelled.
    due: Option<Duration>,
    task_wakes: Duration,
}

/// What a task is to do on waking.
pub(super) enum Waking {
    Fire,
    SleepUntil(Duration),
    End,
}

pub(super) struct Timers<T>(Vec<BTreeMap<T, Alarm>>);

impl<T: Ord> Timers<T> {
    pub(super) fn new(nodes: usize) -> Self {
        Self((0..nodes).map(|_| BTreeMap::new()).collect())
    }

    /// Returns whether a new task must sleep until `due`.
    pub(super) fn set(&mut self, node: NodeId, timer: T, due: Duration) -> bool {
        let idle = Alarm { due: None, task_wakes: Duration::MAX };
        let alarm = self.0[node.index()].entry(timer).or_insert(idle);
        let needs_task = due < alarm.task_wakes;
        *alarm = Alarm { due: Some(due), task_wakes: alarm.task_wakes.min(due) };
        needs_task
    }

    pub(super) fn cancel(&mut self, node: NodeId, timer: &T) {
        if let Some(alarm) = self.0[node.index()].get_mut(timer) {
            alarm.due = None;
        }
    }

    pub(super) fn deadline(&self, node: NodeId, timer: &T) -> Option<Duration> {
        self.0[node.index()].get(timer)?.due
    }

    /// For when madsim has killed the node's tasks.
    pub(super) fn forget(&mut self, node: NodeId) {
        self.0[node.index()].clear();
    }

    pub(super) fn wake(&mut self, node: NodeId, timer: &T, slept_until: Duration) -> Waking {
        let alarms = &mut self.0[node.index()];
        let Some(alarm) = alarms.get_mut(timer).filter(|alarm| alarm.task_wakes == slept_until)
        else {
            return Waking::End;
        };
        if let Some(due) = alarm.due.filter(|&due| due > slept_until) {
            alarm.task_wakes = due;
            return Waking::SleepUntil(due);
        }
        alarms.remove(timer).and_then(|alarm| alarm.due).map_or(Waking::End, |_| Waking::Fire)
    }
}
