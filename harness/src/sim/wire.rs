//! A message's way from its sender to its receiver, or to its loss.

use std::sync::Arc;
use std::time::Duration;

use replicheck_impl::Key;
use replicheck_model::{Action, Envelope, Fault, Protocol};

use super::flights::Ticket;
use super::ledger::{CUT_OFF, DELAYED, DROPPED, REORDERED};
use super::rig::{Control, Packet, Rig, State};

impl<P: Protocol> Rig<P> {
    /// Decides the fate of a new message, which is routed if it has a key. Under a script it waits.
    pub(super) fn post(
        self: &Arc<Self>,
        state: &mut State<P>,
        envelope: Envelope<P::Actor>,
        key: Option<Key>,
    ) {
        let direct = match key {
            Some(key) => self.route(state, envelope, key),
            None => Some(envelope),
        };
        let Some(envelope) = direct else { return };
        let Control::Weather(weather) = &mut state.control else {
            state.flights.board(&envelope);
            return;
        };
        if weather.strikes(Fault::Drop) {
            return self.lose(state, envelope, DROPPED);
        }
        let mut delay = weather.usual_delay(envelope.from, envelope.to);
        let echo = weather.strikes(Fault::Duplicate).then(|| delay + weather.echo_delay());
        if weather.strikes(Fault::Timeout) {
            delay += weather.long_delay();
            state.ledger.tally.faults.count(DELAYED);
        }
        if let Some(delay) = echo {
            self.step(state, Action::Duplicate(envelope.clone()));
            self.launch(state.flights.board(&envelope), envelope.clone(), delay);
        }
        self.launch(state.flights.board(&envelope), envelope, delay);
    }

    pub(super) fn launch(
        self: &Arc<Self>,
        ticket: Ticket,
        envelope: Envelope<P::Actor>,
        delay: Duration,
    ) {
        let (rig, from, to) = (self.clone(), envelope.from, envelope.to);
        // madsim discards in silence, so the model says what it must have discarded. If it
        // delivers the message all the same, `arrive` notices.
        self.transmit((from, to), delay, Packet::Message(ticket, envelope), move |state| {
            if !state.world.environment().loses(from, to) {
                state.flights.mark_launched(ticket);
            } else if let Some(envelope) = state.flights.land(ticket) {
                rig.lose(state, envelope, CUT_OFF);
            }
        });
    }

    pub(super) fn arrive(
        self: &Arc<Self>,
        state: &mut State<P>,
        ticket: Ticket,
        envelope: Envelope<P::Actor>,
    ) {
        if state.flights.was_withdrawn(ticket) {
            return;
        }
        if state.flights.land(ticket).is_none() {
            let Envelope { to, message, .. } = envelope;
            return state
                .ledger
                .disagree(format!("madsim delivered {message} to {to}, which the model had lost"));
        }
        if state.flights.has_overtaken(ticket) {
            state.ledger.tally.faults.count(REORDERED);
        }
        self.deliver(state, envelope);
    }

    /// madsim looks at a cut on sending, and the model on arrival.
    pub(super) fn deliver(self: &Arc<Self>, state: &mut State<P>, envelope: Envelope<P::Actor>) {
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

    pub(super) fn lose(
        self: &Arc<Self>,
        state: &mut State<P>,
        envelope: Envelope<P::Actor>,
        why: &'static str,
    ) {
        state.ledger.tally.faults.count(why);
        self.step(state, Action::Drop(envelope));
    }
}
