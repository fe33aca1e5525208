//! The requests, messages and timers of RE. Their serde form is part of the trace format.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Content, DocId, Index, LookupId, Slot, SlotId, Tally, Token, Version};
use crate::{Claim, Epoch, NodeId};

/// What a client asks of a node.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub enum Request {
    /// Add one replica.
    Add(DocId),
    /// Delete this node's highest replica of the document.
    Delete(DocId),
    /// Write every replica, or store a new document.
    Update(DocId, Content),
    /// Find a replica and retrieve it.
    Lookup {
        /// Names this lookup.
        id: LookupId,
        /// What to find.
        doc: DocId,
        /// The indices 1 to R by rising cost, from the locality service. Empty without one.
        nearest_first: Vec<Index>,
    },
    /// Other work overloads the node until it restarts.
    Overload,
}

/// Whether a replica exists. Only `Absent` says that it does not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Presence {
    /// The node has it.
    Present,
    /// The node answers for the address, and has no replica.
    Absent,
    /// The node cannot answer for the address.
    Unknown,
}

/// The answer to a request for a document.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Retrieval {
    /// Here it is.
    Found(Content),
    /// As [`Presence::Absent`].
    Absent,
    /// As [`Presence::Unknown`].
    Unknown,
    /// The holder is overloaded, and points to the replicas below its own.
    Redirected,
    /// The holder is overloaded.
    Refused,
}

/// Whether a node did what it was asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    /// It did.
    Done,
    /// It did not.
    Refused,
}

/// What nodes send each other. A question goes to the owner of its slot; its answer names the
/// same slot.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Message {
    /// Addition: is there a replica here?
    Count(SlotId),
    /// Answers `Count`, with the slot's fence.
    Counted(SlotId, Presence, Token),
    /// Addition: lock this replica with a number above the given one, and return its content.
    Lock(SlotId, Token),
    /// Lock-free addition: return this replica's content.
    Read(SlotId),
    /// Answers `Lock` with the lock's number, or `Read` with none.
    Granted(SlotId, Option<Token>, Content),
    /// Answers `Lock` or `Read`: the replica is locked or gone.
    Denied(SlotId),
    /// Addition: create this replica, under the given lock on the one below.
    Create(SlotId, Option<Token>, Content),
    /// Answers `Create`.
    Created(SlotId, Option<Token>, Verdict),
    /// Addition: release this lock.
    Unlock(SlotId, Token),

    /// Deletion: is there a replica here? The one below is under the given lock.
    Exists(SlotId, Token),
    /// Answers `Exists`.
    Existence(SlotId, Token, Presence),
    /// Deletion: confirm that this replica is staying, with this content or newer.
    Keep(SlotId, Token, Content),
    /// Answers `Keep`.
    Kept(SlotId, Token, Verdict),
    /// The replica above this one was deleted, so this one may be next.
    Exposed(SlotId),

    /// Update: store this, and pass it up. The last node tells the given one.
    Write(SlotId, Content, NodeId),
    /// The end of a chain of `Write`s.
    Written(DocId, Version, Verdict),

    /// Lookup: is there a replica here?
    Probe(SlotId, LookupId),
    /// Answers `Probe`.
    Probed(SlotId, LookupId, Presence),
    /// Lookup: send the document.
    Fetch(SlotId, LookupId),
    /// Answers `Fetch`.
    Fetched(SlotId, LookupId, Retrieval),

    /// Repair: the replica above this one has the given version.
    Compare(SlotId, Version),
    /// Answers `Compare`: this slot, at the given lock number, is empty or older.
    Behind(SlotId, Token),
    /// Repair: store this. It fills an empty slot only at the given lock number.
    Restore(SlotId, Option<Token>, Content),
    /// Lock-free deletion: if this replica exists, compare it with the one below.
    Verify(SlotId),

    /// Hand-off: this slot is yours in my view, which is of the given epoch.
    Offer(SlotId, Slot, Epoch),
    /// Answers `Offer`: it is stored.
    Taken(SlotId, Epoch),
    /// Answers `Offer`: the replica has been deleted here since, under the given lock.
    Outdated(SlotId, Token),
    /// A newcomer asks if its hand-off is complete.
    Claim(Claim),
    /// Answers `Claim`: it is, for the join at the given epoch.
    Cleared(Epoch),

    /// Count this replica's holder too.
    Tally(SlotId, Tally),
    /// Ends a deletion's `Tally`: whether the document has enough holders without this replica.
    Tallied(SlotId, Verdict),
    /// The empty slot above refuses content older than this. Is this replica older?
    Recheck(SlotId, Version),
    /// Answers `Recheck`: the first version is lost, so take the second from now on.
    Lower(SlotId, Version, Version),
}

/// RE's timers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Timer {
    /// The lock on a replica runs out.
    Lease(SlotId),
    /// An addition has waited long enough for this lock.
    LockWait(SlotId),
    /// A lookup's turn runs out.
    Lookup(LookupId),
    /// A replica's load window ends.
    Load(SlotId),
    /// A round of repair is due.
    Repair,
    /// Unanswered offers and claims are due to be repeated.
    Handoff,
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Add(doc) => write!(f, "add a replica of {doc}"),
            Self::Delete(doc) => write!(f, "delete its replica of {doc}"),
            Self::Update(doc, content) => write!(f, "write {doc} {}", content.version),
            Self::Lookup { doc, nearest_first, .. } => {
                write!(f, "look up {doc}")?;
                nearest_first.first().map_or(Ok(()), |index| write!(f, " ({index} is nearest)"))
            }
            Self::Overload => f.write_str("take on other load"),
        }
    }
}

impl fmt::Display for Presence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Count(slot) | Self::Exists(slot, _) => write!(f, "Exists {slot}?"),
            Self::Counted(slot, presence, _)
            | Self::Existence(slot, _, presence)
            | Self::Probed(slot, _, presence) => write!(f, "{presence} {slot}"),
            Self::Lock(slot, _) => write!(f, "Lock {slot}"),
            Self::Read(slot) => write!(f, "Read {slot}"),
            Self::Granted(slot, Some(_), _) => write!(f, "Granted {slot}"),
            Self::Granted(slot, None, content)
            | Self::Fetched(slot, _, Retrieval::Found(content)) => {
                write!(f, "Content {slot} {}", content.version)
            }
            Self::Denied(slot) => write!(f, "Denied {slot}"),
            Self::Create(slot, _, content) => write!(f, "Create {slot} {}", content.version),
            Self::Created(slot, _, Verdict::Done) => write!(f, "Created {slot}"),
            Self::Created(slot, _, Verdict::Refused) | Self::Kept(slot, _, Verdict::Refused) => {
                write!(f, "Refused {slot}")
            }
            Self::Unlock(slot, _) => write!(f, "Unlock {slot}"),
            Self::Keep(slot, ..) => write!(f, "Keep {slot}?"),
            Self::Kept(slot, _, Verdict::Done) => write!(f, "Kept {slot}"),
            Self::Exposed(slot) => write!(f, "Exposed {slot}"),
            Self::Write(slot, content, _) => write!(f, "Write {slot} {}", content.version),
            Self::Written(doc, version, Verdict::Done) => write!(f, "Written {doc} {version}"),
            Self::Written(doc, version, Verdict::Refused) => write!(f, "Refused {doc} {version}"),
            Self::Probe(slot, _) => write!(f, "Probe {slot}"),
            Self::Fetch(slot, _) => write!(f, "Fetch {slot}"),
            Self::Fetched(slot, _, failure) => write!(f, "{failure:?} {slot}"),
            Self::Compare(slot, version) => write!(f, "Compare {slot} with {version}"),
            Self::Behind(slot, _) => write!(f, "Behind {slot}"),
            Self::Restore(slot, _, content) => write!(f, "Restore {slot} {}", content.version),
            Self::Verify(slot) => write!(f, "Verify {slot}"),
            Self::Offer(slot, ..) => write!(f, "Offer {slot}"),
            Self::Taken(slot, _) => write!(f, "Taken {slot}"),
            Self::Outdated(slot, _) => write!(f, "Outdated {slot}"),
            Self::Claim(claim) => write!(f, "Claim for {}", claim.newcomer),
            Self::Cleared(_) => f.write_str("Cleared"),
            Self::Tally(slot, tally) => write!(f, "Tally {slot}, {} so far", tally.holders.len()),
            Self::Recheck(slot, version) => write!(f, "Has {slot} got {version}?"),
            Self::Lower(slot, lost, _) => write!(f, "{} {lost} is lost", slot.doc),
            Self::Tallied(slot, Verdict::Done) => write!(f, "{slot} may go"),
            Self::Tallied(slot, Verdict::Refused) => write!(f, "{slot} is needed"),
        }
    }
}

impl fmt::Display for Timer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Lease(slot) => write!(f, "lease on {slot} expires"),
            Self::LockWait(slot) => write!(f, "stops waiting for the lock on {slot}"),
            Self::Lookup(_) => f.write_str("lookup times out"),
            Self::Load(slot) => write!(f, "load window of {slot} ends"),
            Self::Repair => f.write_str("repair is due"),
            Self::Handoff => f.write_str("hand-off is due again"),
        }
    }
}
