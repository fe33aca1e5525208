//! The state of the nodes at the start of a story, and what each step changes.

use std::fmt::Debug;

use itertools::Itertools;
use replicheck_impl::{Key, NodeId};
use replicheck_model::engine::{Action, AnyProtocol, AnyWorld, Step};
use replicheck_model::{Partition, Power};
use serde::{Deserialize, Serialize};

use super::picture::outermost_items;

/// Past this many lines of state in all, a story is told without any.
const MOST_ENTRIES: usize = 1_000_000;
const MOST_ADDRESSES: usize = 64;

/// One node, in words.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct NodeState {
    pub(super) node: NodeId,
    /// Whether it runs, in a word.
    pub(super) power: String,
    pub(super) is_member: bool,
    pub(super) is_disk_full: bool,
    pub(super) view: Vec<NodeId>,
    /// Its replicas, as the protocol describes them.
    pub(super) holds: Vec<String>,
    pub(super) disk: Vec<String>,
    pub(super) memory: Vec<String>,
    pub(super) timers: Vec<String>,
}

/// What a step leaves behind.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Change {
    /// The step, as a trace has it.
    pub(super) step: serde_json::Value,
    pub(super) node: Option<NodeState>,
    pub(super) partition: Option<Partition>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct NodeStates {
    /// The names of nodes and addresses, clockwise, each with whether it is a node. An atomic
    /// specification has no ring.
    ring: Vec<(String, bool)>,
    pub(super) opening: Vec<NodeState>,
    pub(super) changes: Vec<Change>,
    #[serde(skip)]
    entries: usize,
}

impl NodeStates {
    pub(super) fn new(protocol: &AnyProtocol, world: &AnyWorld, cast: &[NodeId]) -> Self {
        let addresses = Some(protocol.addresses()).filter(|all| all.len() <= MOST_ADDRESSES);
        let addresses = addresses.into_iter().flatten().map(|(name, key)| (key, false, name));
        let seats =
            cast.iter().map(|&node| (world.environment().position(node), true, node.into()));
        let mut ring: Vec<_> =
            addresses.chain(seats).filter(|_| !protocol.protocol_type().is_specification).collect();
        let origin = ring.first().map_or(Key(0), |(key, ..)| *key);
        ring.sort_by_key(|&(key, is_node, _)| (origin.distance_to(key), is_node));
        Self {
            ring: ring.into_iter().map(|(_, is_node, name)| (name, is_node)).collect(),
            opening: cast.iter().map(|&node| NodeState::of(protocol, world, node)).collect(),
            changes: Vec::new(),
            entries: 0,
        }
    }

    /// Adds a step that has just led to `world`, unless there is no more room.
    pub(super) fn after(
        mut self,
        protocol: &AnyProtocol,
        world: &AnyWorld,
        step: &Step,
    ) -> Option<Self> {
        let node = step.action.node().map(|node| NodeState::of(protocol, world, node));
        self.entries += 16 + node.as_ref().map_or(0, |node| node.view.len() + 2 * node.disk.len());
        let partition = world.environment().partition().cloned();
        self.changes.push(Change { step: serde_json::json!(step), node, partition });
        (self.entries <= MOST_ENTRIES).then_some(self)
    }
}

impl NodeState {
    pub(crate) fn of(protocol: &AnyProtocol, world: &AnyWorld, node: NodeId) -> Self {
        let (host, environment) = (world.host(node), world.environment());
        let power = match environment.power(node) {
            Power::Spare => "spare",
            Power::Up => "up",
            Power::Paused => "paused",
            Power::Down => "down",
        };
        Self {
            node,
            power: power.to_owned(),
            is_member: environment.ring().member(node).is_some(),
            is_disk_full: environment.admits(&Action::FreeDisk(node)).is_ok(),
            view: host.view().members().iter().map(|member| member.node).sorted().collect(),
            holds: protocol.describe_records(host),
            disk: host
                .records()
                .iter()
                .map(|(key, record)| format!("{key:?} = {record:?}"))
                .collect(),
            memory: host.memory().map(|memory| fields(&memory)).unwrap_or_default(),
            timers: host.timers().iter().map(ToString::to_string).collect(),
        }
    }

    /// A line for the node, and an indented one for each thing that it has.
    pub(crate) fn to_lines(&self) -> Vec<String> {
        let outside = if self.is_member { "" } else { ", not a member" };
        let view = itertools::join(&self.view, " ");
        let mut lines = vec![format!("{}: {}{outside}; sees {view}", self.node, self.power)];
        for (label, entries) in
            [("disk", &self.disk), ("memory", &self.memory), ("timer", &self.timers)]
        {
            lines.extend(entries.iter().map(|entry| format!("    {label}: {entry}")));
        }
        lines
    }
}

/// `Debug`'s text, cut into the fields of the outermost struct, so that a change shows in one.
fn fields(value: &dyn Debug) -> Vec<String> {
    let text = format!("{value:?}");
    let is_name = |name: &str| name.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
    let body = text.split_once(" { ").filter(|(name, _)| is_name(name));
    let Some(body) = body.and_then(|(_, rest)| rest.strip_suffix(" }")) else { return vec![text] };
    outermost_items(body).map(|field| field.trim().to_owned()).collect()
}
