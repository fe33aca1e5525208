//! The storage trait of omnipaxos 0.2.4, on a node's disk.

use omnipaxos::OmniPaxos;
use omnipaxos::ballot_leader_election::Ballot;
use omnipaxos::messages::Message;
use omnipaxos::storage::{NoSnapshot, StopSign, Storage, StorageOp, StorageResult};

use super::{Disk, Item};

const UNUSED: &str = "no scenario compacts the log or changes the members";

pub const OUTGOING: &str = "$node.take_outgoing_messages(&mut sent);";

pub fn outgoing_messages(paxos: &mut OmniPaxos<Item, Disk>) -> Vec<Message<Item>> {
    let mut messages = Vec::new();
    paxos.take_outgoing_messages(&mut messages);
    messages
}

impl Storage<Item> for Disk {
    fn write_atomically(&mut self, ops: Vec<StorageOp<Item>>) -> StorageResult<()> {
        // No crash comes in the middle of a step.
        ops.into_iter().try_for_each(|op| match op {
            StorageOp::AppendEntry(entry) => self.append_entry(entry),
            StorageOp::AppendEntries(entries) => self.append_entries(entries),
            StorageOp::AppendOnPrefix(from, entries) => self.append_on_prefix(from, entries),
            StorageOp::SetPromise(ballot) => self.set_promise(ballot),
            StorageOp::SetDecidedIndex(index) => self.set_decided_idx(index),
            StorageOp::SetAcceptedRound(ballot) => self.set_accepted_round(ballot),
            StorageOp::SetCompactedIdx(index) => self.set_compacted_idx(index),
            StorageOp::Trim(index) => self.trim(index),
            StorageOp::SetStopsign(sign) => self.set_stopsign(sign),
            StorageOp::SetSnapshot(snapshot) => self.set_snapshot(snapshot),
        })
    }

    fn append_entry(&mut self, entry: Item) -> StorageResult<()> {
        self.append_entries(vec![entry])
    }

    fn append_entries(&mut self, entries: Vec<Item>) -> StorageResult<()> {
        self.append(usize::MAX, entries).map(drop)
    }

    fn append_on_prefix(&mut self, from: usize, entries: Vec<Item>) -> StorageResult<()> {
        self.append(from, entries).map(drop)
    }

    fn get_entries(&self, from: usize, to: usize) -> StorageResult<Vec<Item>> {
        Ok(self.entries(from, to))
    }

    fn get_log_len(&self) -> StorageResult<usize> {
        Ok(self.log().len())
    }

    fn get_suffix(&self, from: usize) -> StorageResult<Vec<Item>> {
        self.get_entries(from, self.get_log_len()?)
    }

    fn set_promise(&mut self, ballot: Ballot) -> StorageResult<()> {
        self.put("promise", ballot)
    }

    fn get_promise(&self) -> StorageResult<Option<Ballot>> {
        Ok(self.0.get("promise"))
    }

    fn set_accepted_round(&mut self, ballot: Ballot) -> StorageResult<()> {
        self.put("accepted_round", ballot)
    }

    fn get_accepted_round(&self) -> StorageResult<Option<Ballot>> {
        Ok(self.0.get("accepted_round"))
    }

    fn set_decided_idx(&mut self, index: usize) -> StorageResult<()> {
        self.put("decided_idx", index)
    }

    fn get_decided_idx(&self) -> StorageResult<usize> {
        Ok(self.0.get("decided_idx").unwrap_or(0))
    }

    fn set_stopsign(&mut self, sign: Option<StopSign>) -> StorageResult<()> {
        sign.map_or(Ok(()), |_| Err(UNUSED.into()))
    }

    fn get_stopsign(&self) -> StorageResult<Option<StopSign>> {
        Ok(None)
    }

    fn trim(&mut self, _: usize) -> StorageResult<()> {
        Err(UNUSED.into())
    }

    fn set_compacted_idx(&mut self, _: usize) -> StorageResult<()> {
        Err(UNUSED.into())
    }

    fn get_compacted_idx(&self) -> StorageResult<usize> {
        Ok(0)
    }

    fn set_snapshot(&mut self, _: Option<NoSnapshot>) -> StorageResult<()> {
        Err(UNUSED.into())
    }

    fn get_snapshot(&self) -> StorageResult<Option<NoSnapshot>> {
        Ok(None)
    }
}
