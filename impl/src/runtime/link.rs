//! One connection to one peer, made again whenever it breaks.

use std::convert::Infallible;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::{Notify, mpsc};

use super::connection::{Reader, Writer, within};
use super::dial::{Connection, Release};
use super::limits;
use super::peers::{Lane, Mail, Packet, Queued};
use super::post::{Event, Post};
use super::value::Value;
use super::wire::{Frame, garbage};
use crate::NodeId;

const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(100);

type Queue = mpsc::UnboundedReceiver<Queued>;

pub(super) struct Link {
    pub(super) post: Arc<Post>,
    pub(super) to: NodeId,
    pub(super) lane: Lane,
    pub(super) silence: Arc<Notify>,
}

impl Link {
    pub(super) async fn run(self, mut queue: Queue) {
        while let Some(first) = queue.recv().await {
            let Some(address) = self.post.directory.borrow().address(self.to) else { continue };
            let ended = tokio::select! {
                ended = self.converse(address, first, &mut queue) => ended,
                () = self.silence.notified(), if self.lane == Lane::Actor => Err(io::ErrorKind::TimedOut.into()),
            };
            let Err(cause) = ended else { return };
            if self.lane == Lane::Chord {
                self.report(address, &cause);
            }
            while queue.try_recv().is_ok() {}
            tokio::time::sleep(PAUSE_AFTER_FAILURE).await;
        }
    }

    fn report(&self, address: SocketAddr, cause: &io::Error) {
        // Left to itself, TCP would try again ever less often, and notice a healed network minutes late.
        if cause.kind() == io::ErrorKind::TimedOut {
            self.silence.notify_waiters();
        }
        let is_still_there = self.post.directory.borrow().address(self.to) == Some(address);
        if self.post.reach().record(self.to, Some(cause.to_string())) && is_still_there {
            tracing::warn!(peer = %self.to, %address, "out of reach: {cause}");
        }
    }

    async fn converse(
        &self,
        address: SocketAddr,
        first: Queued,
        queue: &mut Queue,
    ) -> io::Result<()> {
        let mut directory = self.post.directory.subscribe();
        let talk = async {
            let Connection { reader, writer, release, .. } =
                self.post.call(address, Some(self.to)).await?;
            if self.lane == Lane::Chord && self.post.reach().record(self.to, None) {
                tracing::info!(peer = %self.to, %address, "connected");
            }
            tokio::select! {
                biased;
                ended = self.send_all((writer, release), first, queue) => ended,
                Err(cause) = self.await_pongs(reader, release) => Err(cause),
            }
        };
        let moved =
            async { drop(directory.wait_for(|it| it.address(self.to) != Some(address)).await) };
        tokio::select! { ended = talk => ended, () = moved => Err(io::Error::other("it has moved or left")) }
    }

    /// A peer says nothing else, so this also notices at once that it has gone.
    async fn await_pongs(&self, mut reader: Reader, release: Release) -> io::Result<Infallible> {
        loop {
            let frame = match (self.lane, release) {
                (Lane::Chord, Release::Later) => {
                    within(self.post.longest_silence, reader.frame()).await?
                }
                _ => reader.frame().await?,
            };
            if frame != Frame::Pong {
                return Err(garbage("it spoke out of turn"));
            }
        }
    }

    async fn send_all(
        &self,
        (mut writer, release): (Writer, Release),
        first: Queued,
        queue: &mut Queue,
    ) -> io::Result<()> {
        let mut directory = self.post.directory.subscribe();
        directory.mark_changed();
        let mut next = Some(first);
        while let Some((mail, share)) = next {
            // The peer must hear of a node before any message names it.
            if directory.has_changed().unwrap_or(false) {
                let news = Frame::Directory(directory.borrow_and_update().clone());
                writer.feed(&news).await?;
            }
            match mail {
                Mail::Frame(Frame::Ping | Frame::Want(_)) if release == Release::First => {}
                Mail::Frame(frame) => writer.feed(&frame).await?,
                Mail::Packet(packet) => self.write(&mut writer, packet).await?,
                Mail::Copy(id, value) => {
                    if let Some(bytes) = self.load(&value) {
                        writer.feed(&Frame::Copy(id, bytes)).await?;
                    }
                }
            }
            if queue.is_empty() {
                writer.flush().await?;
            }
            drop(share);
            next = queue.recv().await;
        }
        Ok(())
    }

    fn load(&self, value: &Value) -> Option<Bytes> {
        let loaded = value.load().ok();
        if let (None, Value::Stored(_, id)) = (&loaded, value) {
            self.post.deliver(Event::Damaged(*id, None), None);
        }
        loaded
    }

    /// One damaged value must not hold up the rest of a hand-off, so it goes as no bytes.
    async fn write(
        &self,
        writer: &mut Writer,
        Packet { cause, body, values }: Packet,
    ) -> io::Result<()> {
        if body.len() + limits::OVERHEAD > limits::FRAME {
            tracing::error!("dropped a message of {} bytes, which no frame can hold", body.len());
            return Ok(());
        }
        writer.feed(&Frame::Message(cause, body)).await?;
        for value in values {
            writer.feed(&Frame::Value(self.load(&value).unwrap_or_default())).await?;
        }
        Ok(())
    }
}
