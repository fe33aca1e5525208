//! Lists the actions that are enabled in a state: those of messages, then timers, then the rest.

use replicheck_impl::{Actor, NodeId};

use super::intern::Id;
use super::memo::Recent;
use super::menu::{Menu, Offer, Role, Setting};
use super::state::State;
use super::{ActionId, Move, Space, Touch};
use crate::environment::{Link, Traffic};
use crate::{Action, Envelope, Power, Protocol};

/// The setting after an action, unless its budget is used up, and how it bears on fairness.
type Terms = (Option<Id<Setting>>, Role);

struct Enabled<'a, P: Protocol> {
    space: &'a Space<P>,
    state: &'a State<P>,
    setting: &'a Setting,
    menu: &'a Menu<P::Actor>,
    traffic: Traffic,
    recent: &'a mut Recent<P>,
    moves: &'a mut Vec<Move<P>>,
}

impl<P: Protocol> Space<P> {
    pub(super) fn list_enabled(&self, state: &State<P>, moves: &mut Vec<Move<P>>) {
        let mut enabled = Enabled {
            space: self,
            state,
            setting: &self.settings[state.setting],
            menu: self.menu(state.setting),
            traffic: self.traffic(state),
            recent: &mut self.recent(),
            moves,
        };
        for (place, message) in (0..).zip(&state.network) {
            if place == 0 || state.network[usize::from(place) - 1] != *message {
                enabled.add_fates(place);
            }
        }
        enabled.add_timers();
        enabled.add_the_rest();
    }

    pub(super) fn traffic(&self, state: &State<P>) -> Traffic {
        let environment = &self.settings[state.setting].environment;
        environment.traffic(state.network.iter().map(|&message| &self.envelopes[message]))
    }

    /// The firing of each timer of each node that can take a step.
    pub(super) fn firings(
        &self,
        state: &State<P>,
    ) -> impl Iterator<Item = (NodeId, ActionId<P::Actor>)> {
        let setting = &self.settings[state.setting];
        let hosts = setting.environment.nodes().zip(&state.hosts);
        hosts.filter(|(node, _)| setting.lets_step(*node)).flat_map(|(node, &host)| {
            let firings: &Vec<_> = self.hosts.derived(host, |host| {
                let fire = |timer| self.actions.intern(Action::Fire(node, timer));
                host.timers().iter().cloned().map(fire).collect()
            });
            firings.iter().map(move |&firing| (node, firing))
        })
    }
}

impl Setting {
    fn lets_step(&self, node: NodeId) -> bool {
        self.environment.power(node) == Power::Up
            && self.stalled.is_none_or(|(stalled, _)| stalled == node)
    }
}

impl<P: Protocol> Enabled<'_, P> {
    fn owed(&self) -> Terms {
        (Some(self.state.setting), Role::Obligation)
    }

    fn add_fates(&mut self, place: u8) {
        let (space, menu) = (self.space, self.menu);
        let message = self.state.network[usize::from(place)];
        let (envelope, fates) = (&space.envelopes[message], space.fates(message));
        let environment = &self.setting.environment;
        let link = environment.link(envelope.from, envelope.to);
        if link == Link::Open && self.setting.lets_step(envelope.to) {
            self.add_taking(place, fates.deliver, Some(envelope.to), self.owed());
        }
        if self.setting.stalled.is_some() {
            return;
        }
        let loss = if self.traffic.owes_a_loss(link) {
            self.owed()
        } else if environment.explains_loss(envelope.from, envelope.to) {
            (Some(self.state.setting), Role::Fault)
        } else {
            (menu.after_drop, Role::Fault)
        };
        self.add_taking(place, fates.drop, None, loss);
        let duplication = (menu.after_duplicate, Role::Fault);
        self.add(fates.duplicate, None, duplication, Some(Touch::Copies(place)));
        if menu.after_detour.is_some() {
            for action in self.detours(envelope) {
                self.add_taking(place, action, None, (menu.after_detour, Role::Fault));
            }
        }
    }

    fn detours(&self, envelope: &Envelope<P::Actor>) -> Vec<ActionId<P::Actor>> {
        let Space { hosts, protocol, actions, .. } = self.space;
        let others =
            self.state.hosts.iter().map(|&it| &hosts[it]).filter(|it| it.id() != envelope.to);
        let willing = others.filter(|it| protocol.actor().intercepts(it.disk(), &envelope.message));
        willing.map(|host| actions.intern(Action::Reroute(envelope.clone(), host.id()))).collect()
    }

    fn add_timers(&mut self) {
        let (space, state) = (self.space, self.state);
        let terms = match self.traffic.lets_timers_fire(|| space.never_rests(state, self.recent)) {
            true => self.owed(),
            false if self.menu.after_timeout.is_some() => (self.menu.after_timeout, Role::Fault),
            false => return,
        };
        space.firings(state).for_each(|(node, firing)| self.add(firing, Some(node), terms, None));
    }

    fn add_the_rest(&mut self) {
        let (space, menu) = (self.space, self.menu);
        menu.offers.iter().for_each(|&offer| self.add_offer(offer, None));
        for &stall in &menu.stalls {
            let replies = |taken: &Move<P>| {
                taken.offer.node == stall.node && space.transition(taken.transition).replies
            };
            if self.moves.iter().any(replies) {
                self.add_offer(stall, None);
            }
        }
    }

    /// Adds an action that takes the message at `place` out of the network.
    fn add_taking(
        &mut self,
        place: u8,
        action: ActionId<P::Actor>,
        to: Option<NodeId>,
        terms: Terms,
    ) {
        self.add(action, to, terms, Some(Touch::Takes(place)));
        if self.setting.has_pile && self.space.is_piled(self.state, place.into()) {
            self.add(action, to, (terms.0, Role::Fault), Some(Touch::Draws(place)));
        }
    }

    fn add(
        &mut self,
        action: ActionId<P::Actor>,
        node: Option<NodeId>,
        (setting, role): Terms,
        message: Option<Touch>,
    ) {
        if let Some(setting) = setting {
            let is_stalled = self.setting.stalled.is_some();
            self.add_offer(Offer { action, setting, role, node, ring: None, is_stalled }, message);
        }
    }

    /// Adds a move for each way in which `offer` can be taken.
    fn add_offer(&mut self, offer: Offer<P::Actor>, message: Option<Touch>) {
        let (space, state) = (self.space, self.state);
        let host = offer.node.map(|node| state.hosts[node.index()]);
        for transition in space.transitions(host, offer, self.recent) {
            let (watch, findings) = space.judged((state.watch, transition), self.recent);
            let changes_nothing = || {
                let result = space.transition(transition);
                watch == state.watch && result.host == host && result.sent.is_empty()
            };
            let mut offer = offer;
            if offer.role == Role::Request && changes_nothing() {
                offer.setting = state.setting;
            }
            let is_from_pile = self.setting.has_pile;
            self.moves.push(Move { offer, message, transition, watch, findings, is_from_pile });
        }
    }
}
