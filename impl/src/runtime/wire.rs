//! What goes over a connection: frames of MessagePack, each after its length in four bytes.
//!
//! The caller sends a [`Hello`], and is answered with a welcome or a refusal. From then on a peer
//! only sends, and a client sends requests and gets responses.

use std::io;
use std::net::SocketAddr;

use bytes::{Bytes, BytesMut};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio_util::codec::{Decoder, LengthDelimitedCodec};

pub use super::directory::Directory;
use super::limits;
use super::log::Cause;
use crate::{NodeId, chord};

/// The version of this format.
pub const VERSION: u32 = 1;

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
}

/// Every frame but the first.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Frame {
    /// Answers a `Hello`; or, from a peer, is news.
    Directory(Directory),
    /// Answers a `Hello`, and ends the connection.
    Refused(String),
    /// One of Chord's messages.
    Chord(chord::Message),
    /// The sender owns the key that the receiver looked up under this tag.
    Owner(chord::Tag),
    /// One of the actor's messages, encoded. A `Value` follows for each that it carries.
    Message(Cause, Bytes),
    /// The bytes of one write.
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
}

impl Request {
    pub(super) fn is_within_limits(&self) -> bool {
        match self {
            Self::Write(_, Some(value)) if value.len() > limits::VALUE => false,
            Self::Write(key, _) | Self::Get(key) => key.len() <= limits::KEY,
            Self::Status => true,
        }
    }
}

/// What a client is told.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Response {
    /// The write is acknowledged.
    Written,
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
    /// Every node that has ever been in the cluster.
    pub members: Vec<(NodeId, SocketAddr)>,
    /// The values on its disk, deletions included.
    pub values: u64,
    /// The records that it has changed since it started.
    pub writes: u64,
    /// The commits that those took.
    pub commits: u64,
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
        self.0.decode(buffer).map_err(|_| garbage(format!("a frame is over {longest} bytes long")))
    }
}
