//! What a node tells its client and the transcript.

use std::fmt;

use super::Item;
use crate::{DocId, LookupId};

/// How a fetch ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Outcome {
    /// It retrieved this copy, which may be a tombstone.
    Found(Item),
    /// Nobody had it, and the owner said so.
    NotFound,
    /// Nobody had it, and the owner did not say.
    Unavailable,
}

/// What a node tells its client. If a message of a write is lost, the client hears nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Reply {
    /// The owner has this write on disk.
    Written(Item),
    /// This write was not made.
    Refused(Item),
    /// A fetch ended.
    Fetch(LookupId, Outcome),
}

/// What a node did that its messages and writes do not show.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Note {
    /// A fetch asked another node.
    Round(LookupId),
    /// A collision made this node a peripheral holder.
    Spilled,
    /// It answered a fetch that was on its way to another node.
    Preempted,
    /// A Bloom filter wrongly claimed to have this item.
    FalsePositive(DocId),
    /// A comparison went down to smaller ranges.
    Narrowed,
    /// It left a successor alone, believing it in step.
    Skipped,
    /// A newcomer began to answer for its keys.
    Settled,
    /// It gave up a tombstone at the end of its grace period.
    Collected,
}

impl fmt::Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Written(_) => f.write_str("done"),
            Self::Refused(_) => f.write_str("refused"),
            Self::Fetch(_, Outcome::Found(item)) => item.fmt(f),
            Self::Fetch(_, Outcome::NotFound) => f.write_str("not found"),
            Self::Fetch(_, Outcome::Unavailable) => f.write_str("unavailable"),
        }
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::FalsePositive(item) => write!(f, "sees a false positive for {item}"),
            Self::Preempted => f.write_str("answers in the holder's place"),
            Self::Skipped => f.write_str("believes a successor in step"),
            Self::Settled => f.write_str("starts answering"),
            Self::Collected => f.write_str("collects the tombstone"),
            // These are for the statistics; the messages tell the story.
            Self::Round(_) | Self::Spilled | Self::Narrowed => Ok(()),
        }
    }
}
