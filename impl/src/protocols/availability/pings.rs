//! Pings: for the scores of the S successors, and for who is online. Regular's candidates ping each
//! other. On an overlay, each node pings those that it depends on.

use std::collections::BTreeSet;

use super::node::Node;
use super::{Fix, Message, Profile, Record, RecordKey, Strategy, Timer};
use crate::NodeId;

impl Node<'_, '_> {
    /// Asks those that it has not asked since the round began, or since they last joined.
    /// Returns whom it asked.
    pub(super) fn poll_scores(&mut self) -> Vec<NodeId> {
        let view = self.cx.view();
        let Some(seat) = view.member(self.cx.me()).filter(|_| self.config.strategy.uses_scores())
        else {
            return Vec::new();
        };
        let mut origins = vec![seat.position];
        if !self.fixed(Fix::OneRepairer) {
            origins.extend(self.placements().iter().map(|(object, _)| self.config.key(*object)));
        }
        let windows =
            origins.into_iter().flat_map(|key| view.successors(key).take(self.config.window));
        let wanted: BTreeSet<_> = windows.copied().filter(|it| it.node != seat.node).collect();
        let polled = std::mem::replace(&mut self.memory.polled, wanted.clone());
        let asked: Vec<_> = wanted.difference(&polled).map(|member| member.node).collect();
        asked.iter().for_each(|&node| self.cx.send(node, Message::Ping));
        asked
    }

    /// A choice among some of the scores would move the object, only to move it again.
    pub(super) fn await_scores(&mut self, asked: Vec<NodeId>) {
        if self.config.awaits_scores && !asked.is_empty() {
            self.memory.unscored.extend(asked);
            self.cx.ensure_timer(Timer::Pings, self.config.timing.timeout);
        }
    }

    fn fellow_candidates(&self) -> BTreeSet<NodeId> {
        let mine =
            self.placements().into_iter().filter(|(_, it)| it.candidates.contains(&self.cx.me()));
        let named = mine.flat_map(|(_, it)| it.candidates.into_iter().chain(it.replicas));
        named.chain(self.memory.silent.iter().copied()).collect()
    }

    /// The nodes that this one picks replicas from, and those that it downloads from.
    fn depended_on(&self) -> BTreeSet<NodeId> {
        let mut nodes = BTreeSet::new();
        for (object, placement) in self.placements() {
            if placement.replicas.contains(&self.cx.me()) && !self.is_whole(object) {
                nodes.extend(placement.holders);
            }
            if self.cx.owns(self.config.key(object)) {
                nodes.extend(placement.candidates.into_iter().chain(placement.replicas));
            }
        }
        nodes
    }

    pub(super) fn ping_members(&mut self) {
        let mut nodes = match self.config.strategy {
            _ if self.config.is_routed => self.depended_on(),
            Strategy::Regular => self.fellow_candidates(),
            _ => return,
        };
        nodes.retain(|&node| node != self.cx.me() && self.may_be_member(node));
        if self.config.is_routed {
            // A neighbour that is passed over for its silence must get a chance to answer.
            let near = self.memory.silent.iter().filter(|&&it| self.cx.view().member(it).is_some());
            nodes.extend(near);
            self.memory.silent.retain(|node| nodes.contains(node));
        }
        nodes.iter().for_each(|&node| self.cx.send(node, Message::Ping));
        if !nodes.is_empty() {
            self.cx.ensure_timer(Timer::Pings, self.config.timing.timeout);
        }
        self.memory.unanswered = nodes;
    }

    pub(super) fn on_pong(&mut self, from: NodeId, profile: Profile) {
        let memory = &mut *self.memory;
        memory.silent.remove(&from);
        let was_unscored = memory.unscored.remove(&from);
        if (memory.unanswered.remove(&from) || was_unscored)
            && memory.unanswered.is_empty()
            && memory.unscored.is_empty()
        {
            self.cx.cancel_timer(Timer::Pings);
        }
        let is_news = self.config.strategy.uses_scores()
            && self.profile(from).score != profile.score
            && self.cx.write(RecordKey::Profile(from), Record::Profile(profile)).is_ok();
        if is_news || was_unscored {
            self.review_all();
        }
    }

    /// Section III-C: any candidate that finds a replica gone replaces it.
    pub(super) fn on_pings_timeout(&mut self) {
        self.memory.silent.append(&mut self.memory.unanswered);
        if !std::mem::take(&mut self.memory.unscored).is_empty() || self.config.is_routed {
            return self.review_all();
        }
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
