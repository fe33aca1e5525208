//! How a node is set up.

use std::net::SocketAddr;
use std::num::NonZeroU64;
use std::path::PathBuf;
use std::time::Duration;

use super::{ClusterName, Credentials, Error, limits};
use crate::NodeId;
use crate::chord::Chord;

/// How a node finds the others. Once its store remembers them, this only says where else to look.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Cluster {
    /// It is one of the founders, who are `a`, `b` and on at these addresses. With none, it is alone.
    Found(Vec<SocketAddr>),
    /// It joins through the member at this address.
    Join(SocketAddr),
}

/// How a node is set up.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// Its name.
    pub node: NodeId,
    /// Where it listens, for peers and clients alike.
    pub listen: SocketAddr,
    /// Where the others reach it, if that is not where it listens.
    pub advertise: Option<SocketAddr>,
    /// The folder of its store.
    pub data: PathBuf,
    /// How it first finds the others.
    pub cluster: Cluster,
    /// The name of its cluster. By default a new cluster is named after its founders' addresses.
    pub cluster_name: Option<ClusterName>,
    /// Whether the store is a backup, which is to be part of a new cluster of the founders given.
    pub restore: bool,
    /// Describes the actor. A peer or a store with any other text is refused.
    pub settings: String,
    /// Other texts that describe the same actor, and are not refused.
    pub equivalent_settings: Vec<String>,
    /// The overlay.
    pub chord: Chord,
    /// With these, every connection is mutual TLS. Without, only loopback addresses are used.
    pub credentials: Option<Credentials>,
    /// A file to which every step is appended.
    pub step_log: Option<PathBuf>,
    /// Whenever that file has this many bytes, it is closed under a numbered name and begun again.
    pub step_log_piece: Option<NonZeroU64>,
}

impl Config {
    /// A node that is alone until another joins it.
    pub fn new(node: NodeId, listen: SocketAddr, data: impl Into<PathBuf>) -> Self {
        let (period, timeout) = (Duration::from_millis(250), Duration::from_secs(1));
        Self {
            node,
            listen,
            advertise: None,
            data: data.into(),
            cluster: Cluster::Found(Vec::new()),
            cluster_name: None,
            restore: false,
            settings: String::new(),
            equivalent_settings: Vec::new(),
            chord: Chord { successors: 8, fingers: 8, period, timeout, reunite: true },
            credentials: None,
            step_log: None,
            step_log_piece: None,
        }
    }

    pub(super) fn accepted_settings(&self) -> Vec<String> {
        [&self.settings].into_iter().chain(&self.equivalent_settings).cloned().collect()
    }

    /// The founders by name, if any were given.
    pub(super) fn founders(&self) -> Vec<(NodeId, SocketAddr)> {
        match &self.cluster {
            Cluster::Found(addresses) => {
                NodeId::first(limits::NODES).zip(addresses.iter().copied()).collect()
            }
            Cluster::Join(_) => Vec::new(),
        }
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        let (others, founders) = match &self.cluster {
            Cluster::Found(founders) => (&founders[..], founders.len()),
            Cluster::Join(contact) => (std::slice::from_ref(contact), 0),
        };
        let (node, reached_at) = (self.node, self.advertise.unwrap_or(self.listen));
        let mut addresses = [&self.listen, &reached_at].into_iter().chain(others);
        let exposed = addresses.find(|it| !it.ip().is_loopback() && self.credentials.is_none());
        let repeated = (1..founders).find(|&at| others[..at].contains(&others[at]));
        let objection = if let Some(address) = exposed {
            format!(
                "{address} is not a loopback address, and any other needs credentials for mutual TLS"
            )
        } else if node.index() >= limits::NODES || founders > limits::NODES {
            format!("a cluster has only the names a to {}", NodeId(limits::NODES as u32 - 1))
        } else if reached_at.ip().is_unspecified() {
            format!("no peer can reach {reached_at}; advertise an address that they can")
        } else if let Some(at) = repeated {
            format!("two founders have the address {}", others[at])
        } else if founders > 0 && others.get(node.index()) != Some(&reached_at) {
            format!(
                "the founders are a, b and on in the order given, and {node} at {reached_at} is not among them"
            )
        } else if founders == 0 && (others.contains(&reached_at) || others.contains(&self.listen)) {
            format!("{} is this node's own address; join through another node's", others[0])
        } else if self.restore && matches!(self.cluster, Cluster::Join(_)) {
            "a store is restored among founders, and cannot join".to_owned()
        } else if self.credentials.as_ref().is_some_and(|credentials| !credentials.are_of(node)) {
            format!("the credentials are not node {node}'s")
        } else if self.chord.successors == 0 || self.chord.fingers > 64 {
            "Chord needs at least 1 successor, and at most 64 fingers".to_owned()
        } else {
            return Ok(());
        };
        Err(Error::Config(objection))
    }
}
