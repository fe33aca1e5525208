//! What the quorum store promises, and the situations that are worth counting.

use crate::Property;
use crate::consistency::{LINEARIZABLE, MONOTONIC_READS, NO_LOST_WRITE, READ_YOUR_WRITES};

pub(super) const DURABLE: Property = Property::safety(
    "durable",
    "Some disk has the last acknowledged write, or one that is not older, until the key is deleted.",
)
.unless("a wipe or corruption destroyed the last copy");
pub(super) const REFINES_SPEC: Property = Property::safety(
    "refines-spec",
    "A write is acknowledged only once it has reached W replicas, and no copy gives way to an older one.",
);
pub(super) const CONVERGES: Property = Property::liveness(
    "converges",
    "In the end, a key's replicas have caught up and hold the same values, and no other node has any.",
);
pub(super) const NO_RESURRECTION: Property = Property::liveness(
    "no-resurrection",
    "In the end, no node has a value that is older than an acknowledged deletion.",
);

pub(super) const ALL: &[Property] = &[
    LINEARIZABLE,
    READ_YOUR_WRITES,
    MONOTONIC_READS,
    NO_LOST_WRITE,
    DURABLE,
    REFINES_SPEC,
    CONVERGES,
    NO_RESURRECTION,
];

pub(super) const WRITE_LOST: &str = "an acknowledged write was lost with a wiped disk";

pub(super) const READ: &str = "read answered";
pub(super) const SIBLINGS: &str = "read found concurrent values";
pub(super) const WRITTEN_BACK: &str = "read wrote back";
pub(super) const ACKNOWLEDGED: &str = "write acknowledged";
pub(super) const NO_QUORUM: &str = "operation ended without a quorum";
pub(super) const HINT_KEPT: &str = "hint kept";
pub(super) const HINT_TAKEN: &str = "hint handed over";
pub(super) const REPAIRED: &str = "copy made by read repair or anti-entropy";
pub(super) const CAUGHT_UP: &str = "copy made by catching up";
pub(super) const COLLECTED: &str = "tombstone collected";

pub(super) const SITUATIONS: &[&str] = &[
    READ,
    SIBLINGS,
    WRITTEN_BACK,
    ACKNOWLEDGED,
    NO_QUORUM,
    HINT_KEPT,
    HINT_TAKEN,
    REPAIRED,
    CAUGHT_UP,
    COLLECTED,
];
