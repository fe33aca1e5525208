//! What goes over a connection: frames of MessagePack, each after its length in four bytes.
//!
//! The caller sends a [`Hello`], and is answered with a welcome or a refusal. From then on a peer
//! only sends, apart from the answers to its pings, and a client sends requests and gets responses.
//!
//! A node of release 0.1.0 has no [`Identity`], and is sent none of the frames that came with those.

use std::io;
use std::net::SocketAddr;

use bytes::{Bytes, BytesMut};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio_util::codec::{Decoder, LengthDelimitedCodec};

pub use super::directory::{Directory, Listing};
use super::log::Cause;
use super::{ClusterName, StoreId, ValueId, limits};
use crate::{NodeId, chord};

/// The version of this format.
pub const VERSION: u32 = 1;
/// The first bytes of two kinds of TLS record.
const TLS_ALERT: u8 = 21;
const TLS_HANDSHAKE: u8 = 22;

/// The first frame of a connection.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hello {
    /// The caller's [`VERSION`]. Every version has this field.
    pub replicheck: u32,
    /// Absent for a client.
    pub peer: Option<Introduction>,
}

/// Who is calling.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Introduction {
    /// The caller.
    pub from: NodeId,
    /// Whom it expects to reach, unless it is asking to join.
    pub to: Option<NodeId>,
    /// The description of its actor.
    pub settings: String,
    /// Which node of which cluster it is.
    #[serde(default)]
    pub identity: Option<Identity>,
}

/// Which node of which cluster is calling.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Identity {
    /// It has no store yet, and only wants to be told of the cluster.
    Enquirer,
    /// It takes itself for a member.
    Member {
        /// Absent if release 0.1.0 founded the cluster, and nobody has named it since.
        cluster: Option<ClusterName>,
        /// What it says of itself.
        listing: Listing,
        /// The store that it knows the callee to have.
        expects: Option<StoreId>,
    },
}

/// What a node tells a peer that it has admitted.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Welcome {
    /// The name of its cluster.
    pub cluster: Option<ClusterName>,
    /// The description of its actor.
    pub settings: String,
    /// The members.
    pub directory: Directory,
}

/// Every frame but the first.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Frame {
    /// Answers a `Hello` that has no identity; or, from a peer, is news.
    Directory(Directory),
    /// Answers a `Hello` that has one.
    Welcome(Welcome),
    /// Answers a `Hello` from the right cluster, in which the caller has no place.
    Expelled(String),
    /// Asks for a `Pong` on the same connection, to show that it still works.
    Ping,
    /// Answers a `Ping`.
    Pong,
    /// The sender needs a sound copy of this value.
    Want(ValueId),
    /// Answers a `Want`.
    Copy(ValueId, Bytes),
    /// Answers a `Hello`, and ends the connection.
    Refused(String),
    /// One of Chord's messages.
    Chord(chord::Message),
    /// The sender owns the key that the receiver looked up under this tag.
    Owner(chord::Tag),
    /// One of the actor's messages, encoded. A `Value` follows for each that it carries.
    Message(Cause, Bytes),
    /// The bytes of one write. There are none if the sender's copy is damaged.
    Value(Bytes),
    /// A client's request, under a number of its choosing.
    Request(u64, Request),
    /// Answers the request with that number.
    Response(u64, Response),
}

/// What a client asks.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Request {
    /// Give a key this value or, with none, delete it.
    Write(String, Option<Bytes>),
    /// Get a key's value.
    Get(String),
    /// Describe yourself.
    Status,
    /// Hand your values over, leave the cluster, and stop.
    Drain,
    /// Take this node, which is out of reach, off the list of members.
    Forget(NodeId),
}

impl Request {
    pub(super) fn is_within_limits(&self) -> bool {
        match self {
            Self::Write(_, Some(value)) if value.len() > limits::VALUE => false,
            Self::Write(key, _) | Self::Get(key) => key.len() <= limits::KEY,
            Self::Status | Self::Drain | Self::Forget(_) => true,
        }
    }
}

/// What a client is told.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Response {
    /// The write is acknowledged, or the node is drained or forgotten.
    Written,
    /// Why the node is not to be drained or forgotten.
    Refused(String),
    /// The key has this value, or none.
    Value(Option<Bytes>),
    /// The node's description of itself.
    Status(Box<Status>),
    /// Why there is no answer.
    Unknown(String),
}

/// A node's description of itself.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Status {
    /// Its name.
    pub node: NodeId,
    /// The description of its actor.
    pub settings: String,
    /// The nodes that it takes to be alive and near it, clockwise. Empty until it is in the ring.
    pub view: Vec<NodeId>,
    /// Every node of the cluster, running or not, until it is drained or forgotten.
    pub members: Vec<(NodeId, SocketAddr)>,
    /// The values on its disk, deletions included.
    pub values: u64,
    /// The records that it has changed since it started.
    pub writes: u64,
    /// The commits that those took.
    pub commits: u64,
    /// The name of its cluster, unless release 0.1.0 founded that and nobody has named it since.
    #[serde(default)]
    pub cluster: Option<ClusterName>,
    /// Its store.
    #[serde(default)]
    pub store: Option<StoreId>,
    /// The members that it cannot reach, each with the reason.
    #[serde(default)]
    pub out_of_reach: Vec<(NodeId, String)>,
    /// The members that are being drained.
    #[serde(default)]
    pub draining: Vec<NodeId>,
    /// The values on its disk that it knows to be damaged, and has found no sound copy of yet.
    #[serde(default)]
    pub damaged: u64,
    /// The damaged values that it has repaired since it started.
    #[serde(default)]
    pub repaired: u64,
    /// Whatever an operator should know of, such as that it reaches few of the members.
    #[serde(default)]
    pub warnings: Vec<String>,
}

pub(super) fn garbage(cause: impl ToString) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause.to_string())
}

/// Fields go by name, so that any serde form works and a later version can add some.
pub fn encode(value: &impl Serialize) -> io::Result<Vec<u8>> {
    rmp_serde::to_vec_named(value).map_err(garbage)
}

/// The inverse of [`encode`]. What it allocates is in proportion to `bytes`, whatever they claim.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> io::Result<T> {
    let mut decoder = rmp_serde::Deserializer::from_read_ref(bytes);
    decoder.set_max_depth(limits::NESTING);
    T::deserialize(&mut decoder).map_err(garbage)
}

/// Cuts a stream of bytes into frames.
#[derive(Debug)]
pub struct Framing(pub(super) LengthDelimitedCodec);

impl Framing {
    /// Refuses a frame of more than `longest` bytes as soon as it sees its length.
    pub fn new(longest: usize) -> Self {
        Self(LengthDelimitedCodec::builder().max_frame_length(longest).new_codec())
    }
}

impl Decoder for Framing {
    type Item = BytesMut;
    type Error = io::Error;

    fn decode(&mut self, buffer: &mut BytesMut) -> io::Result<Option<BytesMut>> {
        let longest = self.0.max_frame_length();
        let is_tls = matches!(buffer[..], [TLS_ALERT | TLS_HANDSHAKE, 3, ..]);
        self.0.decode(buffer).map_err(|_| match is_tls {
            true => garbage("the other end uses TLS, and this one has no credentials"),
            false => garbage(format!("a frame is over {longest} bytes long")),
        })
    }
}
