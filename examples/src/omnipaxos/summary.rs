//! A key for a replica, whose own fields are private. A hunt needs none, but no search would end without it.
//!
//! It rests on one fact of Paxos: a replica that promises a ballot is done with the lower ones.

use std::collections::BTreeSet;

use omnipaxos::ballot_leader_election::Ballot;
use omnipaxos::messages::Message;
use omnipaxos::messages::ballot_leader_election::HeartbeatMsg;
use replicheck::model::wrap::{Key, Store};
use serde::Deserialize;
use serde_json::Value;

use super::Item;

const FORWARD: &str = "ProposalForward";

pub struct Summary {
    store: Store,
    /// That of the heartbeats.
    round: u32,
    pub ticks_left: u32,
    /// The heartbeat replies since the last tick.
    replies: BTreeSet<Key>,
    /// Of the earlier rounds of heartbeats, and the promise at the start.
    elections: Key,
    promise: Option<Ballot>,
    /// Those that were sent under that promise, and those that arrived, each with what it led to.
    messages: BTreeSet<Key>,
    /// The proposals that were kept back for want of a leader, in order.
    pub waiting: Vec<Item>,
}

pub fn is_heartbeat_request(message: &Message<Item>) -> bool {
    matches!(message, Message::BLE(it) if matches!(it.msg, HeartbeatMsg::Request(_)))
}

/// The kind and the contents of a message of Paxos itself.
fn paxos_part(bytes: &[u8]) -> Option<(String, Value)> {
    let message: Value = serde_json::from_slice(bytes).ok()?;
    match message.get("SequencePaxos")?["msg"].clone() {
        Value::Object(variant) => variant.into_iter().next(),
        kind => Some((kind.to_string(), Value::Null)),
    }
}

impl Summary {
    pub fn new(store: Store, ticks_left: u32) -> Self {
        let (promise, (replies, messages, waiting)) = (store.get("promise"), Default::default());
        let elections = Key::of(store.get::<Value>("promise"));
        Self { store, round: 1, ticks_left, replies, elections, promise, messages, waiting }
    }

    /// The harness compares the disk by itself.
    pub fn key(&self) -> Key {
        Key::of((self.round, &self.replies, self.elections, &self.messages, &self.waiting))
    }

    /// After the last tick of an early release, only the number of the replies still shows.
    pub fn see_tick(&mut self) {
        (self.round, self.ticks_left) = (self.round + 1, self.ticks_left - 1);
        let replies = std::mem::take(&mut self.replies);
        self.elections = match self.ticks_left > 0 || cfg!(feature = "newest") {
            true => Key::of((self.elections, replies, self.promise.map(|it| (it.n, it.pid)))),
            false => Key::of((self.elections, replies.len())),
        };
    }

    pub fn see_arrival(&mut self, bytes: &[u8], sent: &[Vec<u8>]) {
        let is_current = |fields: &Value| {
            fields
                .get("n")
                .is_none_or(|it| Ballot::deserialize(it).ok() >= self.store.get("promise"))
        };
        match paxos_part(bytes) {
            Some((kind, items)) if kind == FORWARD => {
                self.waiting.extend(Vec::<Item>::deserialize(items).unwrap())
            }
            Some((_, fields)) if is_current(&fields) => {
                self.follow_promise();
                self.messages.insert(Key::of((bytes, sent)));
            }
            Some(_) => {}
            None => {
                let round = serde_json::from_slice::<Value>(bytes).unwrap()["BLE"]["msg"]["Reply"]
                    ["round"]
                    .take();
                if round == self.round && self.ticks_left > 0 {
                    self.replies.insert(Key::of(bytes));
                }
            }
        }
    }

    /// Ends each step.
    pub fn see_sent(&mut self, sent: &[Vec<u8>]) {
        self.follow_promise();
        let mut gone: Vec<Item> = self.store.get("log").unwrap_or_default();
        for bytes in sent {
            match paxos_part(bytes) {
                Some((kind, items)) if kind == FORWARD => {
                    gone.extend(Vec::<Item>::deserialize(items).unwrap())
                }
                Some(_) => _ = self.messages.insert(Key::of(bytes)),
                None => {}
            }
        }
        self.waiting.retain(|item| !gone.contains(item));
    }

    fn follow_promise(&mut self) {
        let promise = self.store.get("promise");
        if std::mem::replace(&mut self.promise, promise) != promise {
            self.messages.clear();
        }
    }
}
