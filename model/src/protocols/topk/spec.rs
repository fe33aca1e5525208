//! The specification: what may happen to one node's cache, in atomic steps. Every policy refines it.

use std::collections::BTreeSet;

use replicheck_impl::DocId;
use replicheck_impl::topk::Piece;
use stateright::{Model, Property};

/// The specification of one cache. Checked on its own, it has a file for each size.
#[derive(Clone, Debug)]
pub struct Spec {
    /// Its capacity.
    pub room: u64,
    /// The sizes of the pieces of the first files. The list repeats.
    pub sizes: Vec<u32>,
}

/// A cache, as the specification sees it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Cache {
    /// What is stored.
    pub held: BTreeSet<Piece>,
    /// The sum of its sizes.
    pub used: u64,
    /// What has just arrived, and takes no room.
    pub in_hand: Option<Piece>,
}

/// One atomic step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// A piece arrives, from outside or from another node.
    Obtain(Piece),
    /// It is stored.
    Store(Piece),
    /// A stored piece goes.
    Evict(Piece),
    /// A piece is sent to a node.
    Serve(Piece),
    /// What was in hand goes.
    Finish,
}

impl Spec {
    fn size(&self, piece: &Piece) -> u64 {
        self.sizes[(piece.file.0 % self.sizes.len() as u64) as usize].into()
    }

    /// Makes `change` whether or not it is allowed.
    pub(super) fn apply(&self, cache: &mut Cache, change: Change) {
        match change {
            Change::Obtain(piece) => cache.in_hand = Some(piece),
            Change::Store(piece) => {
                cache.used += u64::from(cache.held.insert(piece)) * self.size(&piece)
            }
            Change::Evict(piece) => {
                cache.used -= u64::from(cache.held.remove(&piece)) * self.size(&piece)
            }
            Change::Serve(_) => {}
            Change::Finish => cache.in_hand = None,
        }
    }

    /// Whether `change` is a step of the specification.
    pub fn allows(&self, cache: &Cache, change: Change) -> bool {
        match change {
            Change::Obtain(_) | Change::Finish => true,
            Change::Store(piece) => {
                cache.in_hand == Some(piece) && cache.used + self.size(&piece) <= self.room
            }
            Change::Evict(piece) => cache.held.contains(&piece),
            Change::Serve(piece) => cache.in_hand == Some(piece) || cache.held.contains(&piece),
        }
    }
}

impl Model for Spec {
    type State = Cache;
    type Action = Change;

    fn init_states(&self) -> Vec<Cache> {
        vec![Cache::default()]
    }

    fn actions(&self, _: &Cache, changes: &mut Vec<Change>) {
        for file in (0..self.sizes.len() as u64).map(DocId) {
            let kinds = [Change::Obtain, Change::Store, Change::Evict, Change::Serve];
            changes.extend(kinds.map(|kind| kind(Piece { file, fragment: None })));
        }
        changes.push(Change::Finish);
    }

    fn next_state(&self, cache: &Cache, change: Change) -> Option<Cache> {
        self.allows(cache, change).then(|| {
            let mut next = cache.clone();
            self.apply(&mut next, change);
            next
        })
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::always("within-capacity", |spec: &Self, cache: &Cache| {
                cache.held.iter().map(|piece| spec.size(piece)).sum::<u64>() <= spec.room
            }),
            Property::sometimes("full", |spec: &Self, cache: &Cache| cache.used == spec.room),
        ]
    }
}
