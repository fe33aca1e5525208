//! What a node tells its client and the transcript.

use std::fmt;

use super::{Content, DocId, Index, LookupId, SlotId, Verdict, Version};

/// How a lookup ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Outcome {
    /// It retrieved this replica.
    Found(Index, Content),
    /// The paper's nil: the document does not exist.
    NotFound,
    /// Some holders gave no answer, so the document may exist.
    Unavailable,
}

/// What a node tells its client. Only a lookup has a timeout: if a message of any other request
/// is lost, the client hears nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Reply {
    /// An addition ended.
    Add(DocId, Verdict),
    /// A deletion ended.
    Delete(DocId, Verdict),
    /// An update ended. If it was refused, some replicas may still have it.
    Update(DocId, Version, Verdict),
    /// A lookup ended.
    Lookup(LookupId, Outcome),
}

/// What a node did that its messages and writes do not show.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Note {
    /// It locked a replica.
    Locked(SlotId),
    /// It released a lock.
    Unlocked(SlotId),
    /// It refused a creation that came too late.
    Fenced(SlotId),
    /// A lookup began a round of probes.
    Round(LookupId),
    /// A lookup will not ask this index again.
    Blacklisted(Index),
    /// A lookup went back to the indices that it had ruled out.
    Scanning,
    /// A lookup went round Listing 5's loop without probing.
    Spinning,
    /// Demand for a replica called for another.
    Popular(SlotId),
    /// A replica went unused for a whole window.
    Idle(SlotId),
    /// A newcomer began to answer for its addresses.
    Settled,
}

impl fmt::Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Add(_, Verdict::Done) | Self::Delete(_, Verdict::Done) => f.write_str("done"),
            Self::Update(_, version, Verdict::Done) => write!(f, "{version} written"),
            Self::Add(..) | Self::Delete(..) | Self::Update(..) => f.write_str("refused"),
            Self::Lookup(_, Outcome::Found(index, content)) => {
                write!(f, "{} from {index}", content.version)
            }
            Self::Lookup(_, Outcome::NotFound) => f.write_str("not found"),
            Self::Lookup(_, Outcome::Unavailable) => f.write_str("unavailable"),
        }
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Locked(slot) => write!(f, "locks {slot}"),
            Self::Unlocked(slot) => write!(f, "unlocks {slot}"),
            Self::Fenced(slot) => write!(f, "fences off the creation of {slot}"),
            // The probes that follow say it better.
            Self::Round(_) => Ok(()),
            Self::Blacklisted(index) => write!(f, "blacklists {index}"),
            Self::Scanning => f.write_str("looks past a possible gap"),
            Self::Spinning => f.write_str("has nobody to ask, loops"),
            Self::Popular(slot) => write!(f, "finds {slot} in demand"),
            Self::Idle(slot) => write!(f, "finds {slot} idle"),
            Self::Settled => f.write_str("starts answering"),
        }
    }
}
