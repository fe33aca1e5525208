//! A message's way from its sender to its receiver, or to its loss.

use std::sync::Arc;
use std::time::Duration;

use replicheck_impl::Key;
use replicheck_model::Fault;
use replicheck_model::engine::{Action, Envelope};

use super::flights::MessageId;
use super::record::{CUT_OFF, DELAYED, DROPPED, REORDERED};
use super::simulation::{Control, Packet, Simulation, State};

impl Simulation {
    /// Decides the fate of a new message, which is routed if it has a key. Under a script it waits.
    pub(super) fn post(self: &Arc<Self>, state: &mut State, envelope: Envelope, key: Option<Key>) {
        let direct = match key {
            Some(key) => self.route(state, envelope, key),
            None => Some(envelope),
        };
        let Some(envelope) = direct else { return };
        let Control::Seed(injector) = &mut state.control else {
            state.flights.add(&envelope);
            return;
        };
        if injector.befalls(Fault::Drop) {
            return self.lose(state, envelope, DROPPED);
        }
        let mut delay = injector.usual_delay(envelope.from, envelope.to);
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
        self.launch(state.flights.add(&envelope), envelope, delay);
    }

    pub(super) fn launch(self: &Arc<Self>, id: MessageId, envelope: Envelope, delay: Duration) {
        let (sim, from, to) = (self.clone(), envelope.from, envelope.to);
        // madsim discards in silence, so the model says what it must have discarded. If it
        // delivers the message all the same, `arrive` notices.
        self.transmit((from, to), delay, Packet::Message(id, envelope), move |state| {
            if !state.world.environment().loses(from, to) {
                state.flights.mark_launched(id);
            } else if let Some(envelope) = state.flights.remove(id) {
                sim.lose(state, envelope, CUT_OFF);
            }
        });
    }

    pub(super) fn arrive(self: &Arc<Self>, state: &mut State, id: MessageId, envelope: Envelope) {
        if state.flights.was_withdrawn(id) {
            return;
        }
        if state.flights.remove(id).is_none() {
            let Envelope { to, message, .. } = envelope;
            return state
                .record
                .disagree(format!("madsim delivered {message} to {to}, which the model had lost"));
        }
        if state.flights.has_overtaken(id) {
            state.record.tally.faults.count(REORDERED);
        }
        self.deliver(state, envelope);
    }

    /// madsim looks at a cut on sending, and the model on arrival.
    pub(super) fn deliver(self: &Arc<Self>, state: &mut State, envelope: Envelope) {
        if state
            .world
            .environment()
            .partition()
            .is_some_and(|partition| partition.cuts(envelope.from, envelope.to))
        {
            self.lose(state, envelope, CUT_OFF);
        } else {
            self.step(state, Action::Deliver(envelope));
        }
    }

    pub(super) fn lose(self: &Arc<Self>, state: &mut State, envelope: Envelope, why: &'static str) {
        state.record.tally.faults.count(why);
        self.step(state, Action::Drop(envelope));
    }
}
