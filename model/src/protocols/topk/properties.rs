//! What the caching policies promise, and the situations that are worth counting.

use crate::Property;

pub(super) const WITHIN_CAPACITY: Property =
    Property::safety("within-capacity", "A node never stores more than its capacity.");
pub(super) const REQUEST_ENDS: Property =
    Property::liveness("request-ends", "Every request ends with the file.")
        .unless("the requester itself stops");
pub(super) const NO_NEEDLESS_MISS: Property = Property::safety(
    "no-needless-miss",
    "No node goes outside for a request while one of its K winners has stayed up with a copy.",
);
pub(super) const REFINES_SPEC: Property = Property::safety(
    "refines-spec",
    "Every change to a cache is a step of the specification, and only what a node has is passed on.",
);

pub(super) const HIT: &str = "hit";
pub(super) const MISS: &str = "miss";
pub(super) const REQUEST_LOST: &str = "request died with its node";
pub(super) const EVICTED: &str = "piece evicted";
pub(super) const COPIED: &str = "piece copied from another winner";
pub(super) const DECLINED: &str = "request passed to the next winner";
pub(super) const REFUSED: &str = "request refused";
pub(super) const AGED: &str = "counts halved";
pub(super) const FORGOT: &str = "count dropped from a full table";

pub(super) const SITUATIONS: &[&str] =
    &[HIT, MISS, REQUEST_LOST, EVICTED, COPIED, DECLINED, REFUSED, AGED, FORGOT];
