//! The storage trait of omnipaxos 0.2.0 and 0.2.1, on a node's disk.

use omnipaxos::OmniPaxos;
use omnipaxos::ballot_leader_election::Ballot;
use omnipaxos::messages::Message;
use omnipaxos::storage::{NoSnapshot, StopSign, Storage, StorageResult};

use super::{Disk, Item};

const UNUSED: &str = "no scenario compacts the log or changes the members";

pub const OUTGOING: &str = "sent.extend($node.outgoing_messages());";

pub fn outgoing_messages(paxos: &mut OmniPaxos<Item, Disk>) -> Vec<Message<Item>> {
    paxos.outgoing_messages()
}

impl Storage<Item> for Disk {
    fn append_entry(&mut self, entry: Item) -> StorageResult<u64> {
        self.append_entries(vec![entry])
    }

    fn append_entries(&mut self, entries: Vec<Item>) -> StorageResult<u64> {
        Ok(self.append(usize::MAX, entries)? as u64)
    }

    fn append_on_prefix(&mut self, from: u64, entries: Vec<Item>) -> StorageResult<u64> {
        Ok(self.append(from as usize, entries)? as u64)
    }

    fn get_entries(&self, from: u64, to: u64) -> StorageResult<Vec<Item>> {
        Ok(self.entries(from as usize, to as usize))
    }

    fn get_log_len(&self) -> StorageResult<u64> {
        Ok(self.log().len() as u64)
    }

    fn get_suffix(&self, from: u64) -> StorageResult<Vec<Item>> {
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

    fn set_decided_idx(&mut self, index: u64) -> StorageResult<()> {
        self.put("decided_idx", index)
    }

    fn get_decided_idx(&self) -> StorageResult<u64> {
        Ok(self.0.get("decided_idx").unwrap_or(0))
    }

    fn set_stopsign(&mut self, sign: Option<StopSign>) -> StorageResult<()> {
        sign.map_or(Ok(()), |_| Err(UNUSED.into()))
    }

    fn get_stopsign(&self) -> StorageResult<Option<StopSign>> {
        Ok(None)
    }

    fn trim(&mut self, _: u64) -> StorageResult<()> {
        Err(UNUSED.into())
    }

    fn set_compacted_idx(&mut self, _: u64) -> StorageResult<()> {
        Err(UNUSED.into())
    }

    fn get_compacted_idx(&self) -> StorageResult<u64> {
        Ok(0)
    }

    fn set_snapshot(&mut self, _: Option<NoSnapshot>) -> StorageResult<()> {
        Err(UNUSED.into())
    }

    fn get_snapshot(&self) -> StorageResult<Option<NoSnapshot>> {
        Ok(None)
    }
}
