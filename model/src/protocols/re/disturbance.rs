//! Which documents a fault has disturbed, and when each is in order again.
//!
//! A document is in order again once each of its addresses has one owner, its replicas keep the
//! rules and are at those owners, and no message that could change them is in flight. Such a message
//! may rest on a lock or a fence that the fault has destroyed.

use std::collections::{BTreeMap, BTreeSet};

use replicheck_impl::re::{DocId, Message, Re};
use replicheck_impl::{Effect, Key};

use super::properties::RESTORED;
use super::spec::Change;
use super::{ReplicaEnumeration, Watch};
use crate::property::ownership::Shift;
use crate::{Action, Engine, Fault, Findings, Observation};

/// Behind a pause or a cut, a search's count could grow for ever. One that gets here stays here.
const MOST_COUNTED_IN_A_SEARCH: usize = 4;

/// The faults that disturb a document.
pub(super) const DISTURBING: [Fault; 3] = [Fault::Wipe, Fault::Corrupt, Fault::Leave];

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Disturbances {
    pub(super) documents: BTreeSet<DocId>,
    /// For each document, how many messages are in flight that could change its replicas.
    in_flight: BTreeMap<DocId, usize>,
}

/// The document whose replicas `message` could change, on what its sender knew.
fn at_stake(message: &Message) -> Option<DocId> {
    match *message {
        Message::Granted(slot, ..)
        | Message::Create(slot, ..)
        | Message::Exists(slot, _)
        | Message::Existence(slot, ..)
        | Message::Keep(slot, ..)
        | Message::Kept(slot, ..)
        | Message::Write(slot, ..)
        | Message::Behind(slot, _)
        | Message::Restore(slot, ..)
        | Message::Offer(slot, ..)
        | Message::Taken(slot, _) => Some(slot.doc),
        Message::Written(doc, ..) => Some(doc),
        _ => None,
    }
}

impl ReplicaEnumeration {
    pub(super) fn addresses_of(&self, doc: DocId) -> impl Iterator<Item = Key> {
        self.actor.max_replicas.up_to().map(move |index| self.actor.address(doc.slot(index)))
    }

    fn is_searched_with_any(&self, faults: &[Fault]) -> bool {
        self.engine == Engine::Checker && faults.iter().any(|&it| self.bounds.faults.of(it) > 0)
    }
}

impl Watch {
    pub(super) fn disturb(&mut self, re: &ReplicaEnumeration, doc: DocId) {
        self.document(re, doc).spec.apply(Change::Disturb);
        self.disturbances.documents.insert(doc);
        self.lookups.excuse(doc);
    }

    /// Disturbs the documents that `shift` does, and returns all that it concerns.
    pub(super) fn follow(&mut self, re: &ReplicaEnumeration, shift: &Shift) -> Vec<DocId> {
        let mut concerned: Vec<_> = self.documents.keys().copied().collect();
        concerned.retain(|&doc| re.addresses_of(doc).any(|key| shift.concerns(key)));
        for &doc in &concerned {
            if re.addresses_of(doc).any(|key| shift.disturbs(key)) {
                self.disturb(re, doc);
            }
        }
        concerned
    }

    /// Counts the messages that a step sends or ends. Returns the document of the one that it ends.
    pub(super) fn count_messages(
        &mut self,
        re: &ReplicaEnumeration,
        seen: &Observation<'_, Re>,
    ) -> Option<DocId> {
        // Counting would only cost a search its reductions.
        if re.engine == Engine::Checker && !re.is_searched_with_any(&DISTURBING) {
            return None;
        }
        let may_pile_up = re.is_searched_with_any(&[Fault::Pause, Fault::Partition]);
        let most = if may_pile_up { MOST_COUNTED_IN_A_SEARCH } else { usize::MAX };
        let in_flight = &mut self.disturbances.in_flight;
        let carried = seen.action.envelope().and_then(|envelope| at_stake(&envelope.message));
        let ended = carried.filter(|_| matches!(seen.action, Action::Deliver(_) | Action::Drop(_)));
        if let Some(doc) = ended {
            match in_flight.remove(&doc) {
                Some(count) if count == most => drop(in_flight.insert(doc, count)),
                Some(count @ 2..) => drop(in_flight.insert(doc, count - 1)),
                _ => {}
            }
        }
        let sent = seen.effects.iter().filter_map(|effect| match effect {
            Effect::Send(_, message, _) => at_stake(message),
            _ => None,
        });
        for doc in sent.chain(carried.filter(|_| matches!(seen.action, Action::Duplicate(_)))) {
            in_flight.entry(doc).and_modify(|count| *count = most.min(*count + 1)).or_insert(1);
        }
        ended
    }

    pub(super) fn restore_if_in_order(
        &mut self,
        re: &ReplicaEnumeration,
        doc: DocId,
        findings: &mut Findings,
    ) {
        let Self { documents, ownership, disturbances, .. } = self;
        let Some(replicas) = documents.get_mut(&doc) else { return };
        let is_at_its_owner = |&(index, holder): &(_, _)| {
            ownership.is_claimed_by(re.actor.address(doc.slot(index)), holder)
        };
        if replicas.spec.disturbed
            && replicas.keep_the_rules()
            && !disturbances.in_flight.contains_key(&doc)
            && replicas.copies.keys().all(is_at_its_owner)
            && re.addresses_of(doc).all(|key| ownership.sole_owner(key).is_some())
        {
            replicas.spec.disturbed = false;
            disturbances.documents.remove(&doc);
            findings.saw(RESTORED);
        }
    }
}
