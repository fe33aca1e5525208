//! The names and numbers that only RE has.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{BadName, DocId, Index};

/// The place for one replica of one document, written `x#2`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct SlotId {
    /// The paper's d.
    pub doc: DocId,
    /// The paper's m.
    pub index: Index,
}

/// Numbers the locks taken on one slot, in order.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Token(pub u32);

impl DocId {
    /// The slot of this document's replica `index`.
    pub fn slot(self, index: Index) -> SlotId {
        SlotId { doc: self, index }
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

impl Token {
    pub(super) fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

impl fmt::Display for SlotId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.doc, self.index)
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

impl From<SlotId> for String {
    fn from(slot: SlotId) -> Self {
        slot.to_string()
    }
}
