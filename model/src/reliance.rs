//! Who is about to let go of a copy on whose word.
//!
//! No protocol can save a copy whose release was confirmed by a node that is then wiped. That loss
//! is beyond the assumptions, and every other loss at a release is the protocol's own.

use std::collections::{BTreeMap, BTreeSet};

use replicheck_impl::{DocId, NodeId};

/// Why a copy went.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Cause {
    /// The protocol did it, or let a crash do it.
    #[default]
    Protocol,
    /// A wipe did it, directly or by destroying the copy that a release relied on.
    Wipe,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Release {
    vouched_by: BTreeSet<NodeId>,
    cause: Cause,
}

/// The releases under way. `K` tells apart one node's copies of one document.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[derive_where::derive_where(Default)]
pub(crate) struct Reliance<K>(BTreeMap<NodeId, BTreeMap<(DocId, K), Release>>);

impl<K: Ord + Copy> Reliance<K> {
    /// `voucher` has told `holder` that it may let go of a copy.
    pub(crate) fn vouch(&mut self, voucher: NodeId, holder: NodeId, copy: (DocId, K)) {
        self.0.entry(holder).or_default().entry(copy).or_default().vouched_by.insert(voucher);
    }

    /// Forgets the releases that `holder` has called off.
    pub(crate) fn retain(
        &mut self,
        holder: NodeId,
        mut is_under_way: impl FnMut((DocId, K)) -> bool,
    ) {
        let mut releases = self.0.remove(&holder).unwrap_or_default();
        releases.retain(|copy, _| is_under_way(*copy));
        if !releases.is_empty() {
            self.0.insert(holder, releases);
        }
    }

    /// Says why a copy has gone. Whoever relied on it now relies on what it relied on.
    pub(crate) fn gone(&mut self, holder: NodeId, copy: (DocId, K), wiped: bool) -> Cause {
        let own = self
            .0
            .get(&holder)
            .and_then(|releases| releases.get(&copy))
            .cloned()
            .unwrap_or_default();
        let cause = if wiped { Cause::Wipe } else { own.cause };
        self.retain(holder, |other| other != copy);
        for ((doc, _), release) in self.0.values_mut().flatten() {
            if *doc == copy.0 && release.vouched_by.contains(&holder) {
                release.vouched_by.extend(&own.vouched_by);
                if cause == Cause::Wipe {
                    release.cause = cause;
                }
            }
        }
        cause
    }
}
