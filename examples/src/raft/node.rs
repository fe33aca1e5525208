//! The loop that the crate asks of every application: store, send, apply, and answer the reads.

use std::collections::BTreeSet;

use protobuf::Message as _;
use raft::eraftpb::{Entry, HardState, Message};
use raft::storage::MemStorage;
use raft::{Config, RawNode, ReadState};
use replicheck::model::wrap::{Io, Key};
use replicheck::prelude::NodeId;

use super::{Register, Reply};

pub struct Node {
    pub raft: RawNode<MemStorage>,
    /// Those that were asked of this node.
    pub writes: Vec<u8>,
    /// Those whose index has yet to be applied.
    reads: Vec<ReadState>,
    /// The writes that have taken effect. A proposal that was duplicated does so only once.
    applied: Vec<u8>,
    applied_index: u64,
}

impl Node {
    pub fn start(io: &mut Io<'_, Register>) -> Self {
        let id = |node: NodeId| u64::from(node.0) + 1;
        let (id, voters) = (id(io.me()), io.members().into_iter().map(id).collect::<Vec<_>>());
        io.call(format_args!("let mut $node = RawNode::new(&Config::new({id}), storage_$node, &logger)?; // Voters: {voters:?}"));
        let storage = MemStorage::new_with_conf_state((voters, []));
        if let Some(bytes) = io.store().get::<Vec<u8>>("hard state") {
            storage.wl().set_hardstate(HardState::parse_from_bytes(&bytes).unwrap());
        }
        let log = io.store().get::<Vec<Vec<u8>>>("log").unwrap_or_default();
        let log: Vec<_> = log.iter().map(|it| Entry::parse_from_bytes(it).unwrap()).collect();
        storage.wl().append(&log).unwrap();
        // With a range of one length, the thread's random source has no say in the election timeout.
        let config = Config {
            heartbeat_tick: 1,
            election_tick: 2,
            min_election_tick: 2,
            max_election_tick: 3,
            ..Config::new(id)
        };
        let raft =
            RawNode::new(&config, storage, &slog::Logger::root(slog::Discard, slog::o!())).unwrap();
        Self { raft, writes: Vec::new(), reads: Vec::new(), applied: Vec::new(), applied_index: 0 }
    }

    pub fn handle_ready(&mut self, io: &mut Io<'_, Register>) {
        io.call("handle_ready(&mut $node);");
        while self.raft.has_ready() {
            let mut ready = self.raft.ready();
            self.store(ready.entries(), ready.hs(), io);
            send(ready.take_messages().into_iter().chain(ready.take_persisted_messages()), io);
            self.reads.extend(ready.take_read_states());
            self.apply(ready.take_committed_entries(), io);
            let mut rest = self.raft.advance(ready);
            send(rest.take_messages().into_iter(), io);
            self.apply(rest.take_committed_entries(), io);
            self.raft.advance_apply();
        }
        for read in self.reads.extract_if(.., |it| it.index <= self.applied_index) {
            io.reply(Reply::Read(read.request_ctx[0], self.applied.last().copied()));
        }
    }

    /// The log and the hard state are on the disk, which the harness compares by itself.
    pub fn key(&self) -> Key {
        let raft = &self.raft.raft;
        let mut peers: Vec<_> = raft
            .prs()
            .iter()
            .map(|(id, it)| {
                (
                    id,
                    it.matched,
                    it.next_idx,
                    it.state as u8,
                    it.paused,
                    it.ins.count(),
                    raft.prs().votes().get(id),
                )
            })
            .collect();
        peers.sort();
        let pending = raft.read_only.read_index_queue.iter().map(|context| {
            let read = &raft.read_only.pending_read_index[context];
            (context, read.index, read.req.from, read.acks.iter().collect::<BTreeSet<_>>())
        });
        let reads: Vec<_> = self.reads.iter().map(|it| (it.index, &it.request_ctx)).collect();
        let timing = (raft.election_elapsed, raft.leader_id);
        Key::of((timing, peers, pending.collect::<Vec<_>>(), reads, &self.writes))
    }

    fn store(&mut self, entries: &[Entry], state: Option<&HardState>, io: &mut Io<'_, Register>) {
        let disk = io.store();
        if let Some(first) = entries.first() {
            self.raft.store().wl().append(entries).unwrap();
            let mut log = disk.get::<Vec<Vec<u8>>>("log").unwrap_or_default();
            log.truncate(first.index as usize - 1);
            log.extend(entries.iter().map(|it| it.write_to_bytes().unwrap()));
            disk.put("log", &log).unwrap();
        }
        if let Some(state) = state {
            self.raft.store().wl().set_hardstate(state.clone());
            disk.put("hard state", &state.write_to_bytes().unwrap()).unwrap();
        }
        disk.sync();
    }

    fn apply(&mut self, entries: Vec<Entry>, io: &mut Io<'_, Register>) {
        for entry in entries {
            self.applied_index = entry.index;
            if let Some(&value) = entry.data.first().filter(|it| !self.applied.contains(it)) {
                self.applied.push(value);
                if self.writes.contains(&value) {
                    io.reply(Reply::Written(value));
                }
            }
        }
    }
}

fn send(messages: impl Iterator<Item = Message>, io: &mut Io<'_, Register>) {
    for message in messages {
        io.send(NodeId(message.to as u32 - 1), &message.write_to_bytes().unwrap());
    }
}
