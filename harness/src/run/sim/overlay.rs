//! Runs the Chord actor under a protocol, on the same madsim nodes.
//!
//! Chord is part of the environment here: it decides what each node takes the ring to be, and where
//! a routed message ends up. A trace records only those outcomes, so it replays without Chord.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;
use replicheck_impl::chord::{self, Chord, Memory, Parcel, Purpose, Tag};
use replicheck_impl::{Disk, Effect, Epoch, Host, Input, Key, NodeId, Output};
use replicheck_model::engine::{Action, Envelope};
use replicheck_model::{Environment, Fault};

use super::clock::sleep;
use super::flights::MessageId;
use super::record::CUT_OFF;
use super::simulation::{Control, Packet, Simulation, State};
use super::timers::Timers;

/// A message that has not arrived after this many of Chord's timeouts died with one of its hops.
const PATIENCE_TIMEOUTS: u32 = 32;

pub(super) struct Overlay {
    chord: Chord,
    hosts: Vec<Host<Chord>>,
    timers: Timers<chord::Timer>,
    /// The view that each node's protocol was last given, with when each member had joined.
    views: Vec<Vec<(NodeId, Option<Epoch>)>>,
    carried: BTreeMap<Tag, MessageId>,
    last_tag: Tag,
}

impl Overlay {
    pub(super) fn new(chord: Chord, environment: &Environment) -> Self {
        Self {
            chord,
            hosts: environment
                .nodes()
                .map(|node| Host::new(node, environment.ring().clone(), Disk::default()))
                .collect(),
            timers: Timers::new(environment.nodes().len()),
            views: environment.nodes().map(|_| Vec::new()).collect(),
            carried: BTreeMap::new(),
            last_tag: Tag(0),
        }
    }

    fn links(&self, node: NodeId) -> Option<&chord::Links> {
        self.hosts[node.index()].memory().and_then(Memory::links)
    }
}

impl Simulation {
    /// Gives Chord its share of something that has just happened to a node.
    pub(super) fn tell_overlay(self: &Arc<Self>, state: &mut State, action: &Action) {
        let (Some(overlay), Some(node)) = (&mut state.overlay, action.node()) else { return };
        let input = match action {
            Action::Crash(_) | Action::Wipe(_) => {
                overlay.timers.forget(node);
                Input::Crash
            }
            Action::Restart(_) | Action::Join(_) | Action::Learn(_) => {
                Input::Learn(state.world.environment().ring().clone())
            }
            _ => return,
        };
        overlay.views[node.index()].clear();
        self.run_overlay(state, node, input);
    }

    /// Hands a routed message to Chord. Returns it if its sender is not in the ring.
    pub(super) fn route(
        self: &Arc<Self>,
        state: &mut State,
        envelope: Envelope,
        key: Key,
    ) -> Option<Envelope> {
        let from = envelope.from;
        let Some(overlay) = state
            .overlay
            .as_mut()
            .filter(|overlay| overlay.links(from).is_some() && from != envelope.to)
        else {
            return Some(envelope);
        };
        overlay.last_tag.0 += 1;
        let (sim, tag, patience) =
            (self.clone(), overlay.last_tag, overlay.chord.timeout * PATIENCE_TIMEOUTS);
        overlay.carried.insert(tag, state.flights.add(&envelope));
        self.uplink(from).spawn(async move {
            sleep(patience).await;
            let state = &mut sim.state();
            if let Some(envelope) = state.unload(tag) {
                sim.lose(state, envelope, CUT_OFF);
            }
        });
        self.run_overlay(state, from, Input::Request(chord::Request { tag, key }));
        None
    }

    pub(super) fn overlay_packet_arrived(
        self: &Arc<Self>,
        state: &mut State,
        (from, to): (NodeId, NodeId),
        message: chord::Message,
    ) {
        if let chord::Message::Route(parcel @ Parcel { purpose: Purpose::Carry(tag), .. }) = message
        {
            let id = state.overlay.as_ref().and_then(|overlay| overlay.carried.get(&tag));
            let host = state.world.host(to);
            if id
                .and_then(|&id| state.flights.get(id))
                .is_some_and(|envelope| self.protocol.intercepts(host, &envelope.message))
            {
                return self.run_overlay(
                    state,
                    to,
                    Input::Message(from, chord::Message::Hand(parcel)),
                );
            }
        }
        self.run_overlay(state, to, Input::Message(from, message));
    }

    pub(super) fn run_overlay(
        self: &Arc<Self>,
        state: &mut State,
        node: NodeId,
        input: Input<Chord>,
    ) {
        let Some(overlay) = state.overlay.as_mut().filter(|_| !state.record.halted) else { return };
        let mut output = Output::default();
        overlay.hosts[node.index()].apply(&overlay.chord, input, &mut |_| 0, &mut output);
        let mut arrived = Vec::new();
        for effect in output.effects {
            match (effect, &mut state.control) {
                (Effect::SetTimer(timer, length), Control::Seed(injector)) => {
                    let length = injector.real_time(node, length);
                    let fire = |sim: &Arc<Self>, state: &mut State, node, timer| {
                        sim.run_overlay(state, node, Input::Timer(timer))
                    };
                    self.set_timer(state, State::overlay_timers, (node, timer), length, fire);
                }
                (Effect::CancelTimer(timer), _) => state
                    .overlay_timers()
                    .into_iter()
                    .for_each(|timers| timers.cancel(node, &timer)),
                (Effect::Send(to, message, _), Control::Seed(injector)) => {
                    state.record.tally.overlay_messages += 1;
                    // A routed message costs its size again on each hop that only passes it on.
                    if let chord::Message::Route(Parcel { purpose: Purpose::Carry(tag), .. }) =
                        message
                        && let Some(meter) = &mut state.record.meter
                        && let Some(&id) =
                            state.overlay.as_ref().and_then(|it| it.carried.get(&tag))
                        && let Some(envelope) = state.flights.get(id)
                    {
                        meter.weigh(&self.protocol, &envelope.message);
                    }
                    if !injector.befalls(Fault::Drop) {
                        let held = if injector.befalls(Fault::Timeout) {
                            injector.long_delay()
                        } else {
                            Duration::ZERO
                        };
                        self.transmit(
                            (node, to),
                            held + injector.usual_delay(node, to),
                            Packet::Overlay(node, message),
                            |_| {},
                        );
                    }
                }
                (Effect::Reply(tag), _) => arrived.push(tag),
                _ => {}
            }
        }
        self.share_view(state, node);
        for tag in arrived {
            self.hand_over(state, tag, node);
        }
    }

    fn share_view(self: &Arc<Self>, state: &mut State, node: NodeId) {
        let Some(overlay) = &mut state.overlay else { return };
        let Some(links) = overlay.links(node) else { return };
        let peers =
            [links.predecessor, links.me].into_iter().chain(links.successors.iter().copied());
        // A node that leaves and returns between two of Chord's rounds is a new member all the same.
        let seat = |peer: chord::Peer| {
            let there = state.world.environment().ring().owner(peer.position);
            (peer.node, (there.node == peer.node).then_some(there.joined))
        };
        let view = peers.map(seat).sorted().dedup().collect_vec();
        if view != overlay.views[node.index()] {
            let members = view.iter().map(|(member, _)| *member).collect();
            overlay.views[node.index()] = view;
            self.step(state, Action::Believe(node, members));
        }
    }

    fn hand_over(self: &Arc<Self>, state: &mut State, tag: Tag, to: NodeId) {
        // A hop that was wrongly taken for dead makes a second copy, which finds nothing to deliver.
        let Some(envelope) = state.unload(tag) else { return };
        if envelope.to != to {
            self.step(state, Action::Reroute(envelope.clone(), to));
        }
        self.deliver(state, Envelope { to, ..envelope });
    }
}

impl State {
    fn overlay_timers(&mut self) -> Option<&mut Timers<chord::Timer>> {
        Some(&mut self.overlay.as_mut()?.timers)
    }

    fn unload(&mut self, tag: Tag) -> Option<Envelope> {
        self.flights.remove(self.overlay.as_mut()?.carried.remove(&tag)?)
    }
}
