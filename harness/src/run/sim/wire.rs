//! A message's way from its sender to its receiver, or to its loss.

use std::sync::Arc;
use std::time::Duration;

use replicheck_impl::Key;
use replicheck_model::Fault;
use replicheck_model::engine::{Action, Envelope};

use super::flights::MessageId;
use super::record::{CUT_OFF, DELAYED, DROPPED, REORDERED};
use super::simulation::{Control, Packet, Simulation, State};

fn is_cut(state: &State, Envelope { from, to, .. }: &Envelope) -> bool {
    state.world.environment().partition().is_some_and(|partition| partition.cuts(*from, *to))
}

impl Simulation {
    /// Decides the fate of a new message, which is routed if it has a key. Under a script it waits.
    pub(super) fn post(self: &Arc<Self>, state: &mut State, envelope: Envelope, key: Option<Key>) {
        let direct = match key {
            Some(key) => self.route(state, envelope, key),
            None => Some(envelope),
        };
        if let Some(envelope) = direct {
            let id = state.flights.add(&envelope);
            self.decide_fate(state, id, envelope);
        }
    }

    /// The same for all the messages of a step. What befalls one on an ordered link concerns those behind it.
    pub(super) fn post_in_order(self: &Arc<Self>, state: &mut State, sent: Vec<Envelope>) {
        let ids: Vec<_> = sent.iter().map(|envelope| state.flights.add(envelope)).collect();
        for (id, envelope) in ids.into_iter().zip(sent) {
            if !state.flights.was_withdrawn(id) {
                self.decide_fate(state, id, envelope);
            }
        }
    }

    fn decide_fate(self: &Arc<Self>, state: &mut State, id: MessageId, envelope: Envelope) {
        let Control::Seed(injector) = &mut state.control else { return };
        if injector.befalls(Fault::Drop) {
            return self.lose_flight(state, id, DROPPED);
        }
        let mut delay = injector.delay(&envelope);
        let duplicate =
            injector.befalls(Fault::Duplicate).then(|| delay + injector.duplicate_delay());
        if injector.befalls(Fault::Timeout) {
            delay += injector.long_delay();
            state.record.tally.faults.count(DELAYED);
        }
        if let Some(delay) = duplicate {
            self.step(state, Action::Duplicate(envelope.clone()));
            self.launch(state.flights.add(&envelope), envelope.clone(), delay);
        }
        self.launch(id, envelope, delay);
    }

    pub(super) fn launch(self: &Arc<Self>, id: MessageId, envelope: Envelope, delay: Duration) {
        let (sim, from, to) = (self.clone(), envelope.from, envelope.to);
        // madsim discards in silence, so the model says what it must have discarded. If it
        // delivers the message all the same, `arrive` notices.
        self.transmit((from, to), delay, Packet::Message(id, envelope), move |state| {
            if !state.world.environment().loses(from, to) {
                state.flights.mark_launched(id);
            } else {
                sim.lose_flight(state, id, CUT_OFF);
            }
        });
    }

    pub(super) fn arrive(self: &Arc<Self>, state: &mut State, id: MessageId, envelope: Envelope) {
        if state.flights.was_withdrawn(id) || state.flights.hold_if_early(id) {
            return;
        }
        let mut next = Some((id, envelope));
        while let Some((id, envelope)) = next {
            self.take_in(state, id, envelope);
            next = state.flights.next_held(id);
        }
    }

    fn take_in(self: &Arc<Self>, state: &mut State, id: MessageId, envelope: Envelope) {
        if state.flights.remove(id).is_none() {
            let Envelope { to, message, .. } = envelope;
            return state
                .record
                .disagree(format!("madsim delivered {message} to {to}, which the model had lost"));
        }
        if state.flights.has_overtaken(id) {
            state.record.tally.faults.count(REORDERED);
        }
        if is_cut(state, &envelope) {
            self.lose_behind(state, id, CUT_OFF);
        }
        self.deliver(state, envelope);
    }

    /// madsim looks at a cut on sending, and the model on arrival.
    pub(super) fn deliver(self: &Arc<Self>, state: &mut State, envelope: Envelope) {
        if is_cut(state, &envelope) {
            self.lose(state, envelope, CUT_OFF);
        } else {
            self.step(state, Action::Deliver(envelope));
        }
    }

    /// Loses the message `id`, if it is still in flight.
    fn lose_flight(self: &Arc<Self>, state: &mut State, id: MessageId, why: &'static str) {
        if let Some(envelope) = state.flights.remove(id) {
            self.lose_behind(state, id, why);
            self.lose(state, envelope, why);
        }
    }

    /// Loses what an ordered link must lose before the message `id`.
    pub(super) fn lose_behind(
        self: &Arc<Self>,
        state: &mut State,
        id: MessageId,
        why: &'static str,
    ) {
        for envelope in state.flights.withdraw_behind(id) {
            self.lose(state, envelope, why);
        }
    }

    pub(super) fn lose(self: &Arc<Self>, state: &mut State, envelope: Envelope, why: &'static str) {
        state.record.tally.faults.count(why);
        self.step(state, Action::Drop(envelope));
    }
}
