//! What the environment can still do to one node.

use replicheck_impl::NodeId;

use super::external::Setting;
use super::{ActionId, Space};
use crate::erased::Action;
use crate::search::intern::Id;
use crate::step::Fault;

/// With more requests of one kind to come than this, any request is taken to be possible.
const MOST_REQUESTS_LISTED: u32 = 16;

/// Leaves out no action that can yet happen to the node, and may allow some that cannot.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct FutureActions {
    /// The actions that depend on a budget, sorted by number.
    budgeted: Vec<ActionId>,
    any_request: bool,
}

impl Space {
    pub(super) fn future(&self, setting: Id<Setting>, node: NodeId) -> Id<FutureActions> {
        let each = || {
            let setting = &self.settings[setting];
            let nodes = setting.environment.nodes();
            nodes.map(|node| self.futures.intern(self.list_future(setting, node))).collect()
        };
        self.external(setting).futures.get_or_init(each)[node.index()]
    }

    fn list_future(&self, setting: &Setting, node: NodeId) -> FutureActions {
        let Setting { environment, left, .. } = setting;
        let may = |fault| left.faults.of(fault) > 0;
        let may_learn = may(Fault::Join) || may(Fault::Leave) || environment.is_behind(node);
        let faults = [
            may(Fault::Crash).then_some(Action::Crash(node)),
            may(Fault::Wipe).then_some(Action::Wipe(node)),
            may(Fault::FullDisk).then_some(Action::FillDisk(node)),
            may(Fault::Corrupt).then_some(Action::Corrupt(node)),
            may(Fault::Join).then_some(Action::Join(node)),
            may_learn.then_some(Action::Learn(node)),
        ];
        let any_request = left.workload.values().any(|&count| count > MOST_REQUESTS_LISTED);
        let requests = left.workload.iter().filter(|_| !any_request).flat_map(|(&kind, &count)| {
            let next = self.next_serial(setting, kind, node);
            (next..next + count).flat_map(move |serial| self.protocol.requests(kind, serial, node))
        });
        let actions =
            faults.into_iter().flatten().chain(requests.map(|asked| Action::Request(node, asked)));
        let mut budgeted: Vec<_> = actions.map(|action| self.actions.intern(action)).collect();
        budgeted.sort_by_key(|action| action.0);
        budgeted.dedup();
        FutureActions { budgeted, any_request }
    }

    pub(super) fn may_yet(&self, future: &FutureActions, action: ActionId) -> bool {
        match self.actions[action] {
            Action::Request(..) if future.any_request => true,
            Action::Request(..)
            | Action::Crash(_)
            | Action::Wipe(_)
            | Action::FillDisk(_)
            | Action::Corrupt(_)
            | Action::Join(_)
            | Action::Learn(_) => {
                future.budgeted.binary_search_by_key(&action.0, |known| known.0).is_ok()
            }
            _ => true,
        }
    }
}
