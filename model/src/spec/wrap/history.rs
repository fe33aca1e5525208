//! The events that a core has had, from which it can be made again.

use std::fmt;
use std::hash::Hash;
use std::sync::Arc;
use std::time::Duration;

use derive_where::derive_where;
use itertools::Itertools;
use replicheck_impl::NodeId;
use xxhash_rust::xxh3::Xxh3Default;

use super::store::{Change, Records};
use super::{Note, Packet, Wrapper};

/// Stands for all that matters of a core's state. It is a hash of 128 bits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(u128);

impl Key {
    /// The key of `parts`, such as a tuple of a core's public fields.
    pub fn of(parts: impl Hash) -> Self {
        let mut hasher = Xxh3Default::new();
        parts.hash(&mut hasher);
        Self(hasher.digest128())
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#010x}", self.0 as u32)
    }
}

/// What a core is given.
#[derive_where(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Cause<W: Wrapper> {
    Start(Records),
    Message(NodeId, Packet<W>),
    Request(W::Request),
    Timer(W::Timer),
    MembersChanged,
}

/// What a wrapper learnt by asking.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Answer {
    Choice(usize),
    Time(Duration),
    Members(Vec<NodeId>),
}

/// All that decides a step, besides the steps before it.
#[derive_where(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Given<W: Wrapper> {
    pub(super) node: NodeId,
    pub(super) cause: Cause<W>,
    pub(super) is_disk_full: bool,
    pub(super) answers: Vec<Answer>,
}

#[derive_where(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Output<W: Wrapper> {
    Disk(Change),
    Send(NodeId, Packet<W>),
    SetTimer(W::Timer, Duration),
    CancelTimer(W::Timer),
    Reply(W::Reply),
    Note(Note),
}

/// One event, and what came of it.
pub(super) struct Entry<W: Wrapper> {
    pub(super) given: Given<W>,
    pub(super) outputs: Vec<Output<W>>,
    pub(super) status: W::Status,
    /// Whether the wrapper says that the core is as it was.
    pub(super) changes_nothing: bool,
}

struct Link<W: Wrapper> {
    earlier: History<W>,
    entry: Entry<W>,
    length: usize,
    /// Of all that has been given so far.
    digest: Key,
    /// Of this entry alone, outputs included.
    step: Key,
}

/// The events of one node since it started. Histories share their beginnings, so a copy costs nothing.
#[derive_where(Clone, Default)]
pub struct History<W: Wrapper>(Option<Arc<Link<W>>>);

impl<W: Wrapper> History<W> {
    /// A key for a core whose state is private. It is the set of the steps that the core has taken,
    /// each with its outputs, so neither their order nor a repeat counts. The steps for which the
    /// wrapper called [`Io::changes_nothing`](super::Io::changes_nothing) are left out.
    pub fn steps_in_any_order(&self) -> Key {
        let steps = self.links().filter(|it| !it.entry.changes_nothing).map(|it| it.step.0);
        Key::of(steps.sorted_unstable().dedup().collect_vec())
    }

    /// The latest first.
    fn links(&self) -> impl Iterator<Item = &Link<W>> {
        std::iter::successors(self.0.as_deref(), |link| link.earlier.0.as_deref())
    }

    /// The earliest first.
    pub(super) fn entries(&self) -> impl DoubleEndedIterator<Item = &Entry<W>> {
        self.links().map(|link| &link.entry).collect_vec().into_iter().rev()
    }

    pub(super) fn last(&self) -> Option<&Entry<W>> {
        self.0.as_deref().map(|link| &link.entry)
    }

    pub(super) fn len(&self) -> usize {
        self.0.as_ref().map_or(0, |link| link.length)
    }

    pub(super) fn digest(&self) -> Key {
        self.0.as_ref().map_or(Key(0), |link| link.digest)
    }

    pub(super) fn then(&self, entry: Entry<W>) -> Self {
        let given = Key::of(&entry.given);
        let (digest, step) = (Key::of((self.digest(), given)), Key::of((given, &entry.outputs)));
        let link = Link { earlier: self.clone(), entry, length: self.len() + 1, digest, step };
        Self(Some(Arc::new(link)))
    }
}

/// A long history would overflow the stack if each link dropped the next.
impl<W: Wrapper> Drop for History<W> {
    fn drop(&mut self) {
        let mut next = self.0.take();
        while let Some(mut link) = next.and_then(Arc::into_inner) {
            next = link.earlier.0.take();
        }
    }
}

impl<W: Wrapper> fmt::Display for Given<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.cause {
            Cause::Start(_) => f.write_str("the start"),
            Cause::Message(from, message) => write!(f, "{message} from {from}"),
            Cause::Request(request) => write!(f, "the request {request}"),
            Cause::Timer(timer) => write!(f, "the timer {timer}"),
            Cause::MembersChanged => f.write_str("a change of members"),
        }
    }
}

impl<W: Wrapper> fmt::Display for Output<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Disk(Change::Put(key, json)) => write!(f, "stores {key} = {json}"),
            Self::Disk(Change::Remove(key)) => write!(f, "removes {key}"),
            Self::Disk(Change::Sync) => f.write_str("syncs its disk"),
            Self::Send(to, message) => {
                write!(f, "sends {message} to {to}, in bytes {}", hex::encode(message.bytes()))
            }
            Self::SetTimer(timer, length) => write!(f, "sets the timer {timer} for {length:?}"),
            Self::CancelTimer(timer) => write!(f, "cancels the timer {timer}"),
            Self::Reply(reply) => write!(f, "answers {reply}"),
            Self::Note(note) => write!(f, "notes {note:?}"),
        }
    }
}

impl<W: Wrapper> Entry<W> {
    /// The first thing that came out otherwise in `again`, as it was each time.
    pub(super) fn first_difference(&self, again: &Self) -> Option<[String; 2]> {
        let place = (0..self.outputs.len().max(again.outputs.len()))
            .find(|&place| self.outputs.get(place) != again.outputs.get(place));
        let tell = |it: &Self| match place {
            Some(place) => {
                it.outputs.get(place).map_or("does no more".to_owned(), Output::to_string)
            }
            None if self.status != again.status => format!("has the status {:?}", it.status),
            None => format!("asks, and is told {:?}", it.given.answers),
        };
        let differs = place.is_some()
            || self.status != again.status
            || self.given.answers != again.given.answers;
        differs.then(|| [self, again].map(tell))
    }
}
