//! What dynamic replication and DHash promise, and the situations that are worth counting.

use crate::Property;
use crate::consistency::{LINEARIZABLE, MONOTONIC_READS, NO_LOST_WRITE, READ_YOUR_WRITES};

pub(super) const ONLY_AT_ADDRESSES: Property = Property::liveness(
    "placement",
    "In the end, an item is only on nodes that own one of its addresses.",
);
pub(super) const ON_SUCCESSORS: Property = Property::liveness(
    "placement",
    "In the end, an item is on its owner and r successors, and nowhere else.",
);
pub(super) const CORE_REPLICAS: Property =
    Property::liveness("core-replicas", "In the end, every core address serves the item.");
pub(super) const PERIPHERAL_CHAIN: Property = Property::liveness(
    "peripheral-chain",
    "In the end, a peripheral replica exists only if the one below it does.",
);
pub(super) const DISTINCT_HOLDERS: Property = Property::liveness(
    "distinct-holders",
    "In the end, an item has as many distinct holders as asked, or as the ring allows.",
);
pub(super) const CONVERGES: Property = Property::liveness(
    "converges",
    "In the end, an item's holders all have its newest version, no copy is older, and its owner takes writes.",
);
pub(super) const GOES_QUIET: Property =
    Property::liveness("goes-quiet", "In the end, no copy is made or removed.");
pub(super) const NO_RESURRECTION: Property = Property::liveness(
    "no-resurrection",
    "In the end, no copy is older than an acknowledged deletion.",
)
.unless("a wipe or corruption destroyed the last record of the deletion");
pub(super) const FETCH_ENDS: Property = Property::liveness("fetch-ends", "Every fetch ends.");
pub(super) const NO_FALSE_MISS: Property = Property::safety(
    "no-false-miss",
    "A fetch never denies an item that exists, and gives up only if some node did not or could not answer.",
)
.suspended_while(
    "a departure, a wipe or an overlay's view may have left the item's owner without it, which excuses a \"not found\"",
);
pub(super) const NO_ORPHAN_SERVED: Property = Property::safety(
    "no-orphan-served",
    "A node serves a copy that it has found to be an orphan only if it has come to own the item.",
);
pub(super) const DURABLE: Property = Property::safety(
    "durable",
    "The last acknowledged write, or a newer one, survives until the item is deleted.",
)
.unless("a wipe or corruption destroyed the last copy, or the one that an offer was relying on");
pub(super) const REFINES_SPEC: Property = Property::safety(
    "refines-spec",
    "Every change to the copies is a step of the specification, and only copies are served.",
);

pub(super) const OF_DYNAMIC: &[Property] = &[
    ONLY_AT_ADDRESSES,
    CORE_REPLICAS,
    PERIPHERAL_CHAIN,
    DISTINCT_HOLDERS,
    CONVERGES,
    GOES_QUIET,
    NO_RESURRECTION,
    FETCH_ENDS,
    NO_FALSE_MISS,
    NO_ORPHAN_SERVED,
    DURABLE,
    REFINES_SPEC,
    LINEARIZABLE,
    READ_YOUR_WRITES,
    MONOTONIC_READS,
    NO_LOST_WRITE,
];
pub(super) const OF_DHASH: &[Property] = &[
    ON_SUCCESSORS,
    DISTINCT_HOLDERS,
    CONVERGES,
    GOES_QUIET,
    NO_RESURRECTION,
    FETCH_ENDS,
    NO_FALSE_MISS,
    DURABLE,
    REFINES_SPEC,
    LINEARIZABLE,
    READ_YOUR_WRITES,
    MONOTONIC_READS,
    NO_LOST_WRITE,
];

pub(super) const WRITE_LOST: &str = "an acknowledged version was lost with a wiped disk";
pub(super) const OUT_OF_REACH: &str = "an item that its owner lacked was not found";

pub(super) const FOUND: &str = "fetch found a current copy";
pub(super) const FOUND_STALE: &str = "fetch found an outdated copy";
pub(super) const NOT_FOUND: &str = "fetch ended: not found";
pub(super) const UNAVAILABLE: &str = "fetch ended: unavailable";
pub(super) const FETCH_LOST: &str = "fetch died with its node";
pub(super) const TIMED_OUT: &str = "fetch timed out";
pub(super) const RETRIED: &str = "fetch backed off and retried";
pub(super) const ACKNOWLEDGED: &str = "write acknowledged";
pub(super) const COPIED: &str = "copy made";
pub(super) const GIVEN_UP: &str = "copy given up";
pub(super) const NARROWED: &str = "comparison narrowed to smaller ranges";
pub(super) const SPILLED: &str = "collision spilled into the periphery";
pub(super) const ORPHANED: &str = "copy orphaned";
pub(super) const PREEMPTED: &str = "fetch answered by another holder";

pub(super) const DYNAMIC_SITUATIONS: &[&str] = &[
    FOUND,
    FOUND_STALE,
    NOT_FOUND,
    UNAVAILABLE,
    FETCH_LOST,
    TIMED_OUT,
    RETRIED,
    ACKNOWLEDGED,
    COPIED,
    GIVEN_UP,
    NARROWED,
    SPILLED,
    ORPHANED,
    PREEMPTED,
];
/// All but the last three, which need a periphery.
pub(super) const DHASH_SITUATIONS: &[&str] =
    DYNAMIC_SITUATIONS.split_at(DYNAMIC_SITUATIONS.len() - 3).0;
