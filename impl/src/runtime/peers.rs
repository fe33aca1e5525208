//! Sends to other nodes. Each has queues and tasks of its own, so a slow one holds up nobody else.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use bytes::Bytes;
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::task::JoinSet;

use super::link::Link;
use super::log::Cause;
use super::post::Post;
use super::value::Value;
use super::wire::Frame;
use super::{ValueId, limits};
use crate::NodeId;

/// One of the actor's messages, encoded, with the values that it carries.
pub(super) struct Packet {
    pub(super) cause: Cause,
    pub(super) body: Bytes,
    pub(super) values: Vec<Value>,
}

impl Packet {
    pub(super) fn weight(&self) -> usize {
        limits::OVERHEAD + self.body.len() + self.values.iter().map(Value::weight).sum::<usize>()
    }
}

pub(super) enum Mail {
    Frame(Frame),
    Packet(Packet),
    /// For a peer that wants it.
    Copy(ValueId, Value),
}

/// Mail, and its share of the queue.
pub(super) type Queued = (Mail, Arc<OwnedSemaphorePermit>);

/// Chord has a connection of its own, or it would take a peer for dead during a long hand-off.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Lane {
    Chord,
    Actor,
}

struct Queue {
    sender: mpsc::UnboundedSender<Queued>,
    room: Arc<Semaphore>,
    /// The bodies of the messages with several values that have not left yet.
    bulky: Vec<(Bytes, Weak<OwnedSemaphorePermit>)>,
}

impl Queue {
    fn add(&mut self, mail: Mail) -> Result<(), &'static str> {
        let (weight, bulk) = match &mail {
            Mail::Packet(it) => (it.weight(), (it.values.len() > 1).then(|| it.body.clone())),
            Mail::Copy(_, value) => (limits::OVERHEAD + value.weight(), None),
            Mail::Frame(_) => (limits::OVERHEAD, None),
        };
        let share = self.room.clone().try_acquire_many_owned(weight.min(limits::QUEUE) as u32);
        let share = Arc::new(share.map_err(|_| "the peer's queue is full")?);
        if let Some(body) = bulk {
            // A newcomer repeats its claim for as long as the answer takes to arrive.
            self.bulky.retain(|(_, share)| share.strong_count() > 0);
            if self.bulky.iter().any(|(waiting, _)| *waiting == body) {
                return Err("the same one is on its way");
            }
            self.bulky.push((body, Arc::downgrade(&share)));
        }
        self.sender.send((mail, share)).map_err(|_| "the node is stopping")
    }
}

pub(super) struct Peers {
    post: Arc<Post>,
    queues: HashMap<(NodeId, Lane), Queue>,
    /// By these a peer's Chord lane tells its other one that the peer has fallen silent.
    silences: HashMap<NodeId, Arc<Notify>>,
    tasks: JoinSet<()>,
}

impl Peers {
    pub(super) fn new(post: Arc<Post>) -> Self {
        Self { post, queues: HashMap::new(), silences: HashMap::new(), tasks: JoinSet::new() }
    }

    /// Never waits. The actors expect messages to be lost, so one that does not fit is dropped.
    pub(super) fn send(&mut self, to: NodeId, mail: Mail) {
        let lane = if let Mail::Frame(_) = mail { Lane::Chord } else { Lane::Actor };
        let queue = self.queues.entry((to, lane)).or_insert_with(|| {
            let ((sender, queue), post) = (mpsc::unbounded_channel(), self.post.clone());
            let silence = self.silences.entry(to).or_default().clone();
            self.tasks.spawn(Link { post, to, lane, silence }.run(queue));
            Queue { sender, room: Arc::new(Semaphore::new(limits::QUEUE)), bulky: Vec::new() }
        });
        if let Err(why) = queue.add(mail) {
            tracing::debug!(%to, "dropped a message, since {why}");
        }
    }

    /// Closes every connection, so that each peer has to admit this node again.
    pub(super) fn reset(&mut self) {
        self.queues.clear();
        self.tasks = JoinSet::new();
    }

    /// Sends what is waiting, and ends.
    pub(super) async fn finish(&mut self) {
        self.queues.clear();
        while self.tasks.join_next().await.is_some() {}
    }
}
