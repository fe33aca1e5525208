//! The messages that have been sent and have neither arrived nor been lost.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use derive_where::derive_where;
use replicheck_impl::{Actor, NodeId};
use replicheck_model::{Blocked, Envelope};

/// A protocol that gets past this is flooding its network, and the run would fill the memory.
const MOST_IN_FLIGHT: usize = 200_000;

/// Names a message. On one link, tickets are in order of sending.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Ticket {
    to: NodeId,
    from: NodeId,
    serial: u64,
}

struct Flight<A: Actor> {
    envelope: Envelope<A>,
    /// Whether it has left the uplink, and is in madsim's hands.
    launched: bool,
}

#[derive_where(Default)]
pub(super) struct Flights<A: Actor> {
    flights: BTreeMap<Ticket, Flight<A>>,
    issued: u64,
    /// Messages that are lost, though madsim may yet deliver them.
    withdrawn: BTreeSet<Ticket>,
}

fn tickets(to: NodeId, senders: RangeInclusive<NodeId>) -> RangeInclusive<Ticket> {
    Ticket { to, from: *senders.start(), serial: 0 }..=Ticket {
        to,
        from: *senders.end(),
        serial: u64::MAX,
    }
}

impl<A: Actor> Flights<A> {
    pub(super) fn board(&mut self, envelope: &Envelope<A>) -> Ticket {
        self.issued += 1;
        let ticket = Ticket { to: envelope.to, from: envelope.from, serial: self.issued };
        self.flights.insert(ticket, Flight { envelope: envelope.clone(), launched: false });
        ticket
    }

    pub(super) fn is_flooded(&self) -> bool {
        self.flights.len() > MOST_IN_FLIGHT
    }

    pub(super) fn find(&self, envelope: &Envelope<A>) -> Result<Ticket, Blocked> {
        let mut on_link = self.flights.range(tickets(envelope.to, envelope.from..=envelope.from));
        let found = on_link.find(|(_, flight)| flight.envelope == *envelope);
        found.map(|(ticket, _)| *ticket).ok_or(Blocked::NOT_IN_FLIGHT)
    }

    pub(super) fn get(&self, ticket: Ticket) -> Option<&Envelope<A>> {
        self.flights.get(&ticket).map(|flight| &flight.envelope)
    }

    pub(super) fn mark_launched(&mut self, ticket: Ticket) {
        self.flights.entry(ticket).and_modify(|flight| flight.launched = true);
    }

    pub(super) fn land(&mut self, ticket: Ticket) -> Option<Envelope<A>> {
        self.flights.remove(&ticket).map(|flight| flight.envelope)
    }

    pub(super) fn sent_by(&self, node: NodeId) -> Vec<Ticket> {
        self.flights.keys().copied().filter(|ticket| ticket.from == node).collect()
    }

    pub(super) fn withdraw(&mut self, ticket: Ticket) -> Option<Envelope<A>> {
        self.withdrawn.insert(ticket);
        self.land(ticket)
    }

    pub(super) fn was_withdrawn(&self, ticket: Ticket) -> bool {
        self.withdrawn.contains(&ticket)
    }

    /// Lands everything that madsim holds for `node`.
    pub(super) fn land_launched_at(&mut self, node: NodeId) -> Vec<Envelope<A>> {
        let inbound = tickets(node, NodeId(0)..=NodeId(u32::MAX));
        let launched = self.flights.extract_if(inbound, |_, flight| flight.launched);
        launched.map(|(_, flight)| flight.envelope).collect()
    }

    /// Whether a message sent earlier on the same link is still in flight.
    pub(super) fn has_overtaken(&self, ticket: Ticket) -> bool {
        self.flights.range(Ticket { serial: 0, ..ticket }..ticket).next().is_some()
    }
}
