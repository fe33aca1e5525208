//! What clients have seen of a run. A node that repeats a reply for ever must not make it endless.
//!
//! After n requests, the first n + 1 copies of a reply are listed, and at least two. A further copy
//! is left out only if no property can tell the history from some that have more copies. A property
//! may come to tell later, so it is asked of those histories again at every step.

use derive_where::derive_where;
use replicheck_impl::{Actor, NodeId};

/// The numbers of further copies that a property is tried on.
const FURTHER_COPIES: [usize; 9] = [1, 2, 3, 4, 5, 6, 7, 8, MOST_FURTHER_COPIES];
/// No more than this are listed, even if a property can tell.
const MOST_FURTHER_COPIES: usize = 100;

pub(crate) const REPEATS_LEFT_OUT: &str = "repeats of a reply, where 1 to 8, or 100, more copies \
                                           in the history made no difference to any property";
pub(crate) const REPEATS_MATTER: &str = "repeats of a reply were left out of the history, and a \
                                         property came to depend on how many there were";

/// Something that a client saw.
#[derive_where(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Exchange<A: Actor> {
    /// It asked this of a node.
    Asked(NodeId, A::Request),
    /// A node told it this.
    Answered(NodeId, A::Reply),
}

#[derive_where(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct History<A: Actor> {
    pub(crate) listed: Vec<Exchange<A>>,
    /// Each reply that has had a copy left out, and where the first of those would stand.
    left_out: Vec<(Exchange<A>, usize)>,
}

impl<A: Actor> History<A> {
    /// Adds a reply, and returns whether it is listed. `can_tell` says whether some property judges
    /// the given exchanges otherwise than those listed so far.
    pub(crate) fn add_reply(
        &mut self,
        reply: Exchange<A>,
        can_tell: impl Fn(&[Exchange<A>], Vec<Exchange<A>>) -> bool,
    ) -> bool {
        let is_reply = |exchange: &&Exchange<A>| matches!(exchange, Exchange::Answered(..));
        let requests = self.listed.len() - self.listed.iter().filter(is_reply).count();
        let requests = requests.max(1);
        let copies = self.listed.iter().filter(|earlier| **earlier == reply).count();
        let is_repeat = self.listed.iter().rev().take_while(is_reply).any(|it| *it == reply);
        let is_listed = !is_repeat
            || copies <= requests
            || (copies <= requests + MOST_FURTHER_COPIES
                && self.with_more(&reply).any(|longer| can_tell(&self.listed, longer)));
        if is_listed {
            self.listed.push(reply);
        } else if self.left_out.iter().all(|(known, _)| *known != reply) {
            self.left_out.push((reply, self.listed.len()));
        }
        is_listed
    }

    /// Some of the longer histories that this one stands for: with more copies of each reply that
    /// has had one left out, and of all of those at once.
    pub(crate) fn longer(&self) -> impl Iterator<Item = Vec<Exchange<A>>> {
        let all = Some(&self.left_out[..]).filter(|all| all.len() > 1);
        self.left_out.chunks(1).chain(all).flat_map(|replies| self.lengthened(replies.to_vec()))
    }

    /// Some of the histories that leaving `reply` out now would stand for.
    fn with_more(&self, reply: &Exchange<A>) -> impl Iterator<Item = Vec<Exchange<A>>> {
        self.lengthened(vec![(reply.clone(), self.listed.len())])
    }

    /// `replies` are in the order of their places.
    fn lengthened(
        &self,
        replies: Vec<(Exchange<A>, usize)>,
    ) -> impl Iterator<Item = Vec<Exchange<A>>> {
        FURTHER_COPIES.into_iter().map(move |copies| {
            let mut longer = self.listed.clone();
            for (reply, place) in replies.iter().rev() {
                longer.splice(*place..*place, std::iter::repeat_n(reply.clone(), copies));
            }
            longer
        })
    }
}

impl<A: Actor> From<Vec<Exchange<A>>> for History<A> {
    fn from(listed: Vec<Exchange<A>>) -> Self {
        Self { listed, left_out: Vec::new() }
    }
}
