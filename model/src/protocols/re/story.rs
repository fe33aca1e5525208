//! RE's words and pictures for transcripts.

use itertools::Itertools;
use replicheck_impl::re::{Index, Record, RecordKey, Slot};

use super::workload::UPDATE;
use super::{ReplicaEnumeration, Watch};

/// More would not fit beside the story.
const MOST_DOCUMENTS_PICTURED: usize = 3;

pub(super) fn describe_write(
    key: &RecordKey,
    old: Option<&Record>,
    new: Option<&Record>,
) -> Option<String> {
    let RecordKey::Slot(id) = key else { return None };
    let [old, new] = [old, new].map(|record| match record {
        Some(Record::Slot(slot)) => *slot,
        _ => Slot::default(),
    });
    match (old.copy, new.copy) {
        (None, Some(_)) => Some(format!("creates {id}")),
        (Some(_), None) => Some(format!("{id} is gone")),
        (Some(before), Some(after)) if before != after => Some(format!("stores {}", after.version)),
        _ if (new.fence, new.floor) > (old.fence, old.floor) => Some(format!("fences {id}")),
        _ if (new.fence, new.floor) < (old.fence, old.floor) => {
            Some(format!("the fence on {id} is gone"))
        }
        _ => None,
    }
}

pub(super) fn picture_title(re: &ReplicaEnumeration) -> String {
    let what = if re.bounds.requests(UPDATE) { "versions" } else { "replicas" };
    format!("{what} of {}", re.documents().take(MOST_DOCUMENTS_PICTURED).join(" | "))
}

/// A cell for each index: its number or, where there are updates, its version; a dot if empty.
pub(super) fn picture(re: &ReplicaEnumeration, watch: &Watch) -> String {
    let versioned = re.bounds.requests(UPDATE);
    let mut rows = watch.documents.values().take(MOST_DOCUMENTS_PICTURED).map(|replicas| {
        let top = replicas.spec.replicas.keys().copied().fold(re.actor.max_replicas, Index::max);
        let cell = |index: Index| match (replicas.spec.at(index), versioned) {
            (Some(version), true) => version.to_string(),
            (Some(_), false) => index.0.to_string(),
            (None, true) => " .".to_owned(),
            (None, false) => ".".to_owned(),
        };
        top.up_to().map(cell).join(" ")
    });
    rows.join(" | ")
}
