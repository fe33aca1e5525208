//! Whether the messages between two nodes keep their order.

use std::cmp::Ordering;

use itertools::Itertools;
use replicheck_impl::{Actor, NodeId};
use serde::Deserialize;

use super::{Action, Blocked, Envelope};

/// A scenario's `links`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Links {
    /// Any message can overtake any other, or be lost by itself.
    #[default]
    Unordered,
    /// Messages from one node to another arrive in the order of sending. A link that breaks loses its
    /// latest messages, as a TCP connection does. A duplicate goes behind all that are on its link.
    Ordered,
}

impl<A: Actor> Envelope<A> {
    /// Its sender and its receiver.
    pub fn ends(&self) -> (NodeId, NodeId) {
        (self.from, self.to)
    }
}

impl Links {
    /// The place of the message that `action` happens to, among those `in_flight`. On each link, the
    /// oldest must be listed first.
    #[doc(hidden)]
    pub fn place<'e, A: Actor>(
        self,
        action: &Action<A>,
        in_flight: impl Iterator<Item = &'e Envelope<A>> + Clone,
    ) -> Option<Result<usize, Blocked>> {
        let wanted = action.envelope()?;
        let Some(first) = in_flight.clone().position(|it| it == wanted) else {
            return Some(Err(Blocked::NOT_IN_FLIGHT));
        };
        let mut on_link = in_flight.enumerate().filter(|(_, it)| it.ends() == wanted.ends());
        let (end, otherwise) = match (self, action) {
            (Self::Unordered, _) | (_, Action::Duplicate(_)) => return Some(Ok(first)),
            (_, Action::Drop(_)) => (on_link.last(), "a later message is on its ordered link"),
            _ => (on_link.next(), "an earlier message is on its ordered link"),
        };
        let end = end.filter(|(_, it)| *it == wanted);
        Some(end.map(|(place, _)| place).ok_or(Blocked::Network(otherwise)))
    }

    /// After a stable sort by this, two networks are equal if they can do the same.
    #[inline]
    pub(crate) fn compare<A: Actor>(self, one: &Envelope<A>, other: &Envelope<A>) -> Ordering {
        match self {
            Self::Unordered => one.cmp(other),
            Self::Ordered => one.ends().cmp(&other.ends()),
        }
    }

    pub(crate) fn sorted<A: Actor>(self, in_flight: &[Envelope<A>]) -> Vec<&Envelope<A>> {
        in_flight.iter().sorted_by(|one, other| self.compare(one, other)).collect()
    }

    /// Whether none of the `others` stands in the way of `message`. To arrive, those are the earlier
    /// ones in flight, and to be lost the later ones.
    #[inline]
    pub(crate) fn is_clear<'e, A: Actor>(
        self,
        message: &Envelope<A>,
        others: impl IntoIterator<Item = &'e Envelope<A>>,
    ) -> bool {
        self == Self::Unordered || others.into_iter().all(|it| it.ends() != message.ends())
    }
}
