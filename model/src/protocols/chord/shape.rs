//! The invariants that were claimed for Chord, as far as they concern best successors.

use smallvec::SmallVec;

use crate::Property;

pub(super) const AT_LEAST_ONE_RING: Property =
    Property::safety("at-least-one-ring", "Some member gets back to itself along best successors.");
pub(super) const CONNECTED_APPENDAGES: Property =
    Property::safety("connected-appendages", "Every member reaches a ring.");
pub(super) const AT_MOST_ONE_RING: Property =
    Property::safety("at-most-one-ring", "Ring members all reach each other.");
pub(super) const ORDERED_RING: Property = Property::safety(
    "ordered-ring",
    "No member of a ring lies between another and its best successor.",
);
pub(super) const ORDERED_MERGES: Property = Property::safety(
    "ordered-merges",
    "An appendage joins the ring between the right two members.",
);
pub(super) const ORDERED_APPENDAGES: Property = Property::safety(
    "ordered-appendages",
    "No node on an appendage's path lies between another of them and its best successor.",
);
pub(super) const IDEAL_RING: Property =
    Property::liveness("ideal-ring", "In the end, every successor list and predecessor is right.");

/// Whether `b` is strictly inside the clockwise arc from `a` to `c`. If those are the same, the
/// arc is all the rest of the ring.
pub(super) fn between<T: Ord>(a: T, b: T, c: T) -> bool {
    if a < c { a < b && b < c } else { a < b || b < c }
}

/// The members in clockwise order, numbered from 0, each with the first live node of its list.
pub(super) struct Shape {
    best: SmallVec<[Option<usize>; 8]>,
    /// For each member that is on a ring, a member that stands for that ring.
    ring: SmallVec<[Option<usize>; 8]>,
}

impl Shape {
    pub(super) fn new(best: impl IntoIterator<Item = Option<usize>>) -> Self {
        let best: SmallVec<[_; 8]> = best.into_iter().collect();
        let mut ring: SmallVec<[Option<usize>; 8]> = SmallVec::from_elem(None, best.len());
        let mut walked_from: SmallVec<[_; 8]> = SmallVec::from_elem(None, best.len());
        for start in 0..best.len() {
            let mut here = Some(start);
            while let Some(member) = here.filter(|&member| walked_from[member].is_none()) {
                (walked_from[member], here) = (Some(start), best[member]);
            }
            // A walk that runs into itself has found a new ring.
            while let Some(member) =
                here.filter(|&member| walked_from[member] == Some(start) && ring[member].is_none())
            {
                (ring[member], here) = (Some(start), best[member]);
            }
        }
        Self { best, ring }
    }

    fn is_on_ring(&self, member: usize) -> bool {
        self.ring[member].is_some()
    }

    fn ring_members(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.best.len()).filter(|&member| self.is_on_ring(member))
    }

    fn appendage_members(&self) -> impl Iterator<Item = usize> {
        (0..self.best.len()).filter(|&member| !self.is_on_ring(member))
    }

    /// From `start` up to and including the first ring member, if there is one.
    fn path(&self, start: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(start), |&member| {
            self.best[member].filter(|_| !self.is_on_ring(member))
        })
    }

    fn skips(&self, member: usize, other: usize) -> bool {
        self.best[member].is_some_and(|best| between(member, other, best))
    }

    /// A member at which `property` fails, if it does.
    pub(super) fn culprit(&self, property: &Property) -> Option<usize> {
        let mut ring = self.ring_members();
        match *property {
            AT_LEAST_ONE_RING => (ring.next().is_none() && !self.best.is_empty()).then_some(0),
            // Any path that reaches no ring ends at a member with no live successor.
            CONNECTED_APPENDAGES => self.best.iter().position(Option::is_none),
            AT_MOST_ONE_RING => ring
                .next()
                .and_then(|first| ring.find(|&member| self.ring[member] != self.ring[first])),
            ORDERED_RING => ring.find(|&member| {
                let mut onwards = (member + 1..self.best.len()).chain(0..member);
                onwards
                    .find(|&other| self.ring[other] == self.ring[member])
                    .is_some_and(|next| self.skips(member, next))
            }),
            ORDERED_MERGES => self.appendage_members().find(|&member| {
                self.ring_members().any(|other| {
                    self.best[other] == self.best[member] && !self.skips(other, member)
                })
            }),
            ORDERED_APPENDAGES => self.appendage_members().find(|&start| {
                let mut appendage = self.path(start).filter(|&member| !self.is_on_ring(member));
                appendage.any(|member| self.path(start).any(|other| self.skips(member, other)))
            }),
            _ => None,
        }
    }
}

/// How `property` fails at the member called `name`.
pub(super) fn complaint(property: &Property, name: impl std::fmt::Display) -> String {
    match *property {
        AT_LEAST_ONE_RING => "there is no ring".to_owned(),
        CONNECTED_APPENDAGES => format!("{name} has no live successor"),
        AT_MOST_ONE_RING => format!("{name} is on a second ring"),
        ORDERED_RING => format!("{name} skips a ring member"),
        ORDERED_MERGES => format!("{name} merges in the wrong place"),
        ORDERED_APPENDAGES => format!("the path from {name} is out of order"),
        _ => format!("{name} lists a node that its successor skips"),
    }
}
