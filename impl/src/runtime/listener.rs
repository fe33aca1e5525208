//! Accepts connections, and turns what peers send into events for the actor's task.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;

use super::connection::{Reader, Stream, Writer, split, tune, within};
use super::limits;
use super::peers::Packet;
use super::post::{Event, Post};
use super::session;
use super::value::{self, Spool};
use super::wire::{
    self, Directory, Frame, Hello, Identity, Introduction, Listing, Welcome, decode, garbage,
};
use crate::NodeId;

/// Accepting fails for as long as the process is out of file descriptors.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(100);

/// A cause may quote the caller, who must not be able to start a line.
fn one_line(cause: &str) -> String {
    cause.chars().take(300).map(|it| if it.is_control() { ' ' } else { it }).collect()
}

/// The peer that `hello` is from, or `None` for a client.
fn caller(hello: &[u8]) -> io::Result<Option<Introduction>> {
    #[derive(Deserialize)]
    struct Versioned {
        replicheck: u32,
    }
    let Versioned { replicheck } = decode(hello).map_err(|_| garbage("that is no greeting"))?;
    match replicheck {
        wire::VERSION => Ok(decode::<Hello>(hello)?.peer),
        _ => Err(garbage(format!("this node speaks version {}, not {replicheck}", wire::VERSION))),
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
                            tracing::warn!(%from, "closed a connection: {}", one_line(&cause.to_string()));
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
        let caller = caller(&reader.bytes().await?);
        Ok((reader, writer, caller, certificate))
    };
    let (mut reader, mut writer, caller, certificate) =
        within(limits::GREETING_TIME, greet).await?;
    let peer = match caller {
        Ok(Some(peer)) => peer,
        Ok(None) => return serve_client(reader, writer, post).await,
        Err(cause) => return refuse(writer, cause).await,
    };
    if let Err(objection) = post.admit(&peer, certificate).await {
        let at = match &peer.identity {
            Some(Identity::Member { listing, .. }) => format!(" at {}", listing.address),
            _ => String::new(),
        };
        let refusal = one_line(&format!("refused node {}{at}: {}", peer.from, objection.reason()));
        if post.reach().record_refusal(&refusal) {
            tracing::warn!("{refusal}");
        }
        return writer.send(&objection.to_frame(&peer)).await;
    }
    let directory = post.directory.borrow().clone();
    let welcome = match peer.identity {
        Some(_) => {
            let (cluster, settings) = (post.cluster.clone(), post.settings.clone());
            Frame::Welcome(Welcome { cluster, settings, directory })
        }
        None => Frame::Directory(directory),
    };
    writer.send(&welcome).await?;
    let admitted = match peer.identity {
        Some(Identity::Enquirer) => return Ok(()),
        Some(Identity::Member { listing, .. }) => {
            post.deliver(Event::Directory(Directory([(peer.from, listing)].into())), None);
            Some(listing)
        }
        None => None,
    };
    reader.allow(limits::FRAME);
    hear((peer.from, admitted), reader, writer, post).await
}

async fn refuse(mut writer: Writer, cause: io::Error) -> io::Result<()> {
    let _ = writer.send(&Frame::Refused(cause.to_string())).await;
    Err(cause)
}

async fn serve_client(mut reader: Reader, mut writer: Writer, post: &Post) -> io::Result<()> {
    let Ok(_seat) = post.clients.try_acquire() else {
        return refuse(
            writer,
            garbage(format!("this node has {} clients already", limits::CLIENTS)),
        )
        .await;
    };
    let welcome = Frame::Directory(post.directory.borrow().clone());
    writer.send(&welcome).await?;
    reader.allow(limits::CLIENT_FRAME);
    session::serve(reader, writer, post).await
}

/// Whether another node of its name has been heard of since `peer` was admitted, or it has been forgotten.
fn is_displaced(post: &Post, peer: NodeId, admitted: &Listing) -> bool {
    let is_another =
        |it: &Listing| (it.address, it.store) != (admitted.address, admitted.store) || it.is_gone();
    post.directory.borrow().0.get(&peer).is_some_and(|it| it.supersedes(admitted) && is_another(it))
}

/// `admitted` is what the peer said of itself, unless it is of release 0.1.0.
async fn hear(
    (peer, admitted): (NodeId, Option<Listing>),
    mut reader: Reader,
    mut writer: Writer,
    post: &Post,
) -> io::Result<()> {
    loop {
        let bytes = reader.bytes().await?;
        let event = match decode(&bytes)? {
            // The peer then calls again, and is either admitted or told why not.
            Frame::Ping if admitted.is_some_and(|it| is_displaced(post, peer, &it)) => {
                return Ok(());
            }
            Frame::Ping => {
                writer.send(&Frame::Pong).await?;
                continue;
            }
            Frame::Directory(directory) => Event::Directory(directory),
            Frame::Chord(message) => Event::Chord(peer, message),
            Frame::Owner(tag) => Event::Owner(peer, tag),
            Frame::Want(id) => Event::Want(peer, id),
            Frame::Copy(id, value) => Event::Copy(id, value::verified(value)?),
            Frame::Message(cause, body) => {
                let (mut spool, mut values) = (Spool::new(&post.spool_folder), Vec::new());
                for _ in 0..(post.count_values)(&body)? {
                    let Frame::Value(value) = within(limits::FRAME_TIME, reader.frame()).await?
                    else {
                        return Err(garbage("a message lacks its values"));
                    };
                    values.push(spool.keep(match admitted {
                        None => value::sealed_if_bare(&value).unwrap_or(value),
                        Some(_) => value,
                    })?);
                }
                Event::Packet(peer, Packet { cause, body, values })
            }
            _ => return Err(garbage("a frame that no peer sends")),
        };
        let share = match &event {
            Event::Packet(_, packet) => post.from_peers.share(packet.weight()),
            Event::Copy(..) => post.from_peers.share(limits::OVERHEAD + bytes.len()),
            _ => post.from_chord.share(limits::OVERHEAD + bytes.len()),
        };
        post.deliver(event, Some(share.await?));
    }
}
