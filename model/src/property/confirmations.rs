//! Tells whether a lost copy is the protocol's doing, when nodes release copies on each other's word.
//!
//! No protocol can save a copy whose release was confirmed by a node that is then wiped. That loss
//! is beyond the assumptions, and every other loss at a release is the protocol's own.

use std::collections::{BTreeMap, BTreeSet};

use derive_where::derive_where;
use replicheck_impl::{DocId, NodeId};

use super::{Finding, Findings, Property};

const LOST_TO_A_WIPE: &str = "a file was lost with a wiped disk";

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
    /// The nodes whose copies it relies on.
    confirmed_by: BTreeSet<NodeId>,
    cause: Cause,
}

/// The releases that have been confirmed, by holder. `C` tells apart one node's copies.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[derive_where(Default)]
pub(crate) struct Releases<C>(BTreeMap<NodeId, BTreeMap<C, Release>>);

impl<C: Ord + Copy> Releases<C> {
    /// `confirmer` has told `holder` that it may release a copy.
    pub(crate) fn confirm(&mut self, confirmer: NodeId, holder: NodeId, copy: C) {
        self.0.entry(holder).or_default().entry(copy).or_default().confirmed_by.insert(confirmer);
    }

    /// Forgets the releases that `holder` has called off.
    pub(crate) fn retain(&mut self, holder: NodeId, mut is_under_way: impl FnMut(C) -> bool) {
        let mut releases = self.0.remove(&holder).unwrap_or_default();
        releases.retain(|copy, _| is_under_way(*copy));
        if !releases.is_empty() {
            self.0.insert(holder, releases);
        }
    }

    /// The release of a copy that has just gone.
    fn of(&self, holder: NodeId, copy: C, is_wipe: bool) -> Release {
        let own = self.0.get(&holder).and_then(|releases| releases.get(&copy));
        let own = own.cloned().unwrap_or_default();
        Release { cause: if is_wipe { Cause::Wipe } else { own.cause }, ..own }
    }

    /// The releases that rely on a copy on `node`, each with its holder and its own copy.
    fn relying_on(&mut self, node: NodeId) -> impl Iterator<Item = (NodeId, C, &mut Release)> {
        let all = self.0.iter_mut().flat_map(|(&holder, releases)| {
            releases.iter_mut().map(move |(&copy, release)| (holder, copy, release))
        });
        all.filter(move |(.., release)| release.confirmed_by.contains(&node))
    }
}

impl Release {
    /// Comes to rely on what a copy that has `gone` relied on, except for the node `but`.
    fn inherit(&mut self, gone: &Self, but: Option<NodeId>) {
        self.confirmed_by.extend(gone.confirmed_by.iter().filter(|&&node| Some(node) != but));
        if gone.cause == Cause::Wipe {
            self.cause = Cause::Wipe;
        }
    }
}

impl<K: Ord + Copy> Releases<(DocId, K)> {
    /// Ends the release of a copy that has gone, and says why it went.
    pub(crate) fn gone(&mut self, holder: NodeId, copy: (DocId, K), is_wipe: bool) -> Cause {
        let gone = self.of(holder, copy, is_wipe);
        self.retain(holder, |other| other != copy);
        for (.., release) in self.relying_on(holder).filter(|(_, (doc, _), _)| *doc == copy.0) {
            release.inherit(&gone, None);
        }
        gone.cause
    }
}

/// Who relies on whom for one file. No protocol can save a copy whose release was confirmed by a
/// node that is then wiped. A confirmation may be duplicated and come late, so none is forgotten.
///
/// `Vouching` is another name for it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Confirmations(Releases<()>);

impl Confirmations {
    /// `confirmer` tells `holder` that it may release its copy.
    pub fn confirm(&mut self, confirmer: NodeId, holder: NodeId) {
        self.0.confirm(confirmer, holder, ());
    }

    /// Another name for [`confirm`](Self::confirm).
    pub fn vouch(&mut self, voucher: NodeId, holder: NodeId) {
        self.confirm(voucher, holder);
    }

    /// Something of the file goes from `node`, by a wipe or else by the protocol. Returns whether
    /// the protocol answers for what comes of it.
    pub fn is_to_blame(&mut self, node: NodeId, is_wipe: bool) -> bool {
        let gone = self.0.of(node, (), is_wipe);
        for (holder, (), release) in self.0.relying_on(node) {
            release.inherit(&gone, Some(holder));
        }
        gone.cause == Cause::Protocol
    }

    /// Reports a file that has just been lost, as a violation of `durable` or as beyond the assumptions.
    pub fn report_loss(is_to_blame: bool, durable: Property, how: String, findings: &mut Findings) {
        if is_to_blame {
            findings.judge(durable, Some(how));
        } else {
            findings.push(Finding::BeyondAssumptions(LOST_TO_A_WIPE));
        }
    }
}
