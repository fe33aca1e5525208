//! The consistent-hashing ring.

use std::sync::Arc;

use derive_where::derive_where;
use serde::{Deserialize, Serialize};

use crate::NodeId;

/// A point on the ring of 2^64 addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Key(pub u64);

impl Key {
    /// Hashes `bytes` onto the ring. XXH3 is frozen, so the result is the same everywhere.
    pub fn hash_of(bytes: &[u8]) -> Self {
        Self(xxhash_rust::xxh3::xxh3_64(bytes))
    }

    /// How far clockwise `other` lies.
    pub fn distance_to(self, other: Self) -> u64 {
        other.0.wrapping_sub(self.0)
    }

    /// Whether this lies strictly inside the clockwise arc from `start` to `end`. If those are the
    /// same, the arc is the whole of the rest of the ring.
    pub fn is_between(self, start: Self, end: Self) -> bool {
        start.distance_to(self).wrapping_sub(1) < start.distance_to(end).wrapping_sub(1)
    }

    /// The point `distance` further clockwise.
    pub fn advance(self, distance: u64) -> Self {
        Self(self.0.wrapping_add(distance))
    }
}

/// The number of membership changes that a view has seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Epoch(pub u32);

impl Epoch {
    /// The ring as it was founded.
    pub const FOUNDING: Self = Self(0);

    fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

/// A node's seat on the ring.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Member {
    /// It owns the addresses after its predecessor's position, up to and including this one.
    pub position: Key,
    /// Who sits here.
    pub node: NodeId,
    /// When it last joined, which tells a returning node from one that never left.
    pub joined: Epoch,
}

/// The membership at one epoch. Never empty, and cheap to clone.
#[derive_where(Debug, PartialEq, Eq, Hash)]
#[derive(Clone, Serialize, Deserialize)]
#[serde(into = "Listed", try_from = "Listed")]
pub struct Ring {
    epoch: Epoch,
    members: Arc<[Member]>,
    /// The same members, in the order of their names.
    #[derive_where(skip)]
    by_name: Arc<[Member]>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Listed {
    epoch: Epoch,
    members: Vec<Member>,
}

impl From<Ring> for Listed {
    fn from(ring: Ring) -> Self {
        Self { epoch: ring.epoch, members: ring.members.to_vec() }
    }
}

impl TryFrom<Listed> for Ring {
    type Error = &'static str;

    fn try_from(Listed { epoch, members }: Listed) -> Result<Self, &'static str> {
        Self::at(epoch, members).ok_or("a ring has at least one member")
    }
}

impl Ring {
    /// Founds a ring, or returns `None` if there are no founders.
    pub fn found(founders: impl IntoIterator<Item = (NodeId, Key)>) -> Option<Self> {
        let joined = Epoch::FOUNDING;
        let seat = |(node, position)| Member { position, node, joined };
        Self::at(joined, founders.into_iter().map(seat).collect())
    }

    pub(crate) fn at(epoch: Epoch, mut members: Vec<Member>) -> Option<Self> {
        members.sort();
        let mut by_name = members.clone();
        by_name.sort_by_key(|member| member.node);
        (!members.is_empty()).then(|| Self {
            epoch,
            members: members.into(),
            by_name: by_name.into(),
        })
    }

    /// The ring after `node` joins, or `None` if it is a member already.
    pub fn with(&self, node: NodeId, position: Key) -> Option<Self> {
        if self.member(node).is_some() {
            return None;
        }
        let joined = self.epoch.next();
        let newcomer = Member { position, node, joined };
        let seat = |members: &[Member], place| {
            [&members[..place], &[newcomer], &members[place..]].concat().into()
        };
        Some(Self {
            epoch: joined,
            members: seat(&self.members, self.members.partition_point(|it| *it < newcomer)),
            by_name: seat(&self.by_name, self.by_name.partition_point(|it| it.node < node)),
        })
    }

    /// The ring after `node` leaves, or `None` if it is not a member or is the only one.
    pub fn without(&self, node: NodeId) -> Option<Self> {
        self.member(node).filter(|_| self.members.len() > 1)?;
        let others =
            |members: &[Member]| members.iter().filter(|it| it.node != node).copied().collect();
        Some(Self {
            epoch: self.epoch.next(),
            members: others(&self.members),
            by_name: others(&self.by_name),
        })
    }

    /// A view from the epoch before this one that has only `members`, or `None` if there are none.
    #[doc(hidden)]
    pub fn seen_as(&self, members: Vec<Member>) -> Option<Self> {
        Self::at(Epoch(self.epoch.0.saturating_sub(1)), members)
    }

    /// The same members, an epoch later.
    #[must_use]
    #[doc(hidden)]
    pub fn aged(&self) -> Self {
        Self { epoch: self.epoch.next(), ..self.clone() }
    }

    /// Orders views: the greater epoch is the later one.
    pub fn epoch(&self) -> Epoch {
        self.epoch
    }

    /// The members, by position.
    pub fn members(&self) -> &[Member] {
        &self.members
    }

    /// The seat of `node`.
    pub fn member(&self, node: NodeId) -> Option<&Member> {
        Some(&self.by_name[self.by_name.binary_search_by_key(&node, |member| member.node).ok()?])
    }

    /// The first member at or clockwise after `key`.
    pub fn owner(&self, key: Key) -> &Member {
        let next = self.members.partition_point(|member| member.position < key);
        &self.members[next % self.members.len()]
    }

    /// Every member, clockwise from the owner of `key`.
    pub fn successors(&self, key: Key) -> impl Iterator<Item = &Member> + Clone {
        let (before, after) =
            self.members.split_at(self.members.partition_point(|member| member.position < key));
        after.iter().chain(before)
    }

    /// The members after `node`, clockwise. There are none if it is not a member itself.
    pub fn after(&self, node: NodeId) -> impl Iterator<Item = &Member> {
        let place = self.member(node).and_then(|seat| self.members.binary_search(seat).ok());
        place
            .into_iter()
            .flat_map(|place| self.members[place + 1..].iter().chain(&self.members[..place]))
    }

    /// The first member strictly before `key`.
    pub fn predecessor(&self, key: Key) -> &Member {
        let before = self.members.partition_point(|member| member.position < key);
        &self.members[before.checked_sub(1).unwrap_or(self.members.len() - 1)]
    }

    /// The first member strictly after `key`.
    pub fn successor(&self, key: Key) -> &Member {
        self.owner(key.advance(1))
    }
}
