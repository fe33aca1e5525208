//! Where each scheme must leave an item in the end, worked out key by key from the true ring.
//! The actor works by ranges and messages, and shares only the allocation function with this.

use itertools::Itertools;
use replicheck_impl::storage::{Fix, Record, RecordKey, Scheme, Storage};
use replicheck_impl::{Claim, DocId, Host, Index, NodeId, Ring};

use super::properties::*;
use super::spec::Place;
use super::watch::Tracked;
use crate::Property;

/// The true ring, and the nodes unless they have yet to be made.
type Cluster<'a> = (&'a Ring, &'a [Host<Storage>]);

/// The node for each index of an item, from the first. Under DHash they are all distinct.
fn owners(actor: &Storage, (ring, hosts): Cluster<'_>, item: DocId) -> Vec<NodeId> {
    let key = actor.key(item);
    let owner = ring.owner(key).node;
    match actor.scheme {
        Scheme::Dhash(dhash) => [owner]
            .into_iter()
            .chain(ring.after(owner).map(|member| member.node).take(dhash.successors))
            .collect(),
        Scheme::Dynamic(dynamic) => {
            let agreed =
                hosts.get(owner.index()).and_then(|it| it.disk().get(&RecordKey::RingSize));
            let allocator = dynamic.allocator(owner, ring, agreed.and_then(Record::ring_size));
            dynamic
                .max_replicas
                .up_to()
                .map(|index| ring.owner(allocator.address(key, index)).node)
                .collect()
        }
    }
}

fn copies_wanted(actor: &Storage) -> usize {
    match actor.scheme {
        Scheme::Dhash(dhash) => dhash.successors + 1,
        Scheme::Dynamic(dynamic) => dynamic.min_replicas.0.into(),
    }
}

/// The nodes that must hold an item: the first so many distinct ones.
pub(super) fn group(actor: &Storage, cluster: Cluster<'_>, item: DocId) -> Vec<NodeId> {
    owners(actor, cluster, item).into_iter().unique().take(copies_wanted(actor)).collect()
}

/// A newcomer refuses writes until it is cleared.
fn is_waiting(actor: &Storage, host: &Host<Storage>) -> bool {
    let cleared = match host.disk().get(&RecordKey::Cleared) {
        Some(Record::Cleared(joined, _)) => Some(*joined),
        _ => None,
    };
    actor.fixes.contains(&Fix::AwaitHandoff)
        && Claim::pending(host.id(), host.view(), cleared).is_some()
}

/// How one item falls short of `goal`, if it does.
pub(super) fn shortfall(
    goal: &Property,
    actor: &Storage,
    cluster @ (_, hosts): Cluster<'_>,
    item: DocId,
    tracked: &Tracked,
) -> Option<String> {
    let record = |node: NodeId| hosts[node.index()].disk().get(&RecordKey::Item(item)).copied();
    let serves = |node: &NodeId| matches!(record(*node), Some(Record::Copy(_)));
    let on_disks = tracked.spec.held.iter().filter_map(|(place, version)| match place {
        Place::Disk(node) => Some((*node, *version)),
        Place::Transit => None,
    });
    let holders = on_disks.collect_vec();
    holders.first()?;
    let (owners, group) = (owners(actor, cluster, item), group(actor, cluster, item));
    let stray = || {
        holders
            .iter()
            .find(|(node, _)| !owners.contains(node))
            .map(|(node, _)| format!("{item} stays on {node}"))
    };
    let missing = |nodes: &[NodeId]| {
        nodes.iter().find(|node| !serves(node)).map(|node| format!("{node} never serves {item}"))
    };
    let older_than = |bar| holders.iter().find(|(_, version)| *version < bar);
    match *goal {
        ONLY_AT_ADDRESSES => stray(),
        ON_SUCCESSORS => stray().or_else(|| missing(&group)),
        CORE_REPLICAS => missing(&owners[..copies_wanted(actor)]),
        PERIPHERAL_CHAIN => holders.iter().find_map(|(node, _)| {
            let lowest = owners
                .iter()
                .position(|owner| owner == node)
                .filter(|&place| place >= copies_wanted(actor))?;
            (!serves(&owners[lowest - 1])).then(|| {
                format!("{item}{} stays without {}", Index(lowest as u16 + 1), Index(lowest as u16))
            })
        }),
        DISTINCT_HOLDERS => {
            let count = owners.iter().copied().unique().filter(serves).count();
            (count < group.len())
                .then(|| format!("{item} stays on {count} of {} nodes", group.len()))
        }
        CONVERGES => {
            let newest = tracked.spec.newest();
            older_than(newest)
                .map(|(node, _)| format!("{node} never gets {item} {newest}"))
                .or_else(|| missing(&group))
                .or_else(|| {
                    is_waiting(actor, &hosts[owners[0].index()])
                        .then(|| format!("{} never takes over {item}", owners[0]))
                })
        }
        NO_RESURRECTION => older_than(tracked.buried)
            .map(|(node, version)| format!("{item} {version} lives on at {node}")),
        _ => None,
    }
}
