//! One client's connection: its requests go to the actor's task, and the answers come back.

use std::io;
use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use super::connection::{Reader, Writer};
use super::post::{Event, Post};
use super::value::{Entry, Value};
use super::wire::{Frame, Request, Response, decode, garbage};
use super::{ValueId, limits};
use crate::{DocId, Key, NodeId};

/// A request, in the actor's terms.
pub(super) enum Task {
    Put(DocId, Bytes),
    Delete(DocId, Bytes),
    Get(DocId),
    Status,
    Drain,
    Forget(NodeId),
}

pub(super) enum Answer {
    Ready(Response),
    /// Is read only when the client's turn comes, so that a slow one holds little memory.
    Found(ValueId, Value),
}

struct Ticket {
    number: u64,
    /// What a get asked for.
    key: String,
    _turn: OwnedSemaphorePermit,
}

/// Whoever is waiting for an answer.
pub(super) struct Caller {
    ticket: Ticket,
    answers: mpsc::UnboundedSender<(Ticket, Answer)>,
    _share: Option<OwnedSemaphorePermit>,
}

impl Caller {
    /// The client may have gone.
    pub(super) fn answer(self, answer: Answer) {
        let _ = self.answers.send((self.ticket, answer));
    }
}

fn document(key: &str) -> DocId {
    DocId(Key::hash_of(key.as_bytes()).0)
}

fn read(bytes: &[u8], key: &str) -> Response {
    match decode::<Entry>(bytes) {
        Ok(entry) if entry.key == key => Response::Value(entry.value),
        Ok(_) => {
            Response::Unknown("another key with the same hash is stored in its place".to_owned())
        }
        Err(cause) => Response::Unknown(format!("the value cannot be read: {cause}")),
    }
}

pub(super) async fn serve(mut reader: Reader, mut writer: Writer, post: &Post) -> io::Result<()> {
    let (answers, mut answered) = mpsc::unbounded_channel::<(Ticket, Answer)>();
    let turns = Arc::new(Semaphore::new(limits::REQUESTS_PER_CLIENT));
    let listen = async {
        loop {
            let _turn = turns.clone().acquire_owned().await.map_err(io::Error::other)?;
            let bytes = reader.bytes().await?;
            let Frame::Request(number, request) = decode(&bytes)? else {
                return Err(garbage("a frame that is no request"));
            };
            let (task, key) = match request {
                _ if !request.is_within_limits() => {
                    return Err(garbage("a key or a value is too long"));
                }
                Request::Write(key, value) => {
                    let task = if value.is_some() { Task::Put } else { Task::Delete };
                    (task(document(&key), Entry { key, value }.sealed()?), String::new())
                }
                Request::Get(key) => (Task::Get(document(&key)), key),
                Request::Status => (Task::Status, String::new()),
                Request::Drain => (Task::Drain, String::new()),
                Request::Forget(node) => (Task::Forget(node), String::new()),
            };
            let _share = Some(post.from_clients.share(limits::OVERHEAD + bytes.len()).await?);
            let caller =
                Caller { ticket: Ticket { number, key, _turn }, answers: answers.clone(), _share };
            post.deliver(Event::Client(task, caller), None);
        }
    };
    let respond = async {
        while let Some((ticket, answer)) = answered.recv().await {
            let response = match answer {
                Answer::Ready(response) => response,
                Answer::Found(id, value) => match value.load() {
                    Ok(bytes) => read(&bytes, &ticket.key),
                    Err(_) => {
                        let caller = Caller { ticket, answers: answers.clone(), _share: None };
                        post.deliver(Event::Damaged(id, Some(caller)), None);
                        writer.flush().await?;
                        continue;
                    }
                },
            };
            writer.feed(&Frame::Response(ticket.number, response)).await?;
            if answered.is_empty() {
                writer.flush().await?;
            }
        }
        Ok(())
    };
    tokio::select! { ended = listen => ended, ended = respond => ended }
}
