//! The ways in which a protocol's code can make a search untrustworthy, and how they are shown.

use std::fmt::{self, Debug, Write};
use std::hash::Hasher;

use rustc_hash::FxHasher;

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
        "the actor is not deterministic, or its state hides a field from `Eq` or from a wrapper's key: from two equal states, \
         the step {step} gave\n    {}\n  and\n    {}",
        results[0], results[1]
    )]
    HiddenState {
        /// The step.
        step: String,
        /// What came of it each time.
        results: [String; 2],
    },
    /// A wrapped core, given the same events again, did something else.
    #[error(
        "the wrapped core is not deterministic: at {step}, it\n    {}\n  but, given the same events again, it\n    {}\n  \
         If only the order differs, it goes through a `HashMap`: sort its outputs in the wrapper. If a number \
         differs, it draws from the thread's random source or reads a clock: give it `Io::random` or `Io::now`, \
         or set its options so that it has no choice",
        outputs[0], outputs[1]
    )]
    Core {
        /// The event.
        step: String,
        /// The first output that differed, each time.
        outputs: [String; 2],
    },
    /// A wrapper's key is the same after two histories that then behave differently.
    #[error(
        "the wrapper's key leaves out something that matters. It is the same after\n      {}\n    and after\n      {}\n  \
         but the step {step} then gives\n    {}\n  and\n    {}\n  Add to `Wrapper::key` what tells the two apart, or give no key",
        histories[0], histories[1], results[0], results[1]
    )]
    Key {
        /// The events of each, one to a line.
        histories: Box<[String; 2]>,
        /// The step that tells them apart.
        step: String,
        /// What came of it after each.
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
