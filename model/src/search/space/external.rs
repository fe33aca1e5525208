//! What the environment may do next, within what is left of the budgets.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use itertools::Itertools;
use replicheck_impl::{NodeId, Ring};

use super::Space;
use super::future::FutureActions;
use crate::erased::Action;
use crate::search::Reduction;
use crate::search::intern::Id;
use crate::step::{Bounds, Direction, Environment, Fault, Partition, WallClocks};

/// With a larger budget than this, requests are numbered in one series.
const MOST_NUMBERED_BY_NODE: u32 = 1_000;

/// With more requests of one kind to come than this, they are not compared, and each is charged for.
const MOST_REQUESTS_COMPARED: u32 = 64;

/// The part of a state that belongs to no node and no message.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Setting {
    pub(super) environment: Environment,
    pub(super) left: Bounds,
    /// How many requests each node has had, of the kinds that it numbers itself and that are not
    /// used up.
    pub(super) asked: BTreeMap<(&'static str, NodeId), u32>,
    /// The node that has stalled, and the crash or wipe that has been paid for. A reply is quick,
    /// so the crash that overtakes one comes before any step of another node.
    pub(super) stalled: Option<(NodeId, Fault)>,
    /// Whether two copies of a message stand for two or more. `piles` says when.
    pub(super) has_pile: bool,
    /// The ends of an ordered link whose break has been paid for, and that must lose another message now.
    pub(super) breaking: Option<(NodeId, NodeId)>,
}

/// How an action bears on fairness.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// A fair run cannot put it off for ever.
    Obligation,
    /// It need never happen.
    Fault,
    /// It need never happen. It is not charged for if it changes nothing, since the next request of
    /// its kind would be the same.
    Request,
}

/// An action that can happen, and the setting that it leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct EnabledAction {
    pub(super) action: Id<Action>,
    pub(super) setting: Id<Setting>,
    pub(super) role: Role,
    /// The node that it happens to.
    pub(super) node: Option<NodeId>,
    /// The ring that the node is shown, which only a join or a learn has.
    pub(super) ring: Option<Id<Ring>>,
    pub(super) wall_clocks: Id<WallClocks>,
    /// Whether the node's replies are lost.
    pub(super) is_stalled: bool,
}

/// Worked out once for each setting.
pub(super) struct ExternalActions {
    /// The actions that need no message and no timer.
    pub(super) enabled: Vec<EnabledAction>,
    /// These are worth taking only where the node could go on to reply.
    pub(super) stalls: Vec<EnabledAction>,
    pub(super) wall_clocks: Id<WallClocks>,
    pub(super) after_drop: Option<Id<Setting>>,
    pub(super) after_duplicate: Option<Id<Setting>>,
    pub(super) after_timeout: Option<Id<Setting>>,
    pub(super) after_detour: Option<Id<Setting>>,
    /// The same setting with the other value of `has_pile`, once a state has needed it.
    pub(super) with_pile_toggled: OnceLock<Id<Setting>>,
    /// Each node's, once a reduction has asked.
    pub(super) futures: OnceLock<Vec<Id<FutureActions>>>,
}

impl Space {
    pub(super) fn external(&self, setting: Id<Setting>) -> &ExternalActions {
        self.settings.derived(setting, |setting| self.list_external(setting))
    }

    fn numbers_by_node(&self, kind: &str) -> bool {
        self.reductions.has(Reduction::RequestIds)
            && self.protocol.protocol_type().named_by_serial.contains(&kind)
            && (2..=MOST_NUMBERED_BY_NODE).contains(&self.bounds.workload[kind])
    }

    pub(super) fn next_serial(&self, setting: &Setting, kind: &'static str, node: NodeId) -> u32 {
        let budget = self.bounds.workload[kind];
        match self.numbers_by_node(kind) {
            true => node.0 * budget + setting.asked.get(&(kind, node)).unwrap_or(&0),
            false => budget - setting.left.workload[kind],
        }
    }

    fn after_request(&self, setting: &Setting, kind: &'static str, node: NodeId) -> Setting {
        let (mut after, count) = (setting.clone(), setting.left.workload[kind] - 1);
        after.left.workload.insert(kind, count);
        if count == 0 {
            after.asked.retain(|(other, _), _| *other != kind);
        } else if self.numbers_by_node(kind) {
            *after.asked.entry((kind, node)).or_default() += 1;
        }
        after
    }

    /// Whether a run could tell how many requests of `kind` it has used up, other than by running
    /// out of them.
    fn serial_matters(&self, setting: &Setting, kind: &'static str) -> bool {
        let (budget, left) = (self.bounds.workload[kind], setting.left.workload[kind]);
        let varies = |node| {
            !(budget - left..budget).map(|it| self.protocol.requests(kind, it, node)).all_equal()
        };
        !self.protocol.protocol_type().named_by_serial.contains(&kind)
            && (left > MOST_REQUESTS_COMPARED || setting.environment.nodes().any(varies))
    }

    fn enabled(&self, action: Action, mut after: Setting, role: Role) -> Option<EnabledAction> {
        after.environment.apply(&action).ok()?;
        let reads_ring = matches!(action, Action::Join(_) | Action::Learn(_));
        Some(EnabledAction {
            node: action.node(),
            ring: reads_ring.then(|| self.rings.intern(after.environment.ring().clone())),
            wall_clocks: self.wall_clocks.intern(after.environment.wall_clocks.clone()),
            is_stalled: after.stalled.is_some(),
            action: self.actions.intern(action),
            setting: self.settings.intern(after),
            role,
        })
    }

    fn enabled_requests(&self, setting: &Setting) -> Vec<EnabledAction> {
        let (Setting { environment, left, .. }, mut enabled) = (setting, Vec::new());
        for (&kind, _) in left.workload.iter().filter(|(_, count)| **count > 0) {
            let role = if self.serial_matters(setting, kind) { Role::Fault } else { Role::Request };
            for node in
                environment.nodes().filter(|&node| environment.ring().member(node).is_some())
            {
                let serial = self.next_serial(setting, kind, node);
                for request in self.protocol.requests(kind, serial, node) {
                    let after = self.after_request(setting, kind, node);
                    enabled.extend(self.enabled(Action::Request(node, request), after, role));
                }
            }
        }
        enabled
    }

    fn list_external(&self, setting: &Setting) -> ExternalActions {
        let Setting { environment, left, stalled, .. } = setting;
        let after = |fault| {
            let left = Bounds { faults: left.faults.after(fault)?, ..left.clone() };
            Some(Setting { left, ..setting.clone() })
        };
        let (mut enabled, mut stalls) = (Vec::new(), Vec::new());
        if let Some((node, fault)) = *stalled {
            let end = if fault == Fault::Wipe { Action::Wipe(node) } else { Action::Crash(node) };
            let ended = Setting { stalled: None, ..setting.clone() };
            enabled.extend(self.enabled(end, ended, Role::Obligation));
            enabled.extend(self.enabled(Action::Learn(node), setting.clone(), Role::Obligation));
            enabled
                .extend(self.enabled_requests(setting).iter().filter(|it| it.node == Some(node)));
        } else {
            for action in environment.recoveries() {
                enabled.extend(self.enabled(action, setting.clone(), Role::Obligation));
            }
            enabled.extend(self.enabled_requests(setting));
            for (fault, after) in Fault::ALL.into_iter().filter_map(|it| Some((it, after(it)?))) {
                for action in fault_actions(fault, environment) {
                    enabled.extend(self.enabled(action, after.clone(), Role::Fault));
                }
                let stops_a_node = matches!(fault, Fault::Crash | Fault::Wipe);
                for node in environment.nodes().filter(|_| stops_a_node) {
                    let after = Setting { stalled: Some((node, fault)), ..after.clone() };
                    stalls.extend(self.enabled(Action::Stall(node), after, Role::Fault));
                }
            }
        }
        let charged = |fault| Some(self.settings.intern(after(fault)?));
        ExternalActions {
            enabled,
            stalls,
            wall_clocks: self.wall_clocks.intern(environment.wall_clocks.clone()),
            futures: OnceLock::new(),
            with_pile_toggled: OnceLock::new(),
            after_drop: charged(Fault::Drop),
            after_duplicate: charged(Fault::Duplicate),
            after_timeout: charged(Fault::Timeout).or_else(|| charged(Fault::Drift)),
            after_detour: charged(Fault::Detour),
        }
    }
}

fn fault_actions(fault: Fault, environment: &Environment) -> Vec<Action> {
    match fault.of_one_node() {
        Some(onset) => environment.nodes().map(onset).collect(),
        None if fault == Fault::Partition => {
            partitions(environment).map(Action::Partition).collect()
        }
        None => Vec::new(),
    }
}

fn partitions(environment: &Environment) -> impl Iterator<Item = Partition> {
    let count = environment.nodes().count();
    let sides = environment.nodes().powerset().filter(move |side| (1..count).contains(&side.len()));
    sides
        .cartesian_product([Direction::TwoWay, Direction::OneWay])
        // A two-way cut is the same from either side.
        .filter(|(side, direction)| *direction == Direction::OneWay || side[0] == NodeId(0))
        .map(|(side, direction)| Partition { side, direction })
}
