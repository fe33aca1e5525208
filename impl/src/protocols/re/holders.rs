//! Keeps a document on several nodes, though two of its replicas may fall on one.
//!
//! A tally goes up the replicas and collects their holders, until there are enough. One that gets to
//! an empty index adds a replica there, as Listing 1 would. A deletion first has the replicas below
//! its own tallied. Those cannot be deleted before it is, so the answer stays true.

use std::collections::BTreeSet;

use super::node::Node;
use super::{DocId, Index, Message, Presence, Reply, SlotId, Verdict};
use crate::NodeId;

impl Node<'_, '_> {
    pub(super) fn begin_tally(&mut self, doc: DocId, to_delete: Option<Index>) {
        if self.re.keeps_holders() {
            let first = doc.slot(Index::FIRST);
            self.route(first, Message::Tally(first, BTreeSet::new(), to_delete));
        }
    }

    pub(super) fn on_tally(
        &mut self,
        id: SlotId,
        mut holders: BTreeSet<NodeId>,
        to_delete: Option<Index>,
    ) {
        let presence = self.presence(id);
        holders.extend((presence == Presence::Present).then(|| self.cx.me()));
        let is_enough = holders.len() >= self.re.min_holders;
        let is_last = id.index >= self.re.max_replicas || to_delete == Some(id.index.above());
        if presence == Presence::Present && !is_enough && !is_last {
            self.route(id.above(), Message::Tally(id.above(), holders, to_delete));
        } else if let Some(slot) = to_delete.map(|index| id.doc.slot(index)) {
            let verdict = if is_enough { Verdict::Done } else { Verdict::Refused };
            self.route(slot, Message::Tallied(slot, verdict));
        } else if presence == Presence::Absent && id.index > Index::FIRST {
            self.on_counted(id, presence, self.slot(id).fence);
        }
    }

    pub(super) fn on_tallied(&mut self, id: SlotId, verdict: Verdict) {
        match verdict {
            Verdict::Done => self.lock_for_deletion(id),
            Verdict::Refused => self.cx.reply(Reply::Delete(id.doc, verdict)),
        }
    }
}
