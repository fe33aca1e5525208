//! Tells apart the messages, timers and requests of an unknown protocol by kind.

use std::fmt::{self, Debug, Write};
use std::hash::{BuildHasher, Hash};

use foldhash::quality::FixedState;
use smallvec::SmallVec;

/// A hash of a kind of value or of step. It is the same in every process of one build.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Shape(pub(super) u64);

impl Shape {
    pub(super) fn of(parts: impl Hash) -> Self {
        Self(FixedState::default().hash_one(parts))
    }

    /// Neither their order nor their number counts.
    pub(super) fn of_set(shapes: impl IntoIterator<Item = Self>) -> Self {
        let mut shapes: SmallVec<[Self; 16]> = shapes.into_iter().collect();
        shapes.sort_unstable();
        shapes.dedup();
        Self::of(&shapes[..])
    }

    /// The words in the `Debug` text of `value`. Those are its variants and flags, and not its
    /// numbers or the names of its nodes.
    pub(super) fn of_words(value: &dyn Debug) -> Self {
        let mut words = Words::default();
        let _ = write!(words, "{value:?} ");
        Self::of_set(words.ended)
    }
}

#[derive(Default)]
struct Words {
    current: SmallVec<[u8; 24]>,
    ended: SmallVec<[Shape; 16]>,
}

impl Write for Words {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for byte in text.bytes() {
            if byte.is_ascii_alphanumeric() {
                self.current.push(byte);
                continue;
            }
            if self.current.len() > 1 && self.current.iter().all(u8::is_ascii_alphabetic) {
                self.ended.push(Shape::of(&self.current[..]));
            }
            self.current.clear();
        }
        Ok(())
    }
}
