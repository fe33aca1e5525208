//! The messages that have been sent and have neither arrived nor been lost.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use replicheck_impl::NodeId;
use replicheck_model::Blocked;
use replicheck_model::engine::Envelope;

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
}

#[derive(Default)]
pub(super) struct Flights {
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
    pub(super) fn add(&mut self, envelope: &Envelope) -> MessageId {
        self.issued += 1;
        let id = MessageId { to: envelope.to, from: envelope.from, serial: self.issued };
        self.flights.insert(id, Flight { envelope: envelope.clone(), launched: false });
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
        let inbound = ids(node, NodeId(0)..=NodeId(u32::MAX));
        let launched = self.flights.extract_if(inbound, |_, flight| flight.launched);
        launched.map(|(_, flight)| flight.envelope).collect()
    }

    /// Whether a message sent earlier on the same link is still in flight.
    pub(super) fn has_overtaken(&self, id: MessageId) -> bool {
        self.flights.range(MessageId { serial: 0, ..id }..id).next().is_some()
    }
}
