//! Opens a connection to a node.

use std::io;
use std::net::SocketAddr;

use tokio::net::TcpStream;

use super::connection::{Reader, Writer, split, tune, within};
use super::wire::{self, Directory, Frame, Hello, Introduction, garbage};
use super::{Credentials, limits};

/// Connects, greets, and returns the directory with which the node answers.
pub(super) async fn dial(
    address: SocketAddr,
    credentials: Option<&Credentials>,
    peer: Option<Introduction>,
) -> io::Result<(Reader, Writer, Directory)> {
    if credentials.is_none() && !address.ip().is_loopback() {
        let cause = "it is not a loopback address, and any other needs credentials for mutual TLS";
        return Err(io::Error::other(cause));
    }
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
            let hint = "is it a node, with credentials from the same authority or likewise none?";
            io::Error::new(error.kind(), format!("{error}; {hint}"))
        };
        match answer.await.map_err(doubt)? {
            (Frame::Directory(directory), mut reader, writer) => {
                reader.allow(limits::CLIENT_FRAME);
                Ok((reader, writer, directory))
            }
            (Frame::Refused(why), ..) => Err(io::Error::other(format!("refused: {why}"))),
            _ => Err(garbage("it does not answer as a node does")),
        }
    };
    within(limits::GREETING_TIME, greet).await
}
