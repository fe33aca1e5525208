//! What the redundancy schemes promise, and the situations that are worth counting.

use crate::Property;

pub(super) const COUNTED_DECODES: Property = Property::safety(
    "counted-decodes",
    "A file that is counted as available has enough distinct pieces for its target, and so can be decoded.",
)
.unless("a record has outlived its piece");
pub(super) const BOUNDED_REPAIR: Property = Property::safety(
    "bounded-repair",
    "Repair makes no more pieces than a file was short of, and one target's worth for each fault.",
)
.suspended_while(
    "the cluster has had over two faults, lost messages included, and the file's indexer has not seen it whole since",
);
pub(super) const INDEX_CONVERGES: Property = Property::liveness(
    "index-converges",
    "In the end, a file's indexers list exactly the pieces that members hold, and no other member lists any.",
);
pub(super) const TARGET_RESTORED: Property = Property::liveness(
    "target-restored",
    "In the end, a file that members can decode is at its target or has a distinct piece on each, and stays as it is.",
);
pub(super) const FETCH_ENDS: Property = Property::liveness("fetch-ends", "Every fetch ends.");
pub(super) const NO_FALSE_MISS: Property = Property::safety(
    "no-false-miss",
    "A fetch does not fail while enough pieces stay on running nodes.",
)
.unless("every indexer was asked and none named them, or their holders did not answer in time");
pub(super) const INTACT: Property =
    Property::safety("intact", "What is fetched or stored is the file's own, byte for byte.");
pub(super) const DURABLE: Property =
    Property::safety("durable", "A file can always be decoded from what is on the disks.")
        .unless("a wipe or corruption destroyed too much, or a fragment that a shedding relied on");
pub(super) const REFINES_SPEC: Property = Property::safety(
    "refines-spec",
    "Every change to the pieces is a step of the specification, and an indexer answers with what it lists.",
);

pub(super) const PROPERTIES: &[Property] = &[
    COUNTED_DECODES,
    BOUNDED_REPAIR,
    INDEX_CONVERGES,
    TARGET_RESTORED,
    FETCH_ENDS,
    NO_FALSE_MISS,
    INTACT,
    DURABLE,
    REFINES_SPEC,
];

pub(super) const HIDDEN: &str = "a record that had outlived its piece hid a shortfall";
pub(super) const OUT_OF_REACH: &str = "a file that existed was not found";

pub(super) const FOUND: &str = "fetch got the file";
pub(super) const NOT_FOUND: &str = "fetch ended: not found";
pub(super) const FETCH_LOST: &str = "fetch died with its node";
pub(super) const RETRIED: &str = "fetch backed off and retried";
pub(super) const SHARED: &str = "download shared";
pub(super) const REPAIRED: &str = "piece made by repair";
pub(super) const RESTORED: &str = "whole copy restored";
pub(super) const DELAYED: &str = "repair put off for a download";
pub(super) const DUPLICATED: &str = "fragment made twice";
pub(super) const SHED: &str = "piece given up";
pub(super) const SCRUBBED: &str = "damaged piece erased";
pub(super) const EXPIRED: &str = "record expired";

pub(super) const SITUATIONS: &[&str] = &[
    FOUND, NOT_FOUND, FETCH_LOST, RETRIED, SHARED, REPAIRED, RESTORED, DELAYED, DUPLICATED, SHED,
    SCRUBBED, EXPIRED,
];
