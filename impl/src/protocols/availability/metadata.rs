//! Who revises an object's placement, how the others hear of it, and what they then do.

use std::collections::BTreeSet;

use super::node::Node;
use super::{Fix, Message, Note, Placement, Record, RecordKey, Strategy};
use crate::{DiskFull, DocId, NodeId};

/// What came of a revision.
#[derive(PartialEq)]
pub(super) enum Revision {
    Unchanged,
    /// It has been published, or a full disk has put it off.
    Changed,
}

impl Node<'_, '_> {
    fn save(&mut self, object: DocId, placement: &Placement) -> Result<(), DiskFull> {
        self.cx.write(RecordKey::Placement(object), Record::Placement(placement.clone()))
    }

    /// The nodes that keep a copy of `placement`.
    fn concerned(&self, placement: &Placement) -> BTreeSet<NodeId> {
        let candidates =
            placement.candidates.iter().filter(|_| self.config.strategy == Strategy::Regular);
        placement.keepers.iter().chain(&placement.replicas).chain(candidates).copied().collect()
    }

    /// A node whose view is older than the placement would only undo a better decision.
    pub(super) fn is_fit_to_revise(&self, placement: &Placement) -> bool {
        let is_current = self.config.is_routed || self.cx.view().epoch() >= placement.as_of;
        !self.memory.is_settling
            && self.memory.unscored.is_empty()
            && is_current
            && self.cx.is_member()
    }

    fn is_repairer(&self, object: DocId, placement: &Placement) -> bool {
        let is_keeper = |keepers: &[NodeId]| keepers.contains(&self.cx.me());
        let is_in_charge = if self.fixed(Fix::OneRepairer) {
            self.cx.owns(self.config.key(object))
        } else {
            is_keeper(&placement.keepers) || is_keeper(&self.config.keepers(object, self.cx.view()))
        };
        is_in_charge && self.is_fit_to_revise(placement)
    }

    fn review(&mut self, object: DocId, placement: &Placement) -> Option<Revision> {
        self.is_repairer(object, placement)
            .then(|| self.revise(object, placement, placement.holders.clone()))
    }

    pub(super) fn review_all(&mut self) {
        for (object, placement) in self.placements() {
            self.review(object, &placement);
        }
    }

    /// Applies the strategy to `old`, knowing that `holders` have the object.
    pub(super) fn revise(
        &mut self,
        object: DocId,
        old: &Placement,
        holders: BTreeSet<NodeId>,
    ) -> Revision {
        let (replicas, candidates) = self.pick(object, old);
        let is_copied = !self.fixed(Fix::CopyFirst) || replicas.is_subset(&holders);
        let former: Vec<_> = holders.difference(&replicas).copied().filter(|_| is_copied).collect();
        let mut new = Placement {
            as_of: old.as_of,
            keepers: self.config.keepers(object, self.cx.view()),
            holders: if is_copied { replicas.clone() } else { holders },
            replicas,
            candidates,
        };
        if new == *old {
            return Revision::Unchanged;
        }
        new.as_of = self.cx.view().epoch().max(old.as_of);
        if self.save(object, &new).is_ok() {
            let told =
                self.concerned(old).into_iter().chain(self.concerned(&new)).chain(former.clone());
            self.publish(object, &new, &former, told.collect());
        }
        Revision::Changed
    }

    fn publish(
        &mut self,
        object: DocId,
        placement: &Placement,
        former: &[NodeId],
        nodes: BTreeSet<NodeId>,
    ) {
        let former = if self.fixed(Fix::CopyFirst) { &[] } else { former };
        for node in nodes {
            if node != self.cx.me() && self.may_be_member(node) {
                self.cx.send(node, Message::Place(object, placement.clone(), former.to_vec()));
            }
        }
        self.play_part(object, placement, former);
    }

    /// Takes on an object that has no metadata here.
    pub(super) fn adopt(&mut self, object: DocId, placement: Placement) {
        if self.placement(object).is_none() && self.save(object, &placement).is_ok() {
            self.review(object, &placement);
        }
    }

    pub(super) fn on_place(
        &mut self,
        from: NodeId,
        object: DocId,
        placement: Placement,
        former: &[NodeId],
    ) {
        let is_from_first = match self.config.is_routed {
            // Two that each took themselves for the first would otherwise overrule each other without pause.
            true => {
                placement.keepers.first() == Some(&from) && !self.cx.owns(self.config.key(object))
            }
            false => self.cx.view().owner(self.config.key(object)).node == from,
        };
        let loses_to = |mine: Placement| {
            mine.as_of > placement.as_of || (mine.as_of == placement.as_of && !is_from_first)
        };
        let has_one_repairer = self.fixed(Fix::OneRepairer);
        if (has_one_repairer && self.placement(object).is_some_and(loses_to))
            || self.save(object, &placement).is_err()
        {
            return;
        }
        if !has_one_repairer || self.review(object, &placement) != Some(Revision::Changed) {
            self.play_part(object, &placement, former);
        }
    }

    /// Does what `placement` asks of this node.
    pub(super) fn play_part(&mut self, object: DocId, placement: &Placement, former: &[NodeId]) {
        let (me, is_whole) = (self.cx.me(), self.is_whole(object));
        if !placement.replicas.contains(&me) {
            self.memory.downloads.remove(&object);
            self.release(object, placement);
            return self.forget_unless_concerned(object, placement);
        }
        if !is_whole {
            self.download(object, placement.holders.iter().chain(former).copied().collect());
        }
        if self.fixed(Fix::CopyFirst) && is_whole != placement.holders.contains(&me) {
            if is_whole {
                self.cx.note(Note::Cached(object));
            }
            self.report(object);
        }
    }

    /// A node that has a copy to get rid of still needs to know whom to ask.
    pub(super) fn forget_unless_concerned(&mut self, object: DocId, placement: &Placement) {
        let is_releasing = !self.config.cache && self.config.chunks(object).any(|it| self.has(it));
        let is_first = self.cx.owns(self.config.key(object));
        if !is_releasing && !is_first && !self.concerned(placement).contains(&self.cx.me()) {
            self.cx.erase(RecordKey::Placement(object));
        }
    }

    pub(super) fn report(&mut self, object: DocId) {
        let (placement, is_whole) = (self.placement(object), self.is_whole(object));
        self.tell_first_successor(object, Message::Report { object, placement, is_whole });
    }

    /// A new first successor may have no metadata, or what it had when it was last online.
    pub(super) fn hand_over(&mut self) {
        for (object, placement) in self.placements() {
            let first = *self.cx.view().owner(self.config.key(object));
            let is_new =
                placement.keepers.first() != Some(&first.node) || first.joined > placement.as_of;
            if self.fixed(Fix::OneRepairer) && is_new && placement.keepers.contains(&self.cx.me()) {
                self.report(object);
            }
        }
    }

    pub(super) fn maintain(&mut self) {
        let mut cached = self.objects();
        for (object, placement) in self.placements() {
            cached.remove(&object);
            let (revision, has_one_repairer) =
                (self.review(object, &placement), self.fixed(Fix::OneRepairer));
            match revision {
                Some(Revision::Changed) => continue,
                Some(_) if has_one_repairer => {
                    self.publish(object, &placement, &[], self.concerned(&placement))
                }
                _ => self.release(object, &placement),
            }
            if has_one_repairer {
                self.report(object);
            }
        }
        if self.fixed(Fix::Announce) {
            cached.retain(|&object| self.is_whole(object));
            cached.into_iter().for_each(|object| self.report(object));
        }
    }

    pub(super) fn on_report(
        &mut self,
        from: NodeId,
        object: DocId,
        theirs: Option<Placement>,
        is_whole: bool,
    ) {
        if !self.cx.owns(self.config.key(object)) {
            return;
        }
        // Of two that are as new, this takes the last.
        let Some(placement) =
            theirs.clone().into_iter().chain(self.placement(object)).max_by_key(|it| it.as_of)
        else {
            if is_whole && !self.memory.is_settling {
                self.adopt(object, Placement::only_on(from, Vec::new()));
            }
            return;
        };
        if self.save(object, &placement).is_err() || !self.is_fit_to_revise(&placement) {
            return;
        }
        let mut holders = placement.holders.clone();
        if is_whole {
            holders.insert(from);
        } else if theirs.as_ref().is_some_and(|it| it.holders.contains(&from)) {
            // Any other report of nothing may be from before the copy was made.
            holders.remove(&from);
        }
        let is_misinformed = theirs.map_or(!self.config.cache, |it| it != placement);
        if self.revise(object, &placement, holders) == Revision::Unchanged
            && is_misinformed
            && from != self.cx.me()
        {
            self.cx.send(from, Message::Place(object, placement, Vec::new()));
        }
    }
}
