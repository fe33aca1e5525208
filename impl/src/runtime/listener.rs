//! Accepts connections, and turns what peers send into events for the actor's task.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, watch};
use tokio::task::JoinSet;
use tokio_rustls::rustls::pki_types::CertificateDer;

use super::connection::{Reader, Stream, split, tune, within};
use super::peers::Packet;
use super::session::{self, Caller, Task};
use super::value::Spool;
use super::wire::{self, Directory, Frame, Hello, decode, garbage};
use super::{Credentials, limits, tls};
use crate::{NodeId, chord};

/// Accepting fails for as long as the process is out of file descriptors.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(100);

pub(super) enum Event {
    Directory(Directory),
    Chord(NodeId, chord::Message),
    Owner(NodeId, chord::Tag),
    Packet(NodeId, Packet),
    Client(Task, Caller),
}

/// An event, and its share of the intake.
pub(super) type Intake = (Event, Option<OwnedSemaphorePermit>);

/// What a node's connections share.
pub(super) struct Post {
    pub(super) node: NodeId,
    pub(super) settings: String,
    pub(super) credentials: Option<Credentials>,
    pub(super) directory: watch::Sender<Directory>,
    pub(super) inbox: mpsc::UnboundedSender<Intake>,
    pub(super) spool_folder: PathBuf,
    /// How many values an encoded message carries, if it is one of the actor's.
    pub(super) count_values: fn(&[u8]) -> io::Result<usize>,
    pub(super) from_peers: Budget,
    pub(super) from_chord: Budget,
    pub(super) from_clients: Budget,
    pub(super) clients: Semaphore,
}

/// So many bytes, to be shared out.
pub(super) struct Budget(Arc<Semaphore>);

impl Budget {
    pub(super) fn new() -> Self {
        Self(Arc::new(Semaphore::new(limits::INTAKE)))
    }

    pub(super) async fn share(&self, weight: usize) -> io::Result<OwnedSemaphorePermit> {
        let share = self.0.clone().acquire_many_owned(weight.min(limits::INTAKE) as u32);
        share.await.map_err(io::Error::other)
    }
}

impl Post {
    /// It is lost only if the node is stopping.
    pub(super) fn deliver(&self, event: Event, share: Option<OwnedSemaphorePermit>) {
        let _ = self.inbox.send((event, share));
    }

    /// The peer that `hello` is from, or `None` for a client; or why it is refused.
    fn admit(
        &self,
        hello: &[u8],
        certificate: Option<CertificateDer<'_>>,
    ) -> io::Result<Option<NodeId>> {
        #[derive(Deserialize)]
        struct Versioned {
            replicheck: u32,
        }
        let Versioned { replicheck } = decode(hello).map_err(|_| garbage("that is no greeting"))?;
        if replicheck != wire::VERSION {
            let ours = wire::VERSION;
            return Err(garbage(format!("this node speaks version {ours}, not {replicheck}")));
        }
        let Some(peer) = decode::<Hello>(hello)?.peer else { return Ok(None) };
        Err(garbage(match peer.to {
            _ if certificate.is_some_and(|it| !tls::is_of(&it, peer.from)) => {
                format!("the certificate is not node {}'s", peer.from)
            }
            Some(to) if to != self.node => format!("this is node {}, not {to}", self.node),
            _ if peer.from.index() >= limits::NODES => format!("no node is named {}", peer.from),
            _ if peer.settings != self.settings => format!("this cluster runs {}", self.settings),
            _ => return Ok(Some(peer.from)),
        }))
    }
}

pub(super) async fn listen(listener: TcpListener, post: Arc<Post>) {
    let mut connections = JoinSet::new();
    loop {
        let accepted = listener.accept().await;
        while connections.try_join_next().is_some() {}
        match accepted {
            Ok((_, from)) if connections.len() >= limits::CONNECTIONS => {
                tracing::warn!(%from, "closed a connection: {} are open", limits::CONNECTIONS);
            }
            Ok((tcp, from)) => {
                let post = post.clone();
                connections.spawn(async move {
                    use io::ErrorKind::{BrokenPipe, ConnectionReset, UnexpectedEof};
                    match serve(tcp, &post).await {
                        Err(cause)
                            if ![UnexpectedEof, ConnectionReset, BrokenPipe]
                                .contains(&cause.kind()) =>
                        {
                            // The cause may quote the caller, who must not be able to start a line.
                            let cause: String = cause.to_string().chars().take(300).collect();
                            tracing::warn!(%from, "closed a connection: {}", cause.escape_debug());
                        }
                        _ => tracing::debug!(%from, "a connection ended"),
                    }
                });
            }
            Err(cause) => {
                tracing::warn!("cannot accept a connection: {cause}");
                tokio::time::sleep(PAUSE_AFTER_FAILURE).await;
            }
        }
    }
}

async fn serve(tcp: TcpStream, post: &Post) -> io::Result<()> {
    tune(&tcp)?;
    let greet = async {
        let (stream, certificate) = match &post.credentials {
            Some(tls) => tls.accept(tcp).await.map(|(stream, it)| (stream, Some(it)))?,
            None => (Box::new(tcp) as Box<dyn Stream>, None),
        };
        let (mut reader, writer) = split(stream);
        let caller = post.admit(&reader.bytes().await?, certificate);
        Ok((reader, writer, caller))
    };
    let (mut reader, mut writer, caller) = within(limits::GREETING_TIME, greet).await?;
    let crowded = |_| garbage(format!("this node has {} clients already", limits::CLIENTS));
    let seat =
        |peer: Option<NodeId>| peer.is_none().then(|| post.clients.try_acquire()).transpose();
    let (peer, _seat) = match caller.and_then(|peer| Ok((peer, seat(peer).map_err(crowded)?))) {
        Ok(admitted) => admitted,
        Err(cause) => {
            let _ = writer.send(&Frame::Refused(cause.to_string())).await;
            return Err(cause);
        }
    };
    let welcome = Frame::Directory(post.directory.borrow().clone());
    writer.send(&welcome).await?;
    reader.allow(if peer.is_some() { limits::FRAME } else { limits::CLIENT_FRAME });
    match peer {
        Some(peer) => hear(peer, reader, post).await,
        None => session::serve(reader, writer, post).await,
    }
}

async fn hear(peer: NodeId, mut reader: Reader, post: &Post) -> io::Result<()> {
    loop {
        let bytes = reader.bytes().await?;
        let event = match decode(&bytes)? {
            Frame::Directory(directory) => Event::Directory(directory),
            Frame::Chord(message) => Event::Chord(peer, message),
            Frame::Owner(tag) => Event::Owner(peer, tag),
            Frame::Message(cause, body) => {
                let (mut spool, mut values) = (Spool::new(&post.spool_folder), Vec::new());
                for _ in 0..(post.count_values)(&body)? {
                    let Frame::Value(value) = within(limits::FRAME_TIME, reader.frame()).await?
                    else {
                        return Err(garbage("a message lacks its values"));
                    };
                    values.push(spool.keep(value)?);
                }
                Event::Packet(peer, Packet { cause, body, values })
            }
            _ => return Err(garbage("a frame that no peer sends")),
        };
        let share = match &event {
            Event::Packet(_, packet) => post.from_peers.share(packet.weight()),
            _ => post.from_chord.share(limits::OVERHEAD + bytes.len()),
        };
        post.deliver(event, Some(share.await?));
    }
}
