//! Pings: for the scores of the S successors, and among Regular's candidates for who is online.

use std::collections::BTreeSet;

use super::node::Node;
use super::{Fix, Message, Profile, Record, RecordKey, Strategy, Timer};
use crate::NodeId;

impl Node<'_, '_> {
    /// Asks those that it has not asked since the round began, or since they last joined.
    pub(super) fn poll_scores(&mut self) {
        let view = self.cx.view();
        let Some(seat) = view.member(self.cx.me()).filter(|_| self.config.strategy.uses_scores())
        else {
            return;
        };
        let mut origins = vec![seat.position];
        if !self.fixed(Fix::OneRepairer) {
            origins.extend(self.placements().iter().map(|(object, _)| self.config.key(*object)));
        }
        let windows =
            origins.into_iter().flat_map(|key| view.successors(key).take(self.config.window));
        let wanted: BTreeSet<_> = windows.copied().filter(|it| it.node != seat.node).collect();
        let polled = std::mem::replace(&mut self.memory.polled, wanted.clone());
        wanted.difference(&polled).for_each(|member| self.cx.send(member.node, Message::Ping));
    }

    pub(super) fn ping_candidates(&mut self) {
        if self.config.strategy != Strategy::Regular {
            return;
        }
        let (me, mut nodes) = (self.cx.me(), self.memory.silent.clone());
        for (_, placement) in
            self.placements().into_iter().filter(|(_, it)| it.candidates.contains(&me))
        {
            nodes.extend(placement.candidates.into_iter().chain(placement.replicas));
        }
        nodes.retain(|&node| node != me && self.cx.view().member(node).is_some());
        nodes.iter().for_each(|&node| self.cx.send(node, Message::Ping));
        if !nodes.is_empty() {
            self.cx.ensure_timer(Timer::Pings, self.config.timing.timeout);
        }
        self.memory.unanswered = nodes;
    }

    pub(super) fn on_pong(&mut self, from: NodeId, profile: Profile) {
        self.memory.silent.remove(&from);
        if self.memory.unanswered.remove(&from) && self.memory.unanswered.is_empty() {
            self.cx.cancel_timer(Timer::Pings);
        }
        if self.config.strategy.uses_scores()
            && self.profile(from).score != profile.score
            && self.cx.write(RecordKey::Profile(from), Record::Profile(profile)).is_ok()
        {
            self.review_all();
        }
    }

    /// Section III-C: any candidate that finds a replica gone replaces it.
    pub(super) fn on_pings_timeout(&mut self) {
        self.memory.silent.append(&mut self.memory.unanswered);
        let (me, mut alarmed) = (self.cx.me(), BTreeSet::new());
        for (object, placement) in self.placements() {
            if !placement.candidates.contains(&me)
                || placement.replicas.is_disjoint(&self.memory.silent)
            {
                continue;
            }
            if self.fixed(Fix::OneRepairer) {
                alarmed.insert(self.cx.view().owner(self.config.key(object)).node);
            } else if self.is_fit_to_revise(&placement) {
                self.revise(object, &placement, placement.holders.clone());
            }
        }
        for first_successor in alarmed {
            self.cx
                .send(first_successor, Message::Alarm(Vec::from_iter(self.memory.silent.clone())));
        }
    }

    pub(super) fn on_alarm(&mut self, nodes: Vec<NodeId>) {
        let is_other_member =
            |node: &NodeId| *node != self.cx.me() && self.cx.view().member(*node).is_some();
        self.memory.silent.extend(nodes.into_iter().filter(is_other_member));
        self.review_all();
    }
}
