//! Sections II and III: whom each strategy picks.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::node::Node;
use super::{Note, Pairing, Placement, Slots, Strategy};
use crate::{DocId, NodeId};

type Replicas = BTreeSet<NodeId>;

impl Node<'_, '_> {
    /// The replica set that follows `old`, and its candidates. It is `old`'s own if nothing has changed.
    pub(super) fn pick(&mut self, object: DocId, old: &Placement) -> (Replicas, Vec<NodeId>) {
        let online: Replicas =
            old.replicas.iter().copied().filter(|&it| self.is_online(it)).collect();
        let replicas = match self.config.strategy {
            Strategy::Standard => self.filled(Replicas::new(), self.successors(object)),
            Strategy::Sticky => self.filled(online, self.successors(object)),
            Strategy::MostAvailable => self.filled(Replicas::new(), self.by_score(object)),
            Strategy::StickyMostAvailable => self.filled(online, self.by_score(object)),
            Strategy::AntiCorrelated => return self.pick_pairs(online, &old.candidates),
            Strategy::Regular => return self.pick_candidates(object, online, &old.candidates),
        };
        (replicas, Vec::new())
    }

    fn filled(&self, mut replicas: Replicas, more: impl IntoIterator<Item = NodeId>) -> Replicas {
        let mut more = more.into_iter();
        while replicas.len() < self.config.replicas
            && let Some(node) = more.next()
        {
            replicas.insert(node);
        }
        replicas
    }

    fn successors(&self, object: DocId) -> impl Iterator<Item = NodeId> {
        let all = self.cx.view().successors(self.config.key(object)).map(|member| member.node);
        all.filter(|node| !self.memory.silent.contains(node))
    }

    /// The S successors, the most available first, and among equals the nearest.
    fn by_score(&self, object: DocId) -> Vec<NodeId> {
        let mut window: Vec<_> = self.successors(object).take(self.config.window).collect();
        window.sort_by_key(|&node| Reverse(self.profile(node).score));
        window
    }

    /// How unlike `hours` another node's are.
    fn opposition(&self, hours: Slots, other: Slots) -> i64 {
        match self.config.pairing {
            Pairing::Differences => other.differences(hours).into(),
            Pairing::Covariance => -other.covariance(hours),
        }
    }

    /// Section II-E. A replica that leaves hands over to its partner. Failing that, a pair that was
    /// kept takes over, or else a new one.
    fn pick_pairs(&mut self, mut replicas: Replicas, old: &[NodeId]) -> (Replicas, Vec<NodeId>) {
        let mut pairs = Vec::new();
        for &[replica, partner] in old.as_chunks().0 {
            let has_room = !self.config.keeps_pairs || replicas.len() < self.config.replicas;
            if replicas.contains(&replica) {
                pairs.push([replica, partner]);
            } else if has_room && self.is_online(partner) && replicas.insert(partner) {
                pairs.push([partner, replica]);
            } else if self.config.keeps_pairs {
                pairs.push([replica, partner]);
            }
        }
        if self.config.keeps_pairs {
            let kept = pairs.as_flattened().iter().copied().filter(|&it| self.is_online(it));
            replicas = self.filled(replicas, kept);
        }
        if replicas.len() < self.config.replicas {
            let members = self.cx.view().members().iter().map(|member| member.node);
            let free = members.filter(|node| !replicas.contains(node)).collect();
            replicas = self.filled_at_random(replicas, free);
        }
        for &replica in &replicas {
            let is_paired = |[first, second]: &[NodeId; 2]| {
                *first == replica || (self.config.keeps_pairs && *second == replica)
            };
            if !pairs.iter().any(is_paired) {
                let is_free = |node: &NodeId| {
                    !replicas.contains(node) && !pairs.as_flattened().contains(node)
                };
                let hours = self.profile(replica).regular;
                let partners = self.table().filter(|(node, _)| is_free(node));
                let mut opposite: Vec<_> =
                    partners.map(|(node, it)| (node, self.opposition(hours, it.regular))).collect();
                let most = opposite.iter().map(|(_, hours)| *hours).max();
                opposite.retain(|(_, hours)| Some(*hours) == most);
                // Ties are common, and every pair would otherwise settle on the same partner.
                let turn = replica.index().checked_rem(opposite.len());
                pairs.push([replica, turn.map_or(replica, |turn| opposite[turn].0)]);
            }
        }
        (replicas, pairs.into_flattened())
    }

    fn filled_at_random(&mut self, mut replicas: Replicas, mut free: Vec<NodeId>) -> Replicas {
        if replicas.len() + free.len() <= self.config.replicas {
            replicas.extend(free);
            return replicas;
        }
        while replicas.len() < self.config.replicas
            && let Some(node) = self.cx.take_any(&mut free)
        {
            replicas.insert(node);
        }
        replicas
    }

    /// Section III-C. A temporary replica gives way as soon as a candidate is online.
    fn pick_candidates(
        &mut self,
        object: DocId,
        online: Replicas,
        old: &[NodeId],
    ) -> (Replicas, Vec<NodeId>) {
        let candidates = if old.is_empty() { self.draw_candidates() } else { old.to_vec() };
        let (regular, temporary): (Replicas, Replicas) =
            online.iter().partition(|it| candidates.contains(it));
        let free =
            candidates.iter().copied().filter(|it| !online.contains(it) && self.is_online(*it));
        let replicas = self.filled_at_random(regular, free.collect());
        let replicas = self.filled(replicas, temporary);
        let (count, replicas) = (replicas.len(), self.filled(replicas, self.successors(object)));
        if replicas.len() > count {
            self.cx.note(Note::Temporary(object));
        }
        (replicas, candidates)
    }

    /// From each of the table's 24 buckets, as many nodes as that time slot still lacks.
    pub(super) fn draw_candidates(&mut self) -> Vec<NodeId> {
        let (table, mut candidates): (Vec<_>, _) = (self.table().collect(), BTreeSet::new());
        for slot in Slots::EACH {
            let bucket = table
                .iter()
                .filter(|(_, profile)| profile.regular.has(slot))
                .map(|(node, _)| *node);
            let (drawn, mut rest): (Vec<_>, Vec<_>) =
                bucket.partition(|node| candidates.contains(node));
            let lacking = self.config.per_slot.saturating_sub(drawn.len());
            if rest.len() <= lacking {
                candidates.extend(rest);
            } else {
                candidates.extend((0..lacking).filter_map(|_| self.cx.take_any(&mut rest)));
            }
        }
        Vec::from_iter(candidates)
    }
}
