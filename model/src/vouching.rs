//! Whether a loss is the protocol's doing, when nodes let go of copies on each other's word.

use std::collections::{BTreeMap, BTreeSet};

use replicheck_impl::NodeId;

use crate::{Finding, Findings, Property};

const LOST_TO_A_WIPE: &str = "a file was lost with a wiped disk";

/// Who relies on whom for one file. No protocol can save a copy whose release was confirmed by a
/// node that is then wiped. A confirmation may be duplicated and come late, so none is forgotten.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Vouching {
    /// For each node that has been told that it may let go, those whose copies that rests on.
    vouchers: BTreeMap<NodeId, BTreeSet<NodeId>>,
    /// Those for which one of these has been wiped.
    misled: BTreeSet<NodeId>,
}

impl Vouching {
    /// `voucher` tells `holder` that it may let go.
    pub fn vouch(&mut self, voucher: NodeId, holder: NodeId) {
        self.vouchers.entry(holder).or_default().insert(voucher);
    }

    /// Something of the file goes from `node`, by a wipe or else by the protocol. Returns whether
    /// the protocol answers for what comes of it.
    pub fn is_to_blame(&mut self, node: NodeId, is_wipe: bool) -> bool {
        let is_excused = is_wipe || self.misled.contains(&node);
        let inherited = self.vouchers.get(&node).cloned().unwrap_or_default();
        for (holder, vouchers) in self.vouchers.iter_mut().filter(|(_, it)| it.contains(&node)) {
            vouchers.extend(inherited.iter().filter(|it| *it != holder));
            self.misled.extend(is_excused.then_some(holder));
        }
        !is_excused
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
