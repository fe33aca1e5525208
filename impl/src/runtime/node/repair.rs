//! Finds damaged values, and gets sound copies of them from the other members.
//!
//! The actor knows only versions, and a version's bytes never change, so it takes no part in this.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::Node;
use crate::NodeId;
use crate::runtime::peers::Mail;
use crate::runtime::session::{Answer, Caller};
use crate::runtime::value::Value;
use crate::runtime::wire::{Frame, Response};
use crate::runtime::{Error, Service, ValueId};

/// How long a client waits for a sound copy, and how long until the members are asked again.
const BETWEEN_REQUESTS: Duration = Duration::from_secs(2);
/// A node that has just started has checked every page, and has more pressing work.
const BEFORE_FIRST_SCRUB: Duration = Duration::from_secs(3);
const BETWEEN_SCRUBS: Duration = Duration::from_secs(600);
/// A tick reads about this much of the store, and asks after at most so many values.
const BYTES_A_TICK: usize = 256 << 10;
const VALUES_A_TICK: usize = 64;

struct Wanted {
    asked_at: Instant,
    callers: Vec<(Instant, Caller)>,
}

pub(super) struct Repairs {
    wanted: BTreeMap<ValueId, Wanted>,
    repaired: u64,
    /// What is left of a scrub, which reads every value so that damage is found before it is met.
    unread: Vec<ValueId>,
    next_scrub: Instant,
}

impl Repairs {
    pub(super) fn new() -> Self {
        Self {
            wanted: BTreeMap::new(),
            repaired: 0,
            unread: Vec::new(),
            next_scrub: Instant::now() + BEFORE_FIRST_SCRUB,
        }
    }
}

impl<A: Service> Node<A> {
    /// The values that are damaged, and those that have been repaired.
    pub(super) fn repair_counts(&self) -> (u64, u64) {
        let damaged = self.repairs.wanted.keys().filter(|&&id| self.committer.holds(id));
        (damaged.count() as u64, self.repairs.repaired)
    }

    fn ask_for(&mut self, id: ValueId) {
        for peer in self.peers() {
            self.overlay.peers.send(peer, Mail::Frame(Frame::Want(id)));
        }
    }

    pub(super) fn on_damaged(&mut self, id: ValueId, caller: Option<Caller>) -> Result<(), Error> {
        // The damaged copy may have been another node's, or have been repaired since.
        let own = self.committer.finder()(id)?;
        if let Some(bytes) = own.and_then(|value| value.load().ok()) {
            caller
                .into_iter()
                .for_each(|it| it.answer(Answer::Found(id, Value::InMemory(bytes.clone()))));
            return Ok(());
        }
        let (now, is_held) = (Instant::now(), self.committer.holds(id));
        let is_new = !self.repairs.wanted.contains_key(&id);
        if is_new && is_held {
            tracing::warn!(
                "its copy of {} {} is damaged; asking the others for theirs",
                id.0,
                id.1
            );
        }
        if caller.is_some() || (is_new && is_held) {
            let wanted = self
                .repairs
                .wanted
                .entry(id)
                .or_insert(Wanted { asked_at: now, callers: Vec::new() });
            wanted.callers.extend(caller.map(|it| (now, it)));
            self.ask_for(id);
        }
        Ok(())
    }

    pub(super) fn on_want(&mut self, peer: NodeId, id: ValueId) -> Result<(), Error> {
        if let Some(value) = self.committer.finder()(id)? {
            self.overlay.peers.send(peer, Mail::Copy(id, value));
        }
        Ok(())
    }

    /// Takes any copy that has arrived, whether or not it was asked for. Its sender may be about to let
    /// its own go because this node has one, so this node's is verified first.
    pub(super) fn on_copy(&mut self, id: ValueId, value: &Value) {
        let is_damaged = || {
            self.committer.finder()(id).is_ok_and(|own| own.is_some_and(|it| it.load().is_err()))
        };
        let is_needed = self.repairs.wanted.contains_key(&id) || is_damaged();
        let sound = is_needed.then(|| value.load().ok()).flatten();
        let Some(value) = sound.map(Value::InMemory) else { return };
        for (_, caller) in self.repairs.wanted.remove(&id).into_iter().flat_map(|it| it.callers) {
            caller.answer(Answer::Found(id, value.clone()));
        }
        if self.committer.holds(id) {
            tracing::info!("has repaired its copy of {} {}", id.0, id.1);
            self.committer.replace(id, value);
            self.repairs.repaired += 1;
        }
    }

    pub(super) fn tend_repairs(&mut self) -> Result<(), Error> {
        let (now, mut due) = (Instant::now(), Vec::new());
        self.repairs.wanted.retain(|&id, Wanted { asked_at, callers }| {
            for (_, caller) in callers.extract_if(.., |(since, _)| now - *since > BETWEEN_REQUESTS)
            {
                let why = "every copy of the value that is within reach is damaged".to_owned();
                caller.answer(Answer::Ready(Response::Unknown(why)));
            }
            if now - *asked_at > BETWEEN_REQUESTS && due.len() < VALUES_A_TICK {
                *asked_at = now;
                due.push(id);
            }
            !callers.is_empty() || self.committer.holds(id)
        });
        due.into_iter().for_each(|id| self.ask_for(id));
        self.scrub(now)
    }

    fn scrub(&mut self, now: Instant) -> Result<(), Error> {
        if self.repairs.unread.is_empty() && now >= self.repairs.next_scrub {
            (self.repairs.unread, self.repairs.next_scrub) =
                (self.committer.held(), now + BETWEEN_SCRUBS);
            // In the store's order, so that each page is read once.
            self.repairs.unread.sort_unstable();
        }
        let mut bytes = 0;
        for _ in 0..VALUES_A_TICK {
            let Some(id) = self.repairs.unread.pop_if(|_| bytes < BYTES_A_TICK) else { break };
            let found = self.committer.finder()(id)?;
            match found.map(|value| value.load()) {
                Some(Ok(sound)) => bytes += sound.len(),
                Some(Err(_)) => self.on_damaged(id, None)?,
                None => {}
            }
        }
        Ok(())
    }
}
