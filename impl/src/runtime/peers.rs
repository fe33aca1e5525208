//! Sends to other nodes. Each has queues and tasks of its own, so a slow one holds up nobody else.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Weak};
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::task::JoinSet;

use super::connection::Writer;
use super::dial::dial;
use super::limits;
use super::listener::{Event, Post};
use super::log::Cause;
use super::value::Value;
use super::wire::{Frame, Introduction, garbage};
use crate::NodeId;

const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(100);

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
}

/// Mail, and its share of the queue.
type Queued = (Mail, Arc<OwnedSemaphorePermit>);

/// Chord has a connection of its own, or it would take a peer for dead during a long hand-off.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Lane {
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
    tasks: JoinSet<()>,
}

impl Peers {
    pub(super) fn new(post: Arc<Post>) -> Self {
        Self { post, queues: HashMap::new(), tasks: JoinSet::new() }
    }

    /// Never waits. The actors expect messages to be lost, so one that does not fit is dropped.
    pub(super) fn send(&mut self, to: NodeId, mail: Mail) {
        let lane = if let Mail::Packet(_) = mail { Lane::Actor } else { Lane::Chord };
        let queue = self.queues.entry((to, lane)).or_insert_with(|| {
            let ((sender, queue), post) = (mpsc::unbounded_channel(), self.post.clone());
            self.tasks.spawn(Link { post, to, lane, queue, is_reachable: None }.run());
            Queue { sender, room: Arc::new(Semaphore::new(limits::QUEUE)), bulky: Vec::new() }
        });
        if let Err(why) = queue.add(mail) {
            tracing::debug!(%to, "dropped a message, since {why}");
        }
    }

    /// Sends what is waiting, and ends.
    pub(super) async fn finish(&mut self) {
        self.queues.clear();
        while self.tasks.join_next().await.is_some() {}
    }
}

struct Link {
    post: Arc<Post>,
    to: NodeId,
    lane: Lane,
    queue: mpsc::UnboundedReceiver<Queued>,
    /// What was last logged, so that only changes are.
    is_reachable: Option<bool>,
}

impl Link {
    async fn run(mut self) {
        while let Some(first) = self.queue.recv().await {
            let Err(cause) = self.converse(first).await else { return };
            if self.is_reachable.replace(false) != Some(false) && self.lane == Lane::Chord {
                tracing::warn!(peer = %self.to, "out of reach: {cause}");
            }
            while self.queue.try_recv().is_ok() {}
            tokio::time::sleep(PAUSE_AFTER_FAILURE).await;
        }
    }

    async fn converse(&mut self, first: Queued) -> io::Result<()> {
        let Post { node, settings, credentials, directory, .. } = &*self.post;
        let mut directory = directory.subscribe();
        let address = directory.borrow().address(self.to);
        let address = address.ok_or_else(|| io::Error::other("its address is not known"))?;
        let introduction =
            Introduction { from: *node, to: Some(self.to), settings: settings.clone() };
        let (mut reader, mut writer, theirs) =
            dial(address, credentials.as_ref(), Some(introduction)).await?;
        if self.is_reachable.replace(true) != Some(true) && self.lane == Lane::Chord {
            tracing::info!(peer = %self.to, %address, "connected");
        }
        self.post.deliver(Event::Directory(theirs), None);
        directory.mark_changed();
        let mut next = Some(first);
        while let Some((mail, _share)) = next {
            // The peer must hear of a node before any message names it.
            if directory.has_changed().unwrap_or(false) {
                let news = Frame::Directory(directory.borrow_and_update().clone());
                writer.feed(&news).await?;
            }
            write(&mut writer, mail).await?;
            if self.queue.is_empty() {
                writer.flush().await?;
            }
            next = tokio::select! {
                biased;
                next = self.queue.recv() => next,
                // A peer says nothing more, so this only notices at once that it has gone.
                frame = reader.bytes() => return frame.and(Err(garbage("it spoke out of turn"))),
            };
        }
        Ok(())
    }
}

async fn write(writer: &mut Writer, mail: Mail) -> io::Result<()> {
    let Packet { cause, body, values } = match mail {
        Mail::Frame(frame) => return writer.feed(&frame).await,
        Mail::Packet(packet) => packet,
    };
    if body.len() + limits::OVERHEAD > limits::FRAME {
        tracing::error!("dropped a message of {} bytes, which no frame can hold", body.len());
        return Ok(());
    }
    writer.feed(&Frame::Message(cause, body)).await?;
    for value in values {
        writer.feed(&Frame::Value(value.load()?)).await?;
    }
    Ok(())
}
