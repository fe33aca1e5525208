//! The search remembers each step and merges equal states. That is sound only if the actor is
//! deterministic and equality sees all of its state, so both are put to the test.

use std::collections::BTreeMap;
use std::fmt::{self, Debug, Write};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hasher};

use itertools::Itertools;
use replicheck_impl::{Actor, Host, Value};
use rustc_hash::FxHasher;
use stateright::Model;

use crate::{Action, Bounds, Cluster, Instance, Protocol, Reductions, Space};

const WALKS: usize = 50;
const STEPS_PER_WALK: usize = 40;
/// Every pair of samples is compared.
const SAMPLES_PER_TYPE: usize = 200;
/// How much of two long values to show around the place where they part.
const SHOWN_CHARACTERS: usize = 160;

/// Why no search of a protocol can be trusted.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Impurity {
    /// One step, taken twice from one state, came out differently.
    #[error(
        "the {part} is not deterministic: the step {step} gave\n    {}\n  and then, from the same state,\n    {}\n  \
         Take time from timers and chance from `Context::choose`, and keep no state in a static or a `HashMap`",
        results[0], results[1]
    )]
    Unrepeatable {
        /// The actor or the specification.
        part: &'static str,
        /// The step.
        step: String,
        /// What came of it each time.
        results: [String; 2],
    },
    /// A trait takes two different values for the same.
    #[error(
        "{part} hides a field from `{blind}`, which cannot tell\n    {}\n  from\n    {}\n  \
         Derive `PartialEq`, `Eq`, `PartialOrd`, `Ord` and `Hash`",
        values[0], values[1]
    )]
    HiddenField {
        /// What they are values of.
        part: &'static str,
        /// The trait.
        blind: &'static str,
        /// The values.
        values: [String; 2],
    },
    /// Two states that look the same in every way behaved differently.
    #[error(
        "the actor is not deterministic, or its state hides a field from `Eq`: from two equal states, \
         the step {step} gave\n    {}\n  and\n    {}",
        results[0], results[1]
    )]
    HiddenState {
        /// The step.
        step: String,
        /// What came of it each time.
        results: [String; 2],
    },
    /// The specification objected to a property that the protocol does not list.
    #[error("the specification objects to `{property}`; add that property to `PROPERTIES`")]
    Undeclared {
        /// Its name.
        property: &'static str,
    },
}

/// The two values, cut down to where they differ.
pub(crate) fn contrast(one: &dyn Debug, other: &dyn Debug) -> [String; 2] {
    let texts = [one, other].map(|value| format!("{value:?}"));
    let shared = texts[0].chars().zip(texts[1].chars()).take_while(|(a, b)| a == b).count();
    let skipped = shared.saturating_sub(SHOWN_CHARACTERS / 2);
    texts.map(|text| {
        let mut rest = text.chars().skip(skipped);
        let shown: String = rest.by_ref().take(SHOWN_CHARACTERS).collect();
        let dots = |cut: bool| if cut { "…" } else { "" };
        format!("{}{shown}{}", dots(skipped > 0), dots(rest.next().is_some()))
    })
}

/// A hash of what `Debug` shows, which is the only view of a value that its `Eq` has no say in.
pub(crate) fn appearance(value: &dyn Debug) -> u64 {
    struct Sink(FxHasher);
    impl Write for Sink {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            self.0.write(text.as_bytes());
            Ok(())
        }
    }
    let mut sink = Sink(FxHasher::default());
    let _ = write!(sink, "{value:?}");
    sink.0.finish()
}

/// Values of one type that all look different.
struct Samples<T>(BTreeMap<u64, T>);

impl<T: Value> Samples<T> {
    fn new() -> Self {
        Self(BTreeMap::new())
    }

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

struct Collection<A: Actor> {
    memories: Samples<A::Memory>,
    keys: Samples<A::RecordKey>,
    records: Samples<A::Record>,
    timers: Samples<A::Timer>,
    messages: Samples<A::Message>,
    requests: Samples<A::Request>,
}

impl<A: Actor> Collection<A> {
    fn new() -> Self {
        Self {
            memories: Samples::new(),
            keys: Samples::new(),
            records: Samples::new(),
            timers: Samples::new(),
            messages: Samples::new(),
            requests: Samples::new(),
        }
    }

    fn add(&mut self, action: &Action<A>, hosts: &[Host<A>]) {
        self.messages.add(action.envelope().map(|envelope| &envelope.message));
        if let Action::Request(_, request) = action {
            self.requests.add([request]);
        }
        if let Some(host) = action.node().map(|node| &hosts[node.index()]) {
            self.memories.add(host.memory());
            self.keys.add(host.disk().iter().map(|(key, _)| key));
            self.records.add(host.disk().iter().map(|(_, record)| record));
            self.timers.add(host.timers());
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
pub(crate) fn audit<P: Protocol>(instance: &Instance<P>, bounds: &Bounds) -> Option<Impurity> {
    let space = Space::reduced(instance, bounds, Reductions::NONE);
    let (mut seen, mut mismatch) = (Collection::new(), None);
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
            let real = cluster.apply(&instance.protocol, &step);
            seen.add(&step.action, cluster.world().hosts());
            if real != remembered {
                let (step, results) = (format!("{:?}", step.action), contrast(&remembered, &real));
                mismatch.get_or_insert(Impurity::HiddenState { step, results });
                break;
            }
            state = next;
        }
    }
    seen.confusion().or(space.impurity()).or(mismatch)
}
