//! What a node holds and remembers.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::fetch::Gathering;
use super::index::Listing;
use super::{Bytes, Job};
use crate::{DocId, Index, NodeId};

/// A form in which a file is held: `whole`, or a fragment such as `#2`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(into = "String", try_from = "String")]
pub enum Part {
    /// The file itself.
    Whole,
    /// The fragment with this number.
    Fragment(Index),
}

/// A part of one file. It names the record that holds its bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Piece(pub DocId, pub Part);

/// A piece on a disk.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Stored {
    /// What the disk gives back.
    pub bytes: Bytes,
    /// Of what was written.
    checksum: u64,
}

impl From<Bytes> for Stored {
    fn from(bytes: Bytes) -> Self {
        Self { checksum: xxh3_64(&bytes.0), bytes }
    }
}

impl Stored {
    pub(super) fn is_sound(&self) -> bool {
        self.checksum == xxh3_64(&self.bytes.0)
    }

    /// The same with a bit wrong, unless it has no bytes.
    pub fn damaged(&self) -> Option<Self> {
        let mut bytes = self.bytes.0.to_vec();
        // A second flip would mend it.
        *bytes.first_mut()? ^= u8::from(self.is_sound());
        Some(Self { bytes: bytes.into(), checksum: self.checksum })
    }
}

/// Who holds which part of some file.
pub type Location = (NodeId, Part);

impl Part {
    /// The fragment's number, if it is one.
    pub fn number(self) -> Option<Index> {
        if let Self::Fragment(number) = self { Some(number) } else { None }
    }
}

impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Whole => f.write_str("whole"),
            Self::Fragment(number) => number.fmt(f),
        }
    }
}

impl fmt::Display for Piece {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)?;
        self.1.number().map_or(Ok(()), |number| number.fmt(f))
    }
}

impl From<Part> for String {
    fn from(part: Part) -> Self {
        part.to_string()
    }
}

impl TryFrom<String> for Part {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.trim_start_matches('#').parse() {
            _ if text.eq_ignore_ascii_case("whole") => Ok(Self::Whole),
            Ok(number @ 1..) => Ok(Self::Fragment(Index(number))),
            _ => Err(format!("`{text}` is not `whole`, or a fragment such as `#2`")),
        }
    }
}

/// What a crash loses.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Memory {
    pub(super) index: BTreeMap<DocId, Listing>,
    /// Whether some record is overdue. It spares each registration a look at them all.
    pub(super) is_expiring: bool,
    pub(super) gatherings: BTreeMap<Job, Gathering>,
}

impl Memory {
    /// The files that this node has records of.
    pub fn indexed(&self) -> impl Iterator<Item = DocId> {
        self.index.keys().copied()
    }

    /// The pieces of `file` that are registered here.
    pub fn registered(&self, file: DocId) -> impl Iterator<Item = Location> {
        self.index.get(&file).into_iter().flat_map(Listing::registered)
    }
}
