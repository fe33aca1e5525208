//! Keeps a document on several nodes, though two of its replicas may fall on one.
//!
//! A tally goes up the replicas and collects their holders, until there are enough. One that gets to
//! an empty index adds a replica there, as Listing 1 would. A deletion first has the replicas below
//! its own tallied. Those cannot be deleted before it is, so the answer stays true.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::node::Node;
use super::{DocId, Index, Message, Presence, Reply, Slot, SlotId, Verdict, Version};
use crate::NodeId;

/// A count of a document's holders, on its way up the replicas.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Tally {
    /// The nodes that hold the replicas so far.
    pub holders: BTreeSet<NodeId>,
    /// That of the last of those replicas.
    pub version: Version,
    /// The replica that asks if it may go, if one does.
    pub to_delete: Option<Index>,
}

impl Node<'_, '_> {
    pub(super) fn begin_tally(&mut self, doc: DocId, to_delete: Option<Index>) {
        if self.re.keeps_holders() {
            let first = doc.slot(Index::FIRST);
            let tally = Tally { holders: BTreeSet::new(), version: Version::NONE, to_delete };
            self.route(first, Message::Tally(first, tally));
        }
    }

    pub(super) fn on_tally(&mut self, from: NodeId, id: SlotId, mut tally: Tally) {
        let copy = self.slot(id).copy;
        if let Some(content) = copy {
            tally.holders.insert(self.cx.me());
            tally.version = content.version;
        }
        let is_enough = tally.holders.len() >= self.re.min_holders;
        let is_last = id.index >= self.re.max_replicas || tally.to_delete == Some(id.index.above());
        if copy.is_some() && !is_enough && !is_last {
            self.route(id.above(), Message::Tally(id.above(), tally));
        } else if let Some(slot) = tally.to_delete.map(|index| id.doc.slot(index)) {
            let verdict = if is_enough { Verdict::Done } else { Verdict::Refused };
            self.route(slot, Message::Tallied(slot, verdict));
        } else if self.presence(id) == Presence::Absent {
            self.add_holder(from, id, &tally);
        }
    }

    /// In a ring with fewer nodes than are wanted, more replicas would only fill the disks.
    /// The replica below is asked where the tally found it, since a stale view may lead to an older one.
    fn add_holder(&mut self, holder_below: NodeId, id: SlotId, tally: &Tally) {
        let has_everybody =
            self.cx.view().members().iter().all(|it| tally.holders.contains(&it.node));
        let Some(below) = id.below().filter(|_| !has_everybody) else { return };
        let Slot { fence, floor, .. } = self.slot(id);
        if tally.version < floor {
            self.cx.send(holder_below, Message::Recheck(below, floor));
        } else {
            let question = self.question_for(below, fence);
            self.cx.send(holder_below, question);
        }
    }

    /// An update passes this replica before it sets the floor above. So if the replica is older
    /// than that floor even now, the update was lost with a disk, and the floor would stand for ever.
    pub(super) fn on_recheck(&mut self, from: NodeId, id: SlotId, floor: Version) {
        let older = self.slot(id).copy.filter(|it| it.version < floor && self.answers_for(id));
        if let Some(content) = older {
            self.cx.send(from, Message::Lower(id.above(), floor, content.version));
        }
    }

    /// If the disk is full, the next tally asks again.
    pub(super) fn on_lower(&mut self, id: SlotId, lost: Version, floor: Version) {
        let slot = self.slot(id);
        if slot.floor == lost && self.answers_for(id) {
            let _ = self.store(id, Slot { floor, ..slot });
        }
    }

    pub(super) fn on_tallied(&mut self, id: SlotId, verdict: Verdict) {
        match verdict {
            Verdict::Done => self.lock_for_deletion(id),
            Verdict::Refused => self.cx.reply(Reply::Delete(id.doc, verdict)),
        }
    }
}
