//! Lists the actions that are enabled in a state: those of messages, then timers, then the rest.

use replicheck_impl::NodeId;

use super::external::{EnabledAction, ExternalActions, Role, Setting};
use super::memo::Recent;
use super::state::State;
use super::{ActionId, Move, NetworkChange, Space};
use crate::erased::{Action, Envelope};
use crate::search::intern::Id;
use crate::step::Power;
use crate::step::{Link, Links, Traffic};

/// The setting after an action, unless its budget is used up, and how it bears on fairness.
type Terms = (Option<Id<Setting>>, Role);

struct MoveLister<'a> {
    space: &'a Space,
    state: &'a State,
    setting: &'a Setting,
    external: &'a ExternalActions,
    traffic: Traffic,
    recent: &'a mut Recent,
    moves: &'a mut Vec<Move>,
}

impl Space {
    fn list(&self, state: &State, moves: &mut Vec<Move>, add: impl FnOnce(&mut MoveLister<'_>)) {
        add(&mut MoveLister {
            space: self,
            state,
            setting: &self.settings[state.setting],
            external: self.external(state.setting),
            traffic: self.traffic(state),
            recent: &mut self.recent(),
            moves,
        });
    }

    pub(super) fn list_enabled(&self, state: &State, moves: &mut Vec<Move>) {
        self.list(state, moves, |lister| {
            if let Some(ends) = lister.setting.breaking {
                return lister.add_further_loss(ends);
            }
            for (place, message) in (0..).zip(&state.network) {
                if place == 0
                    || state.network[usize::from(place) - 1] != *message
                    || self.links == Links::Ordered
                {
                    lister.add_message_actions(place);
                }
            }
            lister.add_timers();
            lister.add_the_rest();
        });
    }

    pub(super) fn list_for_first_message(&self, state: &State, moves: &mut Vec<Move>) {
        self.list(state, moves, |lister| lister.add_message_actions(0));
    }

    /// An action of the network, as a move that is charged for nothing and leaves the network alone.
    pub(super) fn free_move(&self, state: &State, action: ActionId) -> Move {
        let mut moves = Vec::new();
        self.list(state, &mut moves, |it| {
            it.add(action, None, (Some(state.setting), Role::Fault), None)
        });
        moves[0]
    }

    pub(super) fn traffic(&self, state: &State) -> Traffic {
        let environment = &self.settings[state.setting].environment;
        let in_the_way = state.network.iter().filter(|_| !self.is_timed);
        environment.traffic(in_the_way.map(|&message| &self.envelopes[message]))
    }

    /// The firing of each timer of each node that can take a step.
    pub(super) fn firings(&self, state: &State) -> impl Iterator<Item = (NodeId, ActionId)> {
        let setting = &self.settings[state.setting];
        let hosts = setting.environment.nodes().zip(&state.hosts);
        hosts.filter(|(node, _)| setting.lets_step(*node)).flat_map(|(node, &host)| {
            let firings: &Vec<_> = self.hosts.derived(host, |host| {
                let fire = |timer| self.actions.intern(Action::Fire(node, timer));
                host.timers().into_iter().map(fire).collect()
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

impl MoveLister<'_> {
    fn owed(&self) -> Terms {
        (Some(self.state.setting), Role::Obligation)
    }

    fn add_message_actions(&mut self, place: u8) {
        let (space, external) = (self.space, self.external);
        let message = self.state.network[usize::from(place)];
        let (envelope, message_actions) =
            (&space.envelopes[message], space.message_actions(message));
        let environment = &self.setting.environment;
        let link = environment.link(envelope.from, envelope.to);
        let at = usize::from(place);
        if link == Link::Open
            && self.setting.lets_step(envelope.to)
            && space.is_clear(self.state, at, 0..at)
        {
            self.add_taking(place, message_actions.deliver, Some(envelope.to), self.owed());
        }
        if self.setting.stalled.is_some() {
            return;
        }
        let loss = if self.traffic.owes_a_loss(link) {
            self.owed()
        } else if environment.explains_loss(envelope.from, envelope.to) {
            (Some(self.state.setting), Role::Fault)
        } else {
            (external.after_drop, Role::Fault)
        };
        if space.is_clear(self.state, at, at + 1..self.state.network.len()) {
            self.add_loss(place, loss);
        }
        let duplication = (external.after_duplicate, Role::Fault);
        self.add(message_actions.duplicate, None, duplication, Some(NetworkChange::Copies(place)));
        if external.after_detour.is_some() {
            for action in self.detours(envelope) {
                self.add_taking(place, action, None, (external.after_detour, Role::Fault));
            }
        }
    }

    /// On an ordered link, one `drop` pays for any number of the latest messages.
    fn add_loss(&mut self, place: u8, (setting, role): Terms) {
        let (space, at) = (self.space, usize::from(place));
        let message = self.state.network[at];
        let action = space.message_actions(message).drop;
        self.add_taking(place, action, None, (setting, role));
        if let Some(paid) = setting.filter(|it| *it != self.state.setting)
            && !space.is_clear(self.state, at, 0..at)
        {
            let breaking = Some(space.envelopes[message].ends());
            let going_on =
                space.settings.intern(Setting { breaking, ..space.settings[paid].clone() });
            self.add_taking(place, action, None, (Some(going_on), role));
        }
    }

    fn add_further_loss(&mut self, ends: (NodeId, NodeId)) {
        let Space { envelopes, settings, .. } = self.space;
        let ended = settings.intern(Setting { breaking: None, ..self.setting.clone() });
        if let Some(latest) =
            self.state.network.iter().rposition(|&it| envelopes[it].ends() == ends)
        {
            self.add_loss(latest as u8, (Some(ended), Role::Obligation));
        }
    }

    fn detours(&self, envelope: &Envelope) -> Vec<ActionId> {
        let Space { hosts, protocol, actions, .. } = self.space;
        let others =
            self.state.hosts.iter().map(|&it| &hosts[it]).filter(|it| it.id() != envelope.to);
        let willing = others.filter(|it| protocol.intercepts(&***it, &envelope.message));
        willing.map(|host| actions.intern(Action::Reroute(envelope.clone(), host.id()))).collect()
    }

    fn are_timers_on_time(&mut self) -> bool {
        self.traffic.lets_timers_fire(|| self.space.never_rests(self.state, self.recent))
    }

    fn add_timers(&mut self) {
        let (space, state) = (self.space, self.state);
        let terms = match self.are_timers_on_time() {
            true => self.owed(),
            false if self.external.after_timeout.is_some() => {
                (self.external.after_timeout, Role::Fault)
            }
            false => return,
        };
        space.firings(state).for_each(|(node, firing)| self.add(firing, Some(node), terms, None));
    }

    fn add_the_rest(&mut self) {
        let (space, external) = (self.space, self.external);
        for &enabled in &external.enabled {
            if space.client_admits(self.state.watch, enabled.action, self.recent) {
                self.add_enabled(enabled, None);
            }
        }
        for &stall in &external.stalls {
            let replies = |taken: &Move| {
                taken.enabled.node == stall.node
                    && space.transition(taken.transition).effects.replies > 0
            };
            if self.moves.iter().any(replies) {
                self.add_enabled(stall, None);
            }
        }
    }

    /// Adds an action that takes the message at `place` out of the network.
    fn add_taking(&mut self, place: u8, action: ActionId, to: Option<NodeId>, terms: Terms) {
        self.add(action, to, terms, Some(NetworkChange::Takes(place)));
        if self.setting.has_pile && self.space.is_piled(self.state, place.into()) {
            self.add(action, to, (terms.0, Role::Fault), Some(NetworkChange::Draws(place)));
        }
    }

    fn add(
        &mut self,
        action: ActionId,
        node: Option<NodeId>,
        (setting, role): Terms,
        message: Option<NetworkChange>,
    ) {
        if let Some(setting) = setting {
            let (is_stalled, wall_clocks) =
                (self.setting.stalled.is_some(), self.external.wall_clocks);
            self.add_enabled(
                EnabledAction { action, setting, role, node, ring: None, wall_clocks, is_stalled },
                message,
            );
        }
    }

    /// Adds a move for each way in which `enabled` can be taken.
    fn add_enabled(&mut self, enabled: EnabledAction, message: Option<NetworkChange>) {
        let (space, state) = (self.space, self.state);
        let host = enabled.node.map(|node| state.hosts[node.index()]);
        for transition in space.transitions(host, enabled, self.recent) {
            let (watch, findings) = space.judged((state.watch, transition), self.recent);
            let changes_nothing = || {
                let result = space.transition(transition);
                let may_restart_a_timer = space.is_timed && !result.effects.commands.is_empty();
                watch == state.watch
                    && result.host == host
                    && result.sent.is_empty()
                    && !may_restart_a_timer
                    && result.effects.readings.is_empty()
            };
            let mut enabled = enabled;
            if enabled.role == Role::Request && changes_nothing() {
                enabled.setting = state.setting;
            }
            let is_from_pile = self.setting.has_pile;
            let taken = Move { enabled, message, transition, watch, findings, is_from_pile };
            if !space.has_read_a_clock() {
                self.moves.push(taken);
            } else if let Some(taken) = space.with_readings(taken, || self.are_timers_on_time()) {
                self.moves.push(taken);
            }
        }
    }
}
