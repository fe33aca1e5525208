//! What a node's connections share with each other, and with the actor's task.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, watch};

use super::dial::{Connection, Expulsion, REFUSED, Release, dial};
use super::peers::Packet;
use super::reach::Reach;
use super::session::{Caller, Task};
use super::wire::{Directory, Identity, Introduction};
use super::{ClusterName, Credentials, ValueId, limits};
use crate::{NodeId, chord};

pub(super) enum Event {
    Directory(Directory),
    /// The cluster has no place for this node, for the given reason.
    Expelled(String),
    Chord(NodeId, chord::Message),
    Owner(NodeId, chord::Tag),
    Packet(NodeId, Packet),
    Client(Task, Caller),
    /// A copy of this value has failed its checksum, perhaps on its way to a client.
    Damaged(ValueId, Option<Caller>),
    Want(NodeId, ValueId),
    Copy(ValueId, Bytes),
}

/// An event, and its share of the intake.
pub(super) type Intake = (Event, Option<OwnedSemaphorePermit>);

pub(super) struct Post {
    pub(super) node: NodeId,
    pub(super) cluster: Option<ClusterName>,
    /// Where the operator says that the members are, if that was said.
    pub(super) founders: BTreeMap<NodeId, SocketAddr>,
    pub(super) settings: String,
    /// Every description of the actor that means the same.
    pub(super) accepted_settings: Vec<String>,
    pub(super) credentials: Option<Credentials>,
    /// How long a peer may leave pings unanswered before its connections are given up.
    pub(super) longest_silence: Duration,
    pub(super) directory: watch::Sender<Directory>,
    pub(super) reach: Mutex<Reach>,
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

    pub(super) fn reach(&self) -> MutexGuard<'_, Reach> {
        self.reach.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Dials `to`, or whichever member is at `address`, and passes on what it says of the cluster.
    pub(super) async fn call(
        &self,
        address: SocketAddr,
        to: Option<NodeId>,
    ) -> io::Result<Connection> {
        let listing = |node| self.directory.borrow().0.get(&node).copied();
        let identity = listing(self.node).map(|own| Identity::Member {
            cluster: self.cluster.clone(),
            listing: own,
            expects: to.and_then(listing).and_then(|it| it.store),
        });
        let introduction =
            Introduction { from: self.node, to, settings: self.settings.clone(), identity };
        let connection = dial(address, self.credentials.as_ref(), Some(introduction)).await;
        if let Some(Expulsion(why)) = connection.as_ref().err().and_then(Expulsion::of) {
            self.deliver(Event::Expelled(why.clone()), None);
        }
        let connection = connection?;
        if connection.release == Release::First && self.cluster.is_some() {
            return Err(io::Error::new(
                REFUSED,
                "it runs release 0.1.0, which cannot be in a cluster that has a name",
            ));
        }
        // A copy of a running node must no more be believed when it answers than when it calls.
        let there = connection
            .welcome
            .directory
            .present()
            .filter(|it| it.1.address == address && it.0 != self.node);
        for (node, theirs) in there.collect::<Vec<_>>() {
            if listing(node)
                .is_some_and(|listed| listed.joined == theirs.joined && theirs.supersedes(&listed))
            {
                self.check_move(node, address).await.map_err(|why| io::Error::new(REFUSED, why))?;
            }
        }
        self.deliver(Event::Directory(connection.welcome.directory.clone()), None);
        Ok(connection)
    }
}
