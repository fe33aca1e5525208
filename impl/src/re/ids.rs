//! The names and numbers that RE passes around.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::BadName;

const SHORT_DOC_NAMES: [&str; 3] = ["x", "y", "z"];

/// A document: `x`, `y`, `z`, then `doc3` and on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct DocId(pub u32);

/// A replica's number, the paper's m. It starts at 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Index(pub u16);

/// The place for one replica of one document, written `x#2`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct SlotId {
    /// The paper's d.
    pub doc: DocId,
    /// The paper's m.
    pub index: Index,
}

/// Orders the writes to a document: the greatest wins. The writer picks it.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Version(pub u32);

/// Numbers the locks taken on one slot, in order.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Token(pub u32);

/// Tells one lookup's replies from another's. The client never reuses one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct LookupId(pub u32);

impl DocId {
    /// The slot of this document's replica `index`.
    pub fn slot(self, index: Index) -> SlotId {
        SlotId { doc: self, index }
    }
}

impl Index {
    /// The original's index.
    pub const FIRST: Self = Self(1);

    /// Every index from the first to this one.
    pub fn up_to(self) -> impl DoubleEndedIterator<Item = Self> + Clone {
        (1..=self.0).map(Self)
    }

    /// The next index up.
    pub fn above(self) -> Self {
        Self(self.0.saturating_add(1))
    }

    /// The next index down, unless this is the first.
    pub fn below(self) -> Option<Self> {
        (self > Self::FIRST).then(|| Self(self.0 - 1))
    }
}

impl SlotId {
    pub(super) fn above(self) -> Self {
        self.doc.slot(self.index.above())
    }

    pub(super) fn below(self) -> Option<Self> {
        self.index.below().map(|index| self.doc.slot(index))
    }
}

impl Version {
    /// Older than any write.
    pub const NONE: Self = Self(0);
    /// What a document starts with.
    pub const FIRST: Self = Self(1);
}

impl Token {
    pub(super) fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

impl fmt::Display for DocId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match SHORT_DOC_NAMES.get(self.0 as usize) {
            Some(name) => f.write_str(name),
            None => write!(f, "doc{}", self.0),
        }
    }
}

impl fmt::Display for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{}", self.0)
    }
}

impl fmt::Display for SlotId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.doc, self.index)
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "v{}", self.0)
    }
}

impl FromStr for DocId {
    type Err = BadName;

    fn from_str(text: &str) -> Result<Self, BadName> {
        let name = text.to_ascii_lowercase();
        let short = (0..).zip(SHORT_DOC_NAMES).find(|(_, short)| *short == name);
        short
            .map(|(number, _)| number)
            .or_else(|| name.strip_prefix("doc")?.parse().ok())
            .map(Self)
            .ok_or_else(|| BadName::new(text, "a document name such as `x` or `doc3`"))
    }
}

impl TryFrom<String> for DocId {
    type Error = BadName;

    fn try_from(text: String) -> Result<Self, BadName> {
        text.parse()
    }
}

impl TryFrom<String> for SlotId {
    type Error = BadName;

    fn try_from(text: String) -> Result<Self, BadName> {
        let bad = || BadName::new(&text, "a replica name such as `x#2`");
        let (doc, index) = text.split_once('#').ok_or_else(bad)?;
        let index = index.parse().ok().filter(|&index| index > 0).ok_or_else(bad)?;
        Ok(doc.parse::<DocId>()?.slot(Index(index)))
    }
}

impl From<DocId> for String {
    fn from(doc: DocId) -> Self {
        doc.to_string()
    }
}

impl From<SlotId> for String {
    fn from(slot: SlotId) -> Self {
        slot.to_string()
    }
}
