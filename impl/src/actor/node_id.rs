//! Node identities and their names.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::Key;

const LETTERS: u32 = 26;

/// A node, named like a spreadsheet column: `a` to `z`, then `aa`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(into = "String", try_from = "String")]
pub struct NodeId(pub u32);

/// Text that is not the name it should be.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{text}` is not {expected}")]
pub struct BadName {
    text: String,
    expected: &'static str,
}

impl BadName {
    pub(crate) fn new(text: &str, expected: &'static str) -> Self {
        let text = text.to_owned();
        Self { text, expected }
    }
}

impl NodeId {
    /// The first `count` nodes, in order.
    pub fn first(count: usize) -> impl ExactSizeIterator<Item = Self> + Clone {
        (0..u32::try_from(count).unwrap_or(u32::MAX)).map(Self)
    }

    /// Where a ring that goes by names puts it.
    pub fn hashed(self) -> Key {
        Key::hash_of(self.to_string().as_bytes())
    }

    /// This node's place in a table of all nodes.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl fmt::Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut name = String::new();
        let mut rest = Some(self.0);
        while let Some(number) = rest {
            name.insert(0, char::from(b'a' + (number % LETTERS) as u8));
            rest = (number / LETTERS).checked_sub(1);
        }
        f.pad(&name)
    }
}

impl FromStr for NodeId {
    type Err = BadName;

    fn from_str(text: &str) -> Result<Self, BadName> {
        let append = |number: u32, letter: u8| {
            let digit = letter.is_ascii_lowercase().then(|| letter - b'a' + 1)?;
            number.checked_mul(LETTERS)?.checked_add(digit.into())
        };
        let number = text.to_ascii_lowercase().bytes().try_fold(0, append);
        number
            .and_then(|number| number.checked_sub(1))
            .map(Self)
            .ok_or_else(|| BadName::new(text, "a node name such as `a`, `b` or `aa`"))
    }
}

impl From<NodeId> for String {
    fn from(node: NodeId) -> Self {
        node.to_string()
    }
}

impl TryFrom<String> for NodeId {
    type Error = BadName;

    fn try_from(text: String) -> Result<Self, BadName> {
        text.parse()
    }
}
