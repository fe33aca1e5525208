//! The states that RE must settle into.

use itertools::Itertools;
use replicheck_impl::re::{DocId, Fix};
use replicheck_impl::{Epoch, Ring};

use super::ReplicaEnumeration;
use super::replicas::Replicas;
use crate::World;

type ReWorld = World<ReplicaEnumeration>;

pub(super) fn lock_held(world: &ReWorld) -> Option<String> {
    world.hosts().iter().find_map(|host| {
        let slot = host.memory()?.locked().next()?;
        Some(format!("{slot} stays locked on {}", host.id()))
    })
}

pub(super) fn disorder(re: &ReplicaEnumeration, world: &ReWorld) -> Option<String> {
    let ring = world.environment().ring();
    let mut documents = world.watch().documents.iter();
    documents
        .find_map(|(doc, replicas)| document_disorder(re, ring, *doc, replicas))
        .or_else(|| waiting_newcomer(re, world))
}

fn document_disorder(
    re: &ReplicaEnumeration,
    ring: &Ring,
    doc: DocId,
    replicas: &Replicas,
) -> Option<String> {
    if let Some(index) = replicas.spec.above_gap() {
        return Some(format!("{doc}{} is never restored", index.below()?));
    }
    let newest = replicas.spec.newest();
    replicas.copies.iter().find_map(|(&(index, holder), &version)| {
        let owner = re.owner(ring, doc.slot(index));
        if holder != owner {
            return Some(format!("{doc}{index} stays on {holder}, though {owner} owns it"));
        }
        (version < newest).then(|| format!("{doc}{index} never gets {newest}"))
    })
}

pub(super) fn too_few_holders(re: &ReplicaEnumeration, world: &ReWorld) -> Option<String> {
    let ring = world.environment().ring();
    world.watch().documents.iter().find_map(|(doc, replicas)| {
        let owners = re.addresses_of(*doc).map(|key| ring.owner(key).node);
        let wanted = owners.unique().take(re.actor.min_holders).count();
        let holders = replicas.copies.keys().map(|(_, holder)| holder).unique().count();
        (1..wanted)
            .contains(&holders)
            .then(|| format!("{doc} stays on {holders} of {wanted} nodes"))
    })
}

/// A newcomer that waited for ever would keep every other promise by answering nothing.
fn waiting_newcomer(re: &ReplicaEnumeration, world: &ReWorld) -> Option<String> {
    let members = world.environment().ring().members().iter();
    let mut newcomers = members.filter(|member| {
        member.joined != Epoch::FOUNDING && re.actor.fixes.contains(&Fix::AwaitHandoff)
    });
    let waiting = newcomers.find(|member| {
        let memory = world.hosts()[member.node.index()].memory();
        !memory.is_some_and(|memory| memory.is_cleared(member.joined))
    });
    waiting.map(|member| format!("{} waits for ever for its hand-off", member.node))
}
