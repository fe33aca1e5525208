//! Spreads profiles, in the manner of Cyclon: a node swaps some of its peers with the oldest of them.

use std::collections::BTreeSet;

use super::node::Node;
use super::{Gossip, Message, Profile, Record, RecordKey, Shuffle};
use crate::NodeId;

impl Node<'_, '_> {
    /// The partner leaves the partial view, so one that is offline is tried only once.
    pub(super) fn gossip(&mut self) {
        let Some(gossip) = self.config.gossip else { return };
        if self.memory.peers.is_empty() {
            let successors = self.cx.view().after(self.cx.me()).take(gossip.peers);
            self.memory.peers = successors.map(|member| member.node).collect();
        }
        if !self.memory.peers.is_empty() {
            let partner = self.memory.peers.remove(0);
            let shuffle = self.shuffle(gossip, gossip.swapped - 1);
            self.cx.send(partner, Message::Shuffle(shuffle));
        }
    }

    pub(super) fn on_shuffle(&mut self, from: NodeId, mut theirs: Shuffle) {
        let Some(gossip) = self.config.gossip else { return };
        let ours = self.shuffle(gossip, gossip.swapped);
        self.cx.send(from, Message::Shuffled(ours));
        theirs.peers.push(from);
        self.take_in(theirs);
    }

    /// Some random peers, and a stretch of the table from a random place. The peers go to the
    /// front of the partial view, to be the first that newcomers push out.
    fn shuffle(&mut self, gossip: Gossip, peers: usize) -> Shuffle {
        let peers: Vec<_> =
            (0..peers).map_while(|_| self.cx.take_any(&mut self.memory.peers)).collect();
        self.memory.peers.splice(..0, peers.clone());
        let me = self.cx.me();
        let mut others: Vec<_> = self.table().filter(|(node, _)| *node != me).collect();
        if others.len() > gossip.news {
            let first = self.cx.choose(others.len());
            others.rotate_left(first);
            others.truncate(gossip.news);
        }
        others.push((me, self.profile(me)));
        Shuffle { peers, profiles: others }
    }

    pub(super) fn take_in(&mut self, Shuffle { peers, profiles }: Shuffle) {
        let (Some(gossip), me) = (self.config.gossip, self.cx.me()) else { return };
        for peer in peers {
            if peer != me && !self.memory.peers.contains(&peer) {
                self.memory.peers.push(peer);
            }
        }
        self.memory.peers.drain(..self.memory.peers.len().saturating_sub(gossip.peers));
        // What it has from a node's own mouth is neither replaced nor pushed out.
        let polled: BTreeSet<_> = self.memory.polled.iter().map(|it| it.node).chain([me]).collect();
        for (node, profile) in profiles.into_iter().filter(|(node, _)| !polled.contains(node)) {
            let known = self.profile(node);
            if known.stamp < profile.stamp || known == Profile::default() {
                let _ = self.cx.write(RecordKey::Profile(node), Record::Profile(profile));
            }
        }
        let mut others: Vec<_> = self.table().filter(|(node, _)| !polled.contains(node)).collect();
        if let Some(excess @ 1..) = others.len().checked_sub(gossip.table) {
            // A node that is offline now may be just the one for another time of day.
            others
                .sort_by_key(|(_, profile)| (profile.regular != Default::default(), profile.stamp));
            others[..excess].iter().for_each(|(node, _)| self.cx.erase(RecordKey::Profile(*node)));
        }
    }
}
