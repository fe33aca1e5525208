//! The search remembers each step and merges equal states. That is sound only if the actor is
//! deterministic and equality sees all of its state, so both are put to the test.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use itertools::Itertools;
use replicheck_impl::Value;
use stateright::Model;

use super::{Reductions, Space};
use crate::cluster::{Cluster, Instance};
use crate::erased::{Action, AnyData, AnyValue, AnyWorld};
use crate::property::{Impurity, appearance, contrast};
use crate::step::Bounds;

const WALKS: usize = 50;
const STEPS_PER_WALK: usize = 40;
/// Every pair of samples is compared.
const SAMPLES_PER_TYPE: usize = 200;

/// Values of one type that all look different.
#[derive_where::derive_where(Default)]
struct Samples<T>(BTreeMap<u64, T>);

impl<T: Value> Samples<T> {
    fn add<'v>(&mut self, values: impl IntoIterator<Item = &'v T>) {
        for value in values.into_iter().take(SAMPLES_PER_TYPE.saturating_sub(self.0.len())) {
            self.0.entry(appearance(value)).or_insert_with(|| value.clone());
        }
    }

    fn confusion(&self, part: &'static str) -> Option<Impurity> {
        let hash = |value| (value, BuildHasherDefault::<DefaultHasher>::default().hash_one(value));
        let hashed = self.0.values().map(hash).collect_vec();
        hashed.iter().tuple_combinations().find_map(|(&(one, first), &(other, second))| {
            let sights =
                [("Eq", one == other), ("Hash", first == second), ("Ord", one.cmp(other).is_eq())];
            let (blind, _) = sights.into_iter().find(|(_, same)| *same)?;
            Some(Impurity::HiddenField { part, blind, values: contrast(one, other) })
        })
    }
}

#[derive(Default)]
struct Collection {
    memories: Samples<AnyData>,
    keys: Samples<AnyData>,
    records: Samples<AnyData>,
    timers: Samples<AnyValue>,
    messages: Samples<AnyValue>,
    requests: Samples<AnyValue>,
}

impl Collection {
    fn add(&mut self, action: &Action, world: &AnyWorld) {
        self.messages.add(action.envelope().map(|envelope| &envelope.message));
        if let Action::Request(_, request) = action {
            self.requests.add([request]);
        }
        if let Some(host) = action.node().map(|node| world.host(node)) {
            let records = host.records();
            self.memories.add(&host.memory());
            self.keys.add(records.iter().map(|(key, _)| key));
            self.records.add(records.iter().map(|(_, record)| record));
            self.timers.add(&host.timers());
        }
    }

    fn confusion(&self) -> Option<Impurity> {
        (self.memories.confusion("the actor's `Memory`"))
            .or_else(|| self.keys.confusion("the actor's `RecordKey`"))
            .or_else(|| self.records.confusion("the actor's `Record`"))
            .or_else(|| self.timers.confusion("the actor's `Timer`"))
            .or_else(|| self.messages.confusion("the actor's `Message`"))
            .or_else(|| self.requests.confusion("the actor's `Request`"))
    }
}

/// Takes random walks in the search's model and, beside it, in a plain cluster that merges and
/// remembers nothing. This finds what the search's own checks cannot: a field that `Debug` hides
/// too, and one that only one of the traits hides.
pub(crate) fn audit(instance: &Instance, bounds: &Bounds) -> Option<Impurity> {
    let space = Space::reduced(instance, bounds, Reductions::NONE);
    let (mut seen, mut mismatch) = (Collection::default(), None);
    for walk in 0..WALKS {
        let (mut cluster, _) = Cluster::start(instance);
        let mut state = space.init_states().pop()?;
        for length in 0..STEPS_PER_WALK {
            let mut moves = space.next_steps(&state);
            let roll = BuildHasherDefault::<DefaultHasher>::default().hash_one((walk, length));
            let Some(pick) = (roll as usize).checked_rem(moves.len()) else { break };
            let (taken, next) = moves.swap_remove(pick);
            if !taken.is_exact() {
                break;
            }
            let remembered = Ok(space.report(&taken));
            let step = space.step(&taken);
            let real = cluster.apply(&step);
            seen.add(&step.action, cluster.world());
            if real != remembered {
                let (step, results) = (format!("{:?}", step.action), contrast(&remembered, &real));
                mismatch.get_or_insert(Impurity::HiddenState { step, results });
                break;
            }
            state = next;
        }
    }
    space.test_keys();
    seen.confusion().or(space.impurity()).or(mismatch)
}
