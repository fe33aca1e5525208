//! A wrapped core's message, which is its bytes.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use derive_where::derive_where;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Key, Wrapper};

/// A message of `W`'s core. Two are equal if their bytes are.
#[derive_where(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Packet<W>(Arc<[u8]>, PhantomData<fn() -> W>);

/// Its form in a trace.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    /// For whoever reads the file.
    #[serde(default)]
    says: String,
    hex: String,
}

impl<W> Packet<W> {
    pub(super) fn new(bytes: &[u8]) -> Self {
        Self(bytes.into(), PhantomData)
    }

    /// As the core sent them.
    pub fn bytes(&self) -> &[u8] {
        &self.0
    }
}

impl<W: Wrapper> fmt::Display for Packet<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&W::describe(&self.0))
    }
}

/// The description may leave out a difference, so a hash of the bytes follows it.
impl<W: Wrapper> fmt::Debug for Packet<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self} ({:?})", Key::of(&self.0))
    }
}

impl<W: Wrapper> Serialize for Packet<W> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match serializer.is_human_readable() {
            true => {
                Written { says: self.to_string(), hex: hex::encode(&self.0) }.serialize(serializer)
            }
            false => self.bytes().serialize(serializer),
        }
    }
}

impl<'de, W> Deserialize<'de> for Packet<W> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let bytes = match deserializer.is_human_readable() {
            true => hex::decode(Written::deserialize(deserializer)?.hex).map_err(Error::custom)?,
            false => Vec::deserialize(deserializer)?,
        };
        Ok(Self::new(&bytes))
    }
}
