//! Requests, messages and timers. Their serde form is part of the trace format.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Bloom, Item, Span};
use crate::{Claim, DocId, Epoch, Index, Key, Listed, LookupId, NodeId};

/// What a client asks of a node.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Request {
    /// Put, update or delete an item.
    Write(Item),
    /// Retrieve an item.
    Fetch(LookupId, DocId),
}

/// A holder's answer to a fetch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Answer {
    /// Its copy, which may be a tombstone.
    Found(Item),
    /// It has no copy to serve.
    Absent,
    /// It was asked as the owner, and cannot answer as one.
    Unknown,
}

/// Which way items may move in a synchronisation, as the sender of a message sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Flow {
    /// To the sender.
    Pull,
    /// From the sender.
    Push,
    /// Both ways.
    Both,
}

/// Dynamic: goes up the indices of a key range, finding the node for each.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Visit {
    /// Item keys that move as a whole to `index`.
    pub span: Span,
    /// The index that it has reached.
    pub index: Index,
    /// The owner's value of n.
    pub ring_size: u32,
    /// The distinct holders at lower indices, the owner first.
    pub holders: Vec<NodeId>,
    /// A write that it carries. Without one, it is core maintenance.
    pub write: Option<Item>,
}

/// What nodes send each other.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Message {
    /// To the owner: store this, and spread it.
    Write(Item),
    /// Answers `Write`: the owner has it on disk.
    Written(Item),
    /// Answers `Write`: it has not.
    Refused(Item),

    /// Send your copy; you are holder number so-and-so.
    Fetch(LookupId, DocId, Index),
    /// Answers `Fetch`.
    Fetched(LookupId, Index, Answer),
    /// DHash, to the owner: who holds this item?
    Locate(LookupId, DocId),
    /// Answers `Locate`, the owner first.
    Located(LookupId, Vec<NodeId>),

    /// The sender's items in this span have this digest.
    Summary(Span, u64, Flow),
    /// Answers `Summary` if the owner remembers such things: the digests are the same.
    InStep(Span, u64),
    /// Answers `Summary` for a span with few items: these are their versions.
    Listing(Span, Vec<Item>, Flow),
    /// Send these items.
    Want(Vec<DocId>),
    /// Store these unless you have newer.
    Items(Vec<Item>),

    /// Dynamic: core maintenance, or a write on its way through the group.
    Visit(Visit),
    /// Dynamic, to the owner of this address: summarise your replicas.
    Summarise(Key, Index),
    /// Answers `Summarise` for the addresses in the span.
    Filter(Span, Index, Bloom),
    /// Dynamic, to the owner: a holder that core maintenance may not visit has this version.
    Report(Item),
    /// DHash, to the owner of this key: who holds your items?
    WhoHolds(Key),
    /// Answers `WhoHolds` for the keys in the span.
    Holders(Span, Vec<NodeId>),

    /// To the owner: take this surplus copy. With an epoch, the sender waits for `Taken`; with
    /// none, it has deleted the copy already.
    Offer(Item, Option<Epoch>),
    /// Answers `Offer`.
    Taken(Item, Epoch),
    /// A newcomer asks for its items. Each node that passes this on adds its own.
    Claim(Claim, Vec<Item>),
    /// Answers `Claim`, for the join at the given epoch.
    Cleared(Epoch, Vec<Item>),

    /// Dynamic: which value of n do you go by?
    WhatSize,
    /// Answers `WhatSize`, with the agreed value if the sender has heard one.
    Size(Option<u32>),
}

/// The timers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Timer {
    /// A maintenance interval ends.
    Maintain,
    /// The second pass of local or core maintenance is due.
    SecondPass,
    /// A fetch has waited long enough for an answer.
    Fetch(LookupId),
    /// A fetch has backed off for long enough.
    BackOff(LookupId),
    /// An unanswered claim is due to be repeated.
    Claim,
    /// The grace period of this item's tombstone ends.
    Collect(DocId),
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Write(Item { id, version, deleted: true }) => {
                write!(f, "delete {id} as {version}")
            }
            Self::Write(item) => write!(f, "write {item}"),
            Self::Fetch(_, item) => write!(f, "fetch {item}"),
        }
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Write(item) => write!(f, "Write {item}"),
            Self::Written(item) => write!(f, "Written {item}"),
            Self::Refused(item) => write!(f, "Refused {item}"),
            Self::Fetch(_, item, index) => write!(f, "Fetch {item}{index}"),
            Self::Fetched(_, _, Answer::Found(item)) => write!(f, "Content {item}"),
            Self::Fetched(_, index, answer) => write!(f, "{answer:?} {index}"),
            Self::Locate(_, item) => write!(f, "Locate {item}"),
            Self::Located(_, nodes) | Self::Holders(_, nodes) => {
                write!(f, "Holders {}", Listed::from_iter(nodes))
            }
            Self::Summary(..) => f.write_str("Summary"),
            Self::InStep(..) => f.write_str("In step"),
            Self::Listing(_, items, _) => write!(f, "Listing of {}", Listed::from_iter(items)),
            Self::Want(items) => write!(f, "Want {}", Listed::from_iter(items)),
            Self::Items(items) => write!(f, "Copy of {}", Listed::from_iter(items)),
            Self::Visit(Visit { index, write: Some(item), .. }) => {
                write!(f, "Write {item} at {index}")
            }
            Self::Visit(visit) => write!(f, "Visit {}", visit.index),
            Self::Summarise(_, index) => write!(f, "Summarise {index}"),
            Self::Filter(_, index, _) => write!(f, "Filter of {index}"),
            Self::Report(item) => write!(f, "Report {item}"),
            Self::WhoHolds(_) => f.write_str("Who holds?"),
            Self::Offer(item, _) => write!(f, "Offer {item}"),
            Self::Taken(item, _) => write!(f, "Taken {item}"),
            Self::Claim(claim, _) => write!(f, "Claim for {}", claim.newcomer),
            Self::WhatSize => f.write_str("What is n?"),
            Self::Size(Some(size)) => write!(f, "n is {size}"),
            Self::Size(None) => f.write_str("No n yet"),
            Self::Cleared(_, items) => write!(f, "Cleared with {}", Listed::from_iter(items)),
        }
    }
}

impl fmt::Display for Timer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Maintain => "maintenance is due",
            Self::SecondPass => "second pass is due",
            Self::Fetch(_) => "fetch times out",
            Self::BackOff(_) => "fetch tries again",
            Self::Claim => "claim is due again",
            Self::Collect(item) => return write!(f, "grace period of {item} ends"),
        })
    }
}
