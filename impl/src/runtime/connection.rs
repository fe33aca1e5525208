//! Reads and writes frames on a socket, within time limits.

use std::io;

use bytes::{Bytes, BytesMut};
use futures_util::{SinkExt, StreamExt};
use serde::Serialize;
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite, ReadHalf, WriteHalf};
use tokio::net::TcpStream;
use tokio_util::codec::{FramedRead, FramedWrite, LengthDelimitedCodec};

use super::limits;
use super::wire::{Frame, Framing, decode, encode};

pub(super) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<S: AsyncRead + AsyncWrite + Send + Unpin> Stream for S {}

pub(super) struct Reader(FramedRead<ReadHalf<Box<dyn Stream>>, Framing>);
pub(super) struct Writer(FramedWrite<WriteHalf<Box<dyn Stream>>, LengthDelimitedCodec>);

/// Without keepalive, a caller whose machine has lost power would keep its connection for ever.
pub(super) fn tune(tcp: &TcpStream) -> io::Result<()> {
    let keepalive = TcpKeepalive::new().with_time(limits::FRAME_TIME);
    SockRef::from(tcp).set_tcp_keepalive(&keepalive)?;
    tcp.set_nodelay(true)
}

pub(super) fn split(stream: Box<dyn Stream>) -> (Reader, Writer) {
    let (input, output) = tokio::io::split(stream);
    (
        Reader(FramedRead::new(input, Framing::new(limits::GREETING))),
        Writer(FramedWrite::new(output, Framing::new(limits::FRAME).0)),
    )
}

pub(super) async fn within<T>(
    time: std::time::Duration,
    work: impl Future<Output = io::Result<T>>,
) -> io::Result<T> {
    let late = |_| io::Error::new(io::ErrorKind::TimedOut, format!("no answer in {time:?}"));
    tokio::time::timeout(time, work).await.map_err(late)?
}

impl Reader {
    /// The end of the stream is an error too.
    pub(super) async fn bytes(&mut self) -> io::Result<BytesMut> {
        let closed = || io::Error::new(io::ErrorKind::UnexpectedEof, "the connection was closed");
        // rustls calls a close without its farewell an error, but a frame shows any truncation.
        let plain = |error: io::Error| {
            if error.kind() == io::ErrorKind::UnexpectedEof { closed() } else { error }
        };
        self.0.next().await.ok_or_else(closed)?.map_err(plain)
    }

    /// Until this is called, a frame may be only as long as a greeting.
    pub(super) fn allow(&mut self, longest: usize) {
        self.0.decoder_mut().0.set_max_frame_length(longest);
    }

    pub(super) async fn frame(&mut self) -> io::Result<Frame> {
        decode(&self.bytes().await?)
    }
}

impl Writer {
    /// The frame may wait in a buffer until [`flush`](Self::flush).
    pub(super) async fn feed(&mut self, frame: &impl Serialize) -> io::Result<()> {
        within(limits::FRAME_TIME, self.0.feed(Bytes::from(encode(frame)?))).await
    }

    pub(super) async fn flush(&mut self) -> io::Result<()> {
        within(limits::FRAME_TIME, SinkExt::<Bytes>::flush(&mut self.0)).await
    }

    pub(super) async fn send(&mut self, frame: &impl Serialize) -> io::Result<()> {
        self.feed(frame).await?;
        self.flush().await
    }
}
