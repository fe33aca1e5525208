//! What makes an actor a key-value store.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Actor, DocId, LookupId, Version};

/// Names the bytes of one write. A deletion is a write too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ValueId(pub DocId, pub Version);

/// What a client wants. No two in a cluster have the same version or id.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// Store this.
    Put(ValueId),
    /// Store this, which marks the document as deleted.
    Delete(ValueId),
    /// Find the document.
    Get(LookupId, DocId),
}

/// How an [`Operation`] has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Progress {
    /// The put or deletion is acknowledged.
    Written(ValueId),
    /// The get found this version.
    Found(LookupId, Version),
    /// There is no such document.
    NotFound(LookupId),
    /// There may be, but it is out of reach.
    Unavailable(LookupId),
    /// The put or deletion will not be acknowledged. It may still take effect.
    Unacknowledged(ValueId),
}

/// An actor that a [`Node`](super::Node) can host.
///
/// A step may send, store or find only the values that came with its event, or that the node's
/// records [held](Self::held) or its memory [kept](Self::kept) before it.
pub trait Service:
    Actor<RecordKey: Serialize + DeserializeOwned, Record: Serialize + DeserializeOwned>
{
    /// The request that starts `operation`.
    fn request(&self, operation: Operation) -> Self::Request;

    /// What `reply` means to a client, if anything.
    fn progress(reply: &Self::Reply) -> Option<Progress>;

    /// A request that the node is to make of itself after `reply`.
    fn follow_up(_reply: &Self::Reply) -> Option<Self::Request> {
        None
    }

    /// Whether the node makes the requests of [`follow_up`](Self::follow_up), as it is configured.
    fn follows_up(&self) -> bool {
        true
    }

    /// Whether a write that is not acknowledged is asked for again, with the same version. Say no if
    /// it could then take effect twice.
    fn repeats_writes(&self) -> bool {
        true
    }

    /// How many successors the actor must have in its view. Chord keeps at least that many.
    fn successors_needed(&self) -> usize {
        0
    }

    /// Whether `other` is known to be the same actor. A setting that leaves it so does not then keep
    /// a node from its store, or from its peers.
    fn is_same_as(&self, _other: &Self) -> bool {
        false
    }

    /// The values that must travel with `message`.
    fn carried(message: &Self::Message) -> Vec<ValueId>;

    /// The value that must be kept for as long as this record is.
    fn held(key: &Self::RecordKey, record: &Self::Record) -> Option<ValueId>;

    /// The values that later steps will need although no record may hold them. This is asked after
    /// every step.
    fn kept(_memory: &Self::Memory) -> Vec<ValueId> {
        Vec::new()
    }
}
