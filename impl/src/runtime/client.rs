//! A connection to one node, for any number of requests at once.

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::sync::{Mutex, PoisonError};

use bytes::Bytes;
use tokio::sync::{mpsc, oneshot};

use super::connection::{Reader, Writer};
use super::dial::{Connection, dial};
use super::wire::{Frame, Request, Response, garbage};
use super::{ClientError, Credentials, Status, limits};
use crate::NodeId;

type Call = (Request, oneshot::Sender<Response>);

/// A connection to one node. Clones share it. Once it has broken, every request fails.
#[derive(Clone, Debug)]
pub struct Client(mpsc::Sender<Call>);

impl Client {
    /// Connects. An address other than loopback needs credentials.
    pub async fn connect(
        address: SocketAddr,
        credentials: Option<&Credentials>,
    ) -> Result<Self, ClientError> {
        let dialled = dial(address, credentials, None).await;
        let Connection { reader, writer, .. } =
            dialled.map_err(|cause| ClientError::Connect(address, cause))?;
        let (calls, queue) = mpsc::channel(limits::REQUESTS_PER_CLIENT);
        tokio::spawn(converse(reader, writer, queue));
        Ok(Self(calls))
    }

    /// Gives `key` a value.
    pub async fn put(&self, key: &str, value: impl Into<Bytes>) -> Result<(), ClientError> {
        self.write(key, Some(value.into())).await
    }

    /// Deletes `key`, whether or not it has a value.
    pub async fn delete(&self, key: &str) -> Result<(), ClientError> {
        self.write(key, None).await
    }

    /// The value that some holder of `key` has, which need not be the newest.
    pub async fn get(&self, key: &str) -> Result<Option<Bytes>, ClientError> {
        match self.call(Request::Get(key.to_owned())).await? {
            Response::Value(value) => Ok(value),
            other => Err(failure(other)),
        }
    }

    /// The node's description of itself.
    pub async fn status(&self) -> Result<Status, ClientError> {
        match self.call(Request::Status).await? {
            Response::Status(status) => Ok(*status),
            other => Err(failure(other)),
        }
    }

    /// Has the node hand all its values over, leave its cluster for good, and stop. This waits for as
    /// long as that takes, and the node goes on with it even if the client does not.
    pub async fn drain(&self) -> Result<(), ClientError> {
        done(self.call_without_limit(Request::Drain).await?)
    }

    /// Takes `node` off the list of members, which the node asked must not be able to reach.
    pub async fn forget(&self, node: NodeId) -> Result<(), ClientError> {
        done(self.call(Request::Forget(node)).await?)
    }

    async fn write(&self, key: &str, value: Option<Bytes>) -> Result<(), ClientError> {
        done(self.call(Request::Write(key.to_owned(), value)).await?)
    }

    async fn call(&self, request: Request) -> Result<Response, ClientError> {
        if !request.is_within_limits() {
            return Err(ClientError::TooLarge);
        }
        let answered =
            tokio::time::timeout(2 * limits::REQUEST_TIME, self.call_without_limit(request));
        answered.await.map_err(|_| ClientError::Unknown("the node does not answer".to_owned()))?
    }

    async fn call_without_limit(&self, request: Request) -> Result<Response, ClientError> {
        let (answer, response) = oneshot::channel();
        let call = async {
            self.0.send((request, answer)).await.ok()?;
            response.await.ok()
        };
        call.await.ok_or_else(|| ClientError::Unknown("the connection was lost".to_owned()))
    }
}

fn done(response: Response) -> Result<(), ClientError> {
    if response == Response::Written { Ok(()) } else { Err(failure(response)) }
}

fn failure(response: Response) -> ClientError {
    match response {
        Response::Refused(why) => ClientError::Refused(why),
        Response::Unknown(why) => ClientError::Unknown(why),
        _ => ClientError::Unknown("the node answered another question".to_owned()),
    }
}

/// Ends when the connection breaks or the last client goes, and with it every call in hand.
async fn converse(
    mut reader: Reader,
    mut writer: Writer,
    mut queue: mpsc::Receiver<Call>,
) -> io::Result<()> {
    let waiting = Mutex::new(HashMap::new());
    let waiting = || waiting.lock().unwrap_or_else(PoisonError::into_inner);
    let ask = async {
        for number in 0.. {
            let Some((request, answer)) = queue.recv().await else { break };
            waiting().insert(number, answer);
            writer.feed(&Frame::Request(number, request)).await?;
            if queue.is_empty() {
                writer.flush().await?;
            }
        }
        Ok(())
    };
    let listen = async {
        while let Frame::Response(number, response) = reader.frame().await? {
            waiting().remove(&number).map(|answer: oneshot::Sender<_>| answer.send(response));
        }
        Err(garbage("a frame that is no response"))
    };
    tokio::select! { ended = ask => ended, ended = listen => ended }
}
