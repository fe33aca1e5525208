//! Opens a connection to a node.

use std::io;
use std::net::SocketAddr;

use tokio::net::TcpStream;

use super::connection::{Reader, Writer, split, tune, within};
use super::wire::{self, Frame, Hello, Introduction, Welcome, garbage};
use super::{Credentials, limits};

pub(super) const REFUSED: io::ErrorKind = io::ErrorKind::PermissionDenied;

/// Why a node of this cluster says that the caller has no place in it.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct Expulsion(pub(super) String);

impl Expulsion {
    pub(super) fn of(error: &io::Error) -> Option<&Self> {
        error.get_ref()?.downcast_ref()
    }
}

/// Which kind of node is at the other end of a connection.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Release {
    /// 0.1.0, which has no identities, pings or checksums.
    First,
    Later,
}

pub(super) struct Connection {
    pub(super) reader: Reader,
    pub(super) writer: Writer,
    pub(super) welcome: Welcome,
    pub(super) release: Release,
}

/// Connects and greets. A refusal is an error of the kind [`REFUSED`].
pub(super) async fn dial(
    address: SocketAddr,
    credentials: Option<&Credentials>,
    peer: Option<Introduction>,
) -> io::Result<Connection> {
    if credentials.is_none() && !address.ip().is_loopback() {
        let cause = "it is not a loopback address, and any other needs credentials for mutual TLS";
        return Err(io::Error::other(cause));
    }
    let settings = peer.as_ref().map(|it| it.settings.clone()).unwrap_or_default();
    let greet = async {
        let tcp = TcpStream::connect(address).await?;
        tune(&tcp)?;
        let answer = async {
            let (mut reader, mut writer) = split(match credentials {
                Some(tls) => tls.connect(tcp, peer.as_ref().and_then(|peer| peer.to)).await?,
                None => Box::new(tcp),
            });
            writer.send(&Hello { replicheck: wire::VERSION, peer }).await?;
            Ok((reader.frame().await?, reader, writer))
        };
        let doubt = |error: io::Error| {
            if error.to_string().contains("credentials") {
                return error;
            }
            let hint = "is it a node, with credentials from the same authority or likewise none?";
            io::Error::new(error.kind(), format!("{error}; {hint}"))
        };
        let (answer, mut reader, writer) = answer.await.map_err(doubt)?;
        let (welcome, release) = match answer {
            Frame::Welcome(welcome) => (welcome, Release::Later),
            Frame::Directory(directory) => {
                (Welcome { cluster: None, settings, directory }, Release::First)
            }
            Frame::Refused(why) => return Err(io::Error::new(REFUSED, format!("refused: {why}"))),
            Frame::Expelled(why) => return Err(io::Error::new(REFUSED, Expulsion(why))),
            _ => return Err(garbage("it does not answer as a node does")),
        };
        reader.allow(limits::CLIENT_FRAME);
        Ok(Connection { reader, writer, welcome, release })
    };
    within(limits::GREETING_TIME, greet).await
}
