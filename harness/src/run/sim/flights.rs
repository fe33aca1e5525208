//! The messages that have been sent and have neither arrived nor been lost.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use replicheck_impl::NodeId;
use replicheck_model::engine::Envelope;
use replicheck_model::{Blocked, Links};

/// A protocol that gets past this is flooding its network, and the run would fill the memory.
const MOST_IN_FLIGHT: usize = 200_000;

/// Names a message. On one link, ids are in order of sending.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct MessageId {
    to: NodeId,
    from: NodeId,
    serial: u64,
}

struct Flight {
    envelope: Envelope,
    /// Whether it has left the uplink, and is in madsim's hands.
    launched: bool,
    /// Whether it has reached its node, and waits there for an earlier message of an ordered link.
    is_early: bool,
}

#[derive(Default)]
pub(super) struct Flights {
    links: Links,
    flights: BTreeMap<MessageId, Flight>,
    issued: u64,
    /// Messages that are lost, though madsim may yet deliver them.
    withdrawn: BTreeSet<MessageId>,
}

fn ids(to: NodeId, senders: RangeInclusive<NodeId>) -> RangeInclusive<MessageId> {
    MessageId { to, from: *senders.start(), serial: 0 }..=MessageId {
        to,
        from: *senders.end(),
        serial: u64::MAX,
    }
}

impl Flights {
    pub(super) fn new(links: Links) -> Self {
        Self { links, ..Self::default() }
    }

    pub(super) fn add(&mut self, envelope: &Envelope) -> MessageId {
        self.issued += 1;
        let id = MessageId { to: envelope.to, from: envelope.from, serial: self.issued };
        self.flights
            .insert(id, Flight { envelope: envelope.clone(), launched: false, is_early: false });
        id
    }

    pub(super) fn envelopes(&self) -> impl Iterator<Item = &Envelope> {
        self.flights.values().map(|it| &it.envelope)
    }

    pub(super) fn is_flooded(&self) -> bool {
        self.flights.len() > MOST_IN_FLIGHT
    }

    pub(super) fn find(&self, envelope: &Envelope) -> Result<MessageId, Blocked> {
        let mut on_link = self.flights.range(ids(envelope.to, envelope.from..=envelope.from));
        let found = on_link.find(|(_, flight)| flight.envelope == *envelope);
        found.map(|(id, _)| *id).ok_or(Blocked::NOT_IN_FLIGHT)
    }

    /// The copy of `envelope` that is next to be lost.
    pub(super) fn find_to_lose(&self, envelope: &Envelope) -> Result<MessageId, Blocked> {
        let mut on_link = self.flights.range(ids(envelope.to, envelope.from..=envelope.from));
        let last = on_link.next_back().filter(|_| self.links == Links::Ordered);
        last.map_or_else(|| self.find(envelope), |(id, _)| Ok(*id))
    }

    pub(super) fn get(&self, id: MessageId) -> Option<&Envelope> {
        self.flights.get(&id).map(|flight| &flight.envelope)
    }

    pub(super) fn mark_launched(&mut self, id: MessageId) {
        self.flights.entry(id).and_modify(|flight| flight.launched = true);
    }

    pub(super) fn remove(&mut self, id: MessageId) -> Option<Envelope> {
        self.flights.remove(&id).map(|flight| flight.envelope)
    }

    pub(super) fn sent_by(&self, node: NodeId) -> Vec<MessageId> {
        self.flights.keys().copied().filter(|id| id.from == node).collect()
    }

    pub(super) fn withdraw(&mut self, id: MessageId) -> Option<Envelope> {
        self.withdrawn.insert(id);
        self.remove(id)
    }

    pub(super) fn was_withdrawn(&self, id: MessageId) -> bool {
        self.withdrawn.contains(&id)
    }

    /// Lands everything that madsim holds for `node`.
    pub(super) fn remove_launched_at(&mut self, node: NodeId) -> Vec<Envelope> {
        let inbound = self.flights.range(ids(node, NodeId(0)..=NodeId(u32::MAX)));
        let launched: Vec<_> = inbound.filter(|(_, it)| it.launched).map(|(id, _)| *id).collect();
        let mut lost = Vec::new();
        for id in launched {
            lost.extend(self.withdraw_behind(id));
            lost.extend(self.remove(id));
        }
        lost
    }

    /// What an ordered link loses along with the message `id`, the latest first.
    pub(super) fn withdraw_behind(&mut self, id: MessageId) -> Vec<Envelope> {
        if self.links == Links::Unordered {
            return Vec::new();
        }
        let behind =
            MessageId { serial: id.serial + 1, ..id }..=MessageId { serial: u64::MAX, ..id };
        let behind: Vec<_> = self.flights.range(behind).rev().map(|(id, _)| *id).collect();
        behind.into_iter().filter_map(|id| self.withdraw(id)).collect()
    }

    /// Returns whether the message `id`, which has reached its node, must wait for an earlier one.
    pub(super) fn hold_if_early(&mut self, id: MessageId) -> bool {
        let is_early = self.links == Links::Ordered && self.has_overtaken(id);
        let flight = is_early.then(|| self.flights.get_mut(&id)).flatten();
        flight.map(|it| (it.launched, it.is_early) = (true, true)).is_some()
    }

    /// The next message on the link of `id`, if it has only been waiting for its turn.
    pub(super) fn next_held(&self, id: MessageId) -> Option<(MessageId, Envelope)> {
        let on_link = (self.links == Links::Ordered).then(|| ids(id.to, id.from..=id.from))?;
        let (id, next) = self.flights.range(on_link).next()?;
        next.is_early.then(|| (*id, next.envelope.clone()))
    }

    /// Whether a message sent earlier on the same link is still in flight.
    pub(super) fn has_overtaken(&self, id: MessageId) -> bool {
        self.flights.range(MessageId { serial: 0, ..id }..id).next().is_some()
    }
}
