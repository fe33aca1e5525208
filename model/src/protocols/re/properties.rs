//! What RE promises, and the situations that show a run was worth making.

use crate::Property;
use crate::consistency::{LINEARIZABLE, MONOTONIC_READS, NO_LOST_WRITE, READ_YOUR_WRITES};

const DISTURBED: &str = "a departure, a wipe or an overlay's view has disturbed the document, and \
                         order is not yet restored; `converges` checks that it will be";

pub(super) const PLACEMENT: Property = Property::safety(
    "placement",
    "A node takes replica m of d only if, in its own view, it owns h(m, d).",
);
pub(super) const FIRST_REPLICA: Property =
    Property::safety("first-replica", "Every document has a replica 1.").suspended_while(DISTURBED);
pub(super) const CONTIGUOUS: Property = Property::safety(
    "contiguous",
    "A replica above the first exists only if the one below it does.",
)
.suspended_while(DISTURBED);
pub(super) const BOUNDED: Property =
    Property::safety("bounded", "No document has more than R replicas.");
pub(super) const LOOKUP_CLOSEST: Property = Property::safety(
    "lookup-closest",
    "A lookup returns a replica at least as near as any that was reachable throughout.",
)
.suspended_while(DISTURBED);
pub(super) const NO_FALSE_MISS: Property = Property::safety(
    "no-false-miss",
    "A lookup fails only if no replica was reachable throughout, and never denies a document that exists.",
)
.suspended_while("the document is disturbed, which excuses a \"not found\" but no other miss");
pub(super) const LOOKUP_ENDS: Property = Property::liveness("lookup-ends", "Every lookup ends.");
pub(super) const LOCKS_RELEASED: Property =
    Property::liveness("locks-released", "Every lock is released.");
pub(super) const UPDATE_REACHES_ALL: Property =
    Property::safety("update-reaches-all", "Once an update is acknowledged, no replica is older.")
        .suspended_while(DISTURBED);
pub(super) const DURABLE: Property =
    Property::safety("durable", "Some disk holds the last acknowledged version, or a newer one.")
        .unless(
            "a wipe or corruption destroyed the last copy, or the one that a deletion or hand-off was relying on",
        );
pub(super) const CONVERGES: Property = Property::liveness(
    "converges",
    "Whatever replicas there are end up alike, numbered from 1 without a gap, each at its owner and nowhere else.",
);
pub(super) const DISTINCT_HOLDERS: Property = Property::liveness(
    "distinct-holders",
    "In the end, a document is on `min_holders` different nodes, or on every node that owns one of its R addresses.",
);
pub(super) const REFINES_SPEC: Property = Property::safety(
    "refines-spec",
    "Every change to the replicas is a step of the specification, and only replicas are served.",
)
.suspended_while("the document is disturbed, which lets its replicas change in any order");

pub(super) const ALL: &[Property] = &[
    PLACEMENT,
    FIRST_REPLICA,
    CONTIGUOUS,
    BOUNDED,
    LOOKUP_CLOSEST,
    NO_FALSE_MISS,
    LOOKUP_ENDS,
    LOCKS_RELEASED,
    UPDATE_REACHES_ALL,
    DURABLE,
    CONVERGES,
    DISTINCT_HOLDERS,
    REFINES_SPEC,
    LINEARIZABLE,
    READ_YOUR_WRITES,
    MONOTONIC_READS,
    NO_LOST_WRITE,
];

/// What is off, wholly or in part, for a disturbed document.
pub(super) const SUSPENDABLE: [Property; 6] =
    [REFINES_SPEC, FIRST_REPLICA, CONTIGUOUS, LOOKUP_CLOSEST, NO_FALSE_MISS, UPDATE_REACHES_ALL];

pub(super) const WRITE_LOST: &str = "an acknowledged version was lost with a wiped disk";
pub(super) const OUT_OF_REACH: &str = "a document with no copy within reach was not found";

pub(super) const FOUND: &str = "lookup found a current replica";
pub(super) const FOUND_STALE: &str = "lookup found an outdated replica";
pub(super) const NOT_FOUND: &str = "lookup ended: not found";
pub(super) const UNAVAILABLE: &str = "lookup ended: unavailable";
pub(super) const LOOKUP_LOST: &str = "lookup died with its node";
pub(super) const LOOKUP_TIMEOUT: &str = "lookup timed out";
pub(super) const SCANNED: &str = "lookup looked past a possible gap";
pub(super) const REDIRECTED: &str = "lookup was redirected";
pub(super) const ADDED: &str = "replica added";
pub(super) const DELETED: &str = "replica deleted";
pub(super) const ACKNOWLEDGED: &str = "update acknowledged";
pub(super) const LOCK_DENIED: &str = "lock denied";
pub(super) const LEASE_EXPIRED: &str = "lease expired";
pub(super) const FENCED: &str = "late creation fenced off";
pub(super) const GAP: &str = "gap opened";
pub(super) const REPAIRED: &str = "replica repaired";
pub(super) const RESTORED: &str = "order restored after a fault";
pub(super) const HANDED_OFF: &str = "replica handed off";
pub(super) const SHARED_NODE: &str = "one node took a second index";
pub(super) const LOAD_ADD: &str = "demand triggered an addition";
pub(super) const LOAD_DELETE: &str = "idleness triggered a deletion";

pub(super) const SITUATIONS: &[&str] = &[
    FOUND,
    FOUND_STALE,
    NOT_FOUND,
    UNAVAILABLE,
    LOOKUP_LOST,
    LOOKUP_TIMEOUT,
    SCANNED,
    REDIRECTED,
    ADDED,
    DELETED,
    ACKNOWLEDGED,
    LOCK_DENIED,
    LEASE_EXPIRED,
    FENCED,
    GAP,
    REPAIRED,
    RESTORED,
    HANDED_OFF,
    SHARED_NODE,
    LOAD_ADD,
    LOAD_DELETE,
];
