//! The names and numbers that the replication protocols share.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{BadName, Key};

const SHORT_DOC_NAMES: [&str; 3] = ["x", "y", "z"];

/// A document: `x`, `y`, `z`, then `doc3` and on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(into = "String", try_from = "String")]
pub struct DocId(pub u64);

/// A replica's number, the papers' m. It starts at 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Index(pub u16);

/// Orders the writes to a document: the greatest wins. The writer picks it.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Version(pub u64);

/// Tells one lookup's replies from another's. The client never reuses one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct LookupId(pub u64);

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

impl Version {
    /// Older than any write.
    pub const NONE: Self = Self(0);
    /// What a document starts with.
    pub const FIRST: Self = Self(1);
}

impl fmt::Display for DocId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match usize::try_from(self.0).ok().and_then(|place| SHORT_DOC_NAMES.get(place)) {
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

impl From<DocId> for String {
    fn from(doc: DocId) -> Self {
        doc.to_string()
    }
}

impl DocId {
    /// Where it falls on the ring. Another salt puts it elsewhere.
    pub fn key(self, salt: u64) -> Key {
        Key::hash_of([salt.to_be_bytes(), self.0.to_be_bytes()].as_flattened())
    }
}

impl Index {
    /// H(m ‖ d): a pseudo-random address for this replica of the document at `key`.
    pub fn scatter(self, key: Key) -> Key {
        Key::hash_of([u64::from(self.0).to_be_bytes(), key.0.to_be_bytes()].as_flattened())
    }
}
