//! What the two versions of the storage trait are built on.

use omnipaxos::storage::StorageResult;
use replicheck::model::wrap::Store;
use serde::Serialize;

use super::Item;

pub struct Disk(pub Store);

impl Disk {
    /// Each write is durable once it returns, as the crate assumes.
    pub fn put(&self, name: &str, value: impl Serialize) -> StorageResult<()> {
        self.0.put(name, &value)?;
        self.0.sync();
        Ok(())
    }

    pub fn log(&self) -> Vec<Item> {
        self.0.get("log").unwrap_or_default()
    }

    /// Past the end of the log it just appends, as the crate's own storage does. Returns the new length.
    pub fn append(&self, kept: usize, entries: Vec<Item>) -> StorageResult<usize> {
        let log: Vec<_> = self.log().into_iter().take(kept).chain(entries).collect();
        self.put("log", &log).map(|()| log.len())
    }

    pub fn entries(&self, from: usize, to: usize) -> Vec<Item> {
        self.log().get(from..to).unwrap_or_default().to_vec()
    }
}
