//! What the placement strategies promise, and the situations that are worth counting.

use crate::Property;

pub(super) const K_REPLICAS: Property = Property::liveness(
    "k-replicas",
    "In the end, an object that some member has is whole on k members, where its strategy says, and stays as it is.",
);
pub(super) const ONE_REPLICA_SET: Property = Property::liveness(
    "one-replica-set",
    "In the end, the k successors agree on the replica set, and no other member takes itself for a replica.",
);
pub(super) const LOOKUP_FINDS: Property = Property::liveness(
    "lookup-finds",
    "In the end, a member's lookup gets any object that some member has whole.",
);
pub(super) const LEADS_TO_COPY: Property =
    Property::safety("leads-to-copy", "Metadata always names a node that has the whole object.")
        .suspended_while(
            "a node has lost its copy of an object, for metadata that names it or no node",
        );
pub(super) const DURABLE: Property =
    Property::safety("durable", "Each chunk of an object stays on some disk.")
        .unless("a wipe or corruption destroyed the last copy, or one that a release relied on");
pub(super) const REFINES_SPEC: Property = Property::safety(
    "refines-spec",
    "Every change to the chunks is a step of the specification, and only what a node has is sent.",
);

pub(super) const PROPERTIES: &[Property] =
    &[K_REPLICAS, ONE_REPLICA_SET, LOOKUP_FINDS, LEADS_TO_COPY, DURABLE, REFINES_SPEC];

pub(super) const CREATED: &str = "object created";
pub(super) const REVISED: &str = "replica set changed at a node";
pub(super) const SENT: &str = "chunk sent";
pub(super) const CACHED: &str = "replica made from the cache";
pub(super) const DELETED: &str = "chunk deleted";
pub(super) const TEMPORARY: &str = "temporary replica picked";
pub(super) const PING_MISSED: &str = "ping unanswered";
pub(super) const LEARNT: &str = "profile learnt by gossip";
pub(super) const FOUND: &str = "lookup got the object";
pub(super) const LOOKUP_LOST: &str = "lookup died with its node";

pub(super) const SITUATIONS: &[&str] =
    &[CREATED, REVISED, SENT, CACHED, DELETED, TEMPORARY, PING_MISSED, LEARNT, FOUND, LOOKUP_LOST];
