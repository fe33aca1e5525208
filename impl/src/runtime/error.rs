//! What can go wrong for a node, and for a client.

use std::fmt::Display;
use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use super::limits;

/// Why a node could not start, or had to stop.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The configuration cannot be used.
    #[error("{0}")]
    Config(String),
    /// A store, a log or a file of credentials cannot be used.
    #[error("{}: {cause}", path.display())]
    File {
        /// Which.
        path: PathBuf,
        /// Why not.
        cause: String,
    },
    /// The node's address cannot be had.
    #[error("cannot listen on {0}: {1}")]
    Listen(SocketAddr, io::Error),
    /// The member that was to let the node in did not.
    #[error("cannot join through {0}: {1}")]
    Join(SocketAddr, io::Error),
    /// The cluster has forgotten the node, or has another of its name.
    #[error("this node has no place in its cluster: {0}")]
    Expelled(String),
    /// The actor panicked, or broke the contract of [`Service`](super::Service).
    #[error("the actor {0}")]
    Actor(String),
}

impl Error {
    pub(super) fn file(path: &Path, cause: impl Display) -> Self {
        Self::File { path: path.to_owned(), cause: cause.to_string() }
    }
}

/// Why a client's request failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ClientError {
    /// The request was never sent.
    #[error("cannot reach {0}: {1}")]
    Connect(SocketAddr, io::Error),
    /// The request was never sent.
    #[error("a key has at most {} bytes, and a value at most {}", limits::KEY, limits::VALUE)]
    TooLarge,
    /// The node will not be drained, or will not forget another, for this reason.
    #[error("{0}")]
    Refused(String),
    /// There was no answer. A write may or may not take effect, even later.
    #[error("{0}")]
    Unknown(String),
}
