//! Moves an object in chunks, from several sources at once. Each source sends one chunk at a time.

use std::collections::BTreeSet;

use super::node::Node;
use super::{Chunk, Fix, Message, Record, RecordKey, Timer};
use crate::{DocId, NodeId};

impl Node<'_, '_> {
    /// Asks for each missing chunk. Asking again costs nothing, as long as the same source is asked.
    pub(super) fn download(&mut self, object: DocId, holders: BTreeSet<NodeId>) {
        let under_way = self.memory.downloads.get(&object);
        if under_way.is_none_or(|sources| !sources.iter().all(|&it| self.is_online(it))) {
            let sources =
                holders.into_iter().filter(|&it| it != self.cx.me() && self.is_online(it));
            self.memory.downloads.insert(object, sources.collect());
        }
        self.config.chunks(object).for_each(|chunk| self.ask_for(chunk));
    }

    fn ask_for(&mut self, chunk @ Chunk(object, number): Chunk) {
        let Some(sources) = self.memory.downloads.get(&object).filter(|_| !self.has(chunk)) else {
            return;
        };
        // Starting from the node's own number spreads the first chunks over the sources too.
        match (self.cx.me().index() + usize::from(number.0)).checked_rem(sources.len()) {
            Some(turn) => self.cx.send(sources[turn], Message::Want(chunk)),
            None => drop(self.memory.downloads.remove(&object)),
        }
    }

    pub(super) fn on_absent(&mut self, from: NodeId, chunk: Chunk) {
        if let Some(sources) = self.memory.downloads.get_mut(&chunk.0) {
            sources.retain(|source| *source != from);
            self.ask_for(chunk);
        }
    }

    pub(super) fn on_content(&mut self, chunk @ Chunk(object, _): Chunk) {
        let is_replica =
            self.placement(object).is_some_and(|it| it.replicas.contains(&self.cx.me()));
        let is_new = is_replica && !self.has(chunk);
        if is_new
            && self.cx.write(RecordKey::Chunk(chunk), Record::Chunk).is_ok()
            && self.is_whole(object)
        {
            self.memory.downloads.remove(&object);
            if self.fixed(Fix::CopyFirst) {
                self.report(object);
            }
        }
    }

    pub(super) fn on_want(&mut self, from: NodeId, chunk: Chunk) {
        if !self.has(chunk) {
            self.cx.send(from, Message::Absent(chunk));
        } else if !self.memory.uploads.contains(&(from, chunk)) {
            self.memory.uploads.push_back((from, chunk));
            self.cx.ensure_timer(Timer::Upload, self.config.timing.upload);
        }
    }

    pub(super) fn finish_upload(&mut self) {
        if let Some((to, chunk)) = self.memory.uploads.pop_front() {
            self.cx.send(
                to,
                if self.has(chunk) { Message::Content(chunk) } else { Message::Absent(chunk) },
            );
        }
        if !self.memory.uploads.is_empty() {
            self.cx.set_timer(Timer::Upload, self.config.timing.upload);
        }
    }
}
