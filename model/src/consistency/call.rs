//! A client's operation on one key, and how it ends.

use std::fmt;

use replicheck_impl::{DocId, Version};
use serde::{Deserialize, Serialize};

use crate::property::Operation;

/// What a register can hold. Values are only compared for equality. The properties are sharpest if
/// no two writes to a key have the same one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Value(pub u64);

/// A client that has one operation in hand at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ClientId(pub u32);

/// What an operation asks of its register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Access {
    /// Tell me the value.
    Read,
    /// Take this value.
    Write(Value),
    /// Have no value.
    Delete,
    /// Take `new` if the value is `expected`. `None` stands for no value.
    CompareAndSet {
        /// What the register must hold.
        expected: Option<Value>,
        /// What it then holds.
        new: Option<Value>,
    },
}

/// How an operation ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Outcome {
    /// A read got this value, or found none.
    Read(Option<Value>),
    /// A write, a deletion or a compare-and-set took effect.
    Done,
    /// A compare-and-set found another value than it expected, and changed nothing.
    Mismatch,
    /// The operation has had no effect, and never will.
    Failed,
    /// It may have taken effect, or may do so at any later time. A timeout is this.
    Unknown,
}

/// A request, as the consistency properties see it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Call {
    /// Names the operation, so that a reply can say which one it ends.
    pub id: Operation,
    /// The register.
    pub key: DocId,
    /// What is asked of it.
    pub access: Access,
    /// Who asks. All calls without a name count as one client's, and any number may be open.
    pub client: Option<ClientId>,
    /// Whether it asks again for an operation that is still open.
    pub is_retry: bool,
}

impl Call {
    /// The first request of an operation, by a client with no name.
    pub fn new(id: Operation, key: DocId, access: Access) -> Self {
        Self { id, key, access, client: None, is_retry: false }
    }

    /// Names the client. The engines make the request only while that client is waiting for nothing.
    #[must_use]
    pub fn by(self, client: ClientId) -> Self {
        Self { client: Some(client), ..self }
    }

    /// Marks a retry. The engines make the request only while the same operation is open, and the
    /// operation may still take effect only once.
    #[must_use]
    pub fn again(self) -> Self {
        Self { is_retry: true, ..self }
    }
}

impl Access {
    /// What the register holds if it takes effect, unless it is a read.
    pub fn written(self) -> Option<Option<Value>> {
        match self {
            Self::Read => None,
            Self::Write(value) => Some(Some(value)),
            Self::Delete => Some(None),
            Self::CompareAndSet { new, .. } => Some(new),
        }
    }

    /// Whether it replaces the value without looking at it.
    pub(super) fn is_blind(self) -> bool {
        matches!(self, Self::Write(_) | Self::Delete)
    }

    /// What the register must have held, if the operation ended so.
    pub(super) fn observed(self, outcome: Outcome) -> Option<Option<Value>> {
        match (self, outcome) {
            (Self::Read, Outcome::Read(value)) => Some(value),
            (Self::CompareAndSet { expected, .. }, Outcome::Done) => Some(expected),
            _ => None,
        }
    }

    /// Whether such an operation can end so.
    pub fn can_end_as(self, outcome: Outcome) -> bool {
        match outcome {
            Outcome::Read(_) => self == Self::Read,
            Outcome::Done => self != Self::Read,
            Outcome::Mismatch => matches!(self, Self::CompareAndSet { .. }),
            Outcome::Failed | Outcome::Unknown => true,
        }
    }

    /// The operation and its end in words, with `key` and each value as the caller spells them.
    pub fn describe(
        self,
        key: &str,
        outcome: Option<Outcome>,
        spell: &dyn Fn(Value) -> String,
    ) -> String {
        let spell = |value: Option<Value>| value.map_or_else(|| "nothing".to_owned(), spell);
        let asked = match self {
            Self::Read => format!("read {key}"),
            Self::Write(value) => format!("write {} to {key}", spell(Some(value))),
            Self::Delete => format!("delete {key}"),
            Self::CompareAndSet { expected, new } => {
                format!("change {key} from {} to {}", spell(expected), spell(new))
            }
        };
        match outcome {
            Some(Outcome::Read(value)) => format!("{asked}: got {}", spell(value)),
            Some(Outcome::Done) => format!("{asked}: done"),
            Some(Outcome::Mismatch) => format!("{asked}: found another value"),
            Some(Outcome::Failed) => format!("{asked}: failed"),
            Some(Outcome::Unknown) => format!("{asked}: outcome unknown"),
            None => format!("{asked}: no answer"),
        }
    }
}

impl From<Version> for Value {
    fn from(version: Version) -> Self {
        Self(version.0)
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for ClientId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "client {}", self.0)
    }
}
