//! On an overlay: how an indexer finds members to hold new pieces.
//!
//! The paper picks them at random, which takes the whole membership. Here they are the members that
//! follow a point of the file's own. Nodes sit at random places, so that choice is as independent.

use super::node::Node;
use super::{Message, Search};
use crate::{DocId, Index};

/// No indexer has this number, so its address is free to start from.
const START: Index = Index(u16::MAX);

impl Node<'_, '_> {
    pub(super) fn find_peers(&mut self, file: DocId, wanted: usize) {
        let search = Search { indexer: self.cx.me(), file, wanted, found: Vec::new() };
        self.cx.route(self.config.address(file, START), Message::FindPeers(search));
    }

    pub(super) fn on_find_peers(&mut self, mut search: Search) {
        let has_come_round = search.found.contains(&self.cx.me());
        search.found.extend((!has_come_round).then(|| self.cx.me()));
        if has_come_round || search.found.len() >= search.wanted {
            self.cx.send(search.indexer, Message::Peers(search.file, search.found));
        } else {
            self.cx.send_to_successor(Message::FindPeers(search));
        }
    }
}
