//! Where the copies must be in the end.

use std::collections::BTreeSet;

use replicheck_impl::quorum::{Quorum, Record, RecordKey};
use replicheck_impl::{DocId, Key, NodeId, Ring};

use super::QuorumStore;
use super::spec::{Copies, Place};
use crate::World;

pub(super) fn replicas(actor: &Quorum, ring: &Ring, key: DocId) -> Vec<NodeId> {
    ring.successors(actor.address(key)).take(actor.replicas).map(|member| member.node).collect()
}

pub(super) fn disorder(actor: &Quorum, world: &World<QuorumStore>) -> Option<String> {
    world.watch().0.iter().find_map(|(&key, copies)| {
        let replicas = replicas(actor, world.environment().ring(), key);
        let behind = replicas.iter().find(|node| !serves(world, **node, actor.address(key)));
        let behind = behind.map(|node| format!("{node} has not caught up on {key}"));
        behind
            .or_else(|| stray(key, copies, &replicas))
            .or_else(|| difference(key, copies, &replicas))
    })
}

fn serves(world: &World<QuorumStore>, node: NodeId, address: Key) -> bool {
    matches!(
        world.hosts()[node.index()].disk().get(&RecordKey::CaughtUp),
        Some(Record::CaughtUp(range, _))
            if address == range.up_to || address.is_between(range.after, range.up_to)
    )
}

fn stray(key: DocId, copies: &Copies, replicas: &[NodeId]) -> Option<String> {
    copies.held.iter().find_map(|(place, _)| match place {
        Place::Replica(node) if replicas.contains(node) => None,
        Place::Replica(node) => Some(format!("{node} has {key}, and is no replica of it")),
        Place::Hint(node, replica) => Some(format!("{node} still has a hint for {replica}")),
    })
}

/// Replicas collect a tombstone at different times, so only values are compared.
fn difference(key: DocId, copies: &Copies, replicas: &[NodeId]) -> Option<String> {
    let values = |node: NodeId| -> BTreeSet<_> {
        let own = copies.held.iter().filter(|(place, _)| *place == Place::Replica(node));
        own.map(|(_, value)| *value).filter(|value| !copies.is_deletion(*value)).collect()
    };
    let (first, others) = replicas.split_first()?;
    let other = others.iter().find(|node| values(**node) != values(*first))?;
    Some(format!("{first} and {other} differ on {key}"))
}

pub(super) fn resurrection(world: &World<QuorumStore>) -> Option<String> {
    world.watch().0.iter().find_map(|(key, copies)| {
        let (Place::Replica(node) | Place::Hint(node, _), value) = copies.resurrected()?;
        Some(format!("{node} has {key}={}, which was deleted", value.0))
    })
}
