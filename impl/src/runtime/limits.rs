//! Every limit on what a node takes in, keeps and waits for.

use std::time::Duration;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

/// The longest key, in bytes.
pub const KEY: usize = KIB;
/// The longest value.
pub const VALUE: usize = MIB;
/// The longest frame. Values travel in frames of their own, so this bounds only a list of versions.
#[doc(hidden)]
pub const FRAME: usize = 8 * MIB;
/// The longest frame to or from a client.
pub(super) const CLIENT_FRAME: usize = KEY + VALUE + OVERHEAD;
/// The longest frame before a connection has said who it is.
pub(super) const GREETING: usize = 64 * KIB;
/// How deeply a frame may nest.
pub(super) const NESTING: usize = 32;
/// Node names run from `a` to the 256th, `iv`.
pub const NODES: usize = 256;
/// Open connections to one node.
pub(super) const CONNECTIONS: usize = 768;
/// The file descriptors that a node may need: those, the ones that it dials, and a few for files.
pub const FILES: u64 = (CONNECTIONS + 3 * NODES) as u64;
/// Those of the connections that may be clients', so that clients cannot shut peers out.
#[doc(hidden)]
pub const CLIENTS: usize = 256;
/// One client's requests in hand. The next is not read until one is answered.
#[doc(hidden)]
pub const REQUESTS_PER_CLIENT: usize = 64;
/// Bytes in hand from all clients, and likewise from all peers. Past it, nothing more is read.
pub(super) const INTAKE: usize = 32 * MIB;
/// Bytes waiting for one peer, or for Chord to find an owner. Past it, messages are dropped.
#[doc(hidden)]
pub const QUEUE: usize = 16 * MIB;
/// The values of one message that are held in memory. The rest wait in a temporary file.
pub(super) const VALUES_IN_MEMORY: usize = 2 * MIB;
/// The store's cache.
#[doc(hidden)]
pub const CACHE: usize = 32 * MIB;
/// What each message or request counts for, besides its bytes.
pub(super) const OVERHEAD: usize = 256;

/// To connect and exchange greetings.
pub(super) const GREETING_TIME: Duration = Duration::from_secs(5);
/// For the other end to take a frame, or to send the next value of a message.
pub(super) const FRAME_TIME: Duration = Duration::from_secs(30);
/// For a peer to answer a ping, besides Chord's timeout.
pub(super) const SILENCE: Duration = Duration::from_secs(2);
/// For a request to succeed.
pub(super) const REQUEST_TIME: Duration = Duration::from_secs(10);
