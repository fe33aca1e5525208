//! Follows clients through their retries, timeouts and broken connections, so that each operation
//! has one beginning and at most one end.

use std::collections::BTreeMap;

use replicheck_impl::NodeId;

use super::{Call, Outcome};
use crate::property::Operation;
use crate::step::Blocked;

/// Something in a step that concerns a client.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClientEvent {
    /// It asks this of a node.
    Asked(NodeId, Call),
    /// A node answers it.
    Answered(Operation, Outcome),
    /// This node crashes, which breaks its clients' connections.
    Crashed(NodeId),
}

/// What a [`ClientEvent`] does to an operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Progress {
    Began(Call),
    /// A request that was not marked as a retry had the id of an open operation.
    Repeated,
    /// Its client stops waiting, but may still retry or be answered.
    Stalled(Call),
    Ended(Call, Outcome),
    /// The protocol's mapping makes no sense, for this reason.
    Misdeclared(&'static str),
}

const SHARED_ID: &str = "two different operations were open with the same id";
const WRONG_OUTCOME: &str = "a reply gave an operation an outcome that its kind cannot have";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Open {
    call: Call,
    /// The node that its client is waiting for.
    waits_for: Option<NodeId>,
    is_retried: bool,
}

/// The operations that have begun and not ended.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Clients(BTreeMap<Operation, Open>);

impl Open {
    fn is_repeated_by(&self, call: Call) -> bool {
        self.call == Call { is_retry: false, ..call }
    }
}

impl Clients {
    pub(super) fn admits(&self, call: Call) -> Result<(), Blocked> {
        if call.is_retry {
            let is_open = self.0.get(&call.id).is_some_and(|open| open.is_repeated_by(call));
            return is_open.then_some(()).ok_or(Blocked::Network("no such operation is open"));
        }
        let is_waiting = |open: &Open| open.call.client == call.client && open.waits_for.is_some();
        match call.client.is_some() && self.0.values().any(is_waiting) {
            true => Err(Blocked::Network("its client is still waiting for an answer")),
            false => Ok(()),
        }
    }

    pub(super) fn see(&mut self, event: ClientEvent, tell: &mut dyn FnMut(Progress)) {
        match event {
            ClientEvent::Asked(node, call) => self.ask(node, call, tell),
            ClientEvent::Answered(id, outcome) => self.answer(id, outcome, tell),
            ClientEvent::Crashed(node) => {
                let cut_off = self.0.iter().filter(|(_, open)| open.waits_for == Some(node));
                for id in cut_off.map(|(id, _)| *id).collect::<Vec<_>>() {
                    self.answer(id, Outcome::Unknown, tell);
                }
            }
        }
    }

    fn ask(&mut self, node: NodeId, call: Call, tell: &mut dyn FnMut(Progress)) {
        if let Some(open) = self.0.get_mut(&call.id) {
            if !open.is_repeated_by(call) {
                return tell(Progress::Misdeclared(SHARED_ID));
            }
            (open.waits_for, open.is_retried) = (Some(node), true);
            if !call.is_retry {
                tell(Progress::Repeated);
            }
            return;
        }
        if call.client.is_some() {
            for (_, earlier) in self.0.extract_if(.., |_, open| open.call.client == call.client) {
                tell(Progress::Ended(earlier.call, Outcome::Unknown));
            }
        }
        let call = Call { is_retry: false, ..call };
        self.0.insert(call.id, Open { call, waits_for: Some(node), is_retried: false });
        tell(Progress::Began(call));
    }

    fn answer(&mut self, id: Operation, outcome: Outcome, tell: &mut dyn FnMut(Progress)) {
        let Some(open) = self.0.get_mut(&id) else { return };
        let call = open.call;
        if !call.access.can_end_as(outcome) {
            return tell(Progress::Misdeclared(WRONG_OUTCOME));
        }
        // One attempt had no effect, but another may have.
        let is_doubtful = open.is_retried && matches!(outcome, Outcome::Failed | Outcome::Mismatch);
        let outcome = if is_doubtful { Outcome::Unknown } else { outcome };
        if outcome == Outcome::Unknown && call.client.is_some() {
            open.waits_for = None;
            return tell(Progress::Stalled(call));
        }
        self.0.remove(&id);
        tell(Progress::Ended(call, outcome));
    }
}
