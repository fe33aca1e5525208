//! The kinds of a protocol's messages, timers and requests, under the names that they have in traces.

use std::fmt;

use replicheck_impl::Actor;
use serde::de::{DeserializeOwned, Deserializer, Error, Visitor, value};
use serde::{Deserialize, Serialize};

/// What a node can be handed that has a type of the protocol's own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum EventKind {
    /// A message.
    Message,
    /// A timer.
    Timer,
    /// A request.
    Request,
}

impl EventKind {
    pub(crate) const ALL: [Self; 3] = [Self::Message, Self::Timer, Self::Request];
}

impl fmt::Display for EventKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Message => "message",
            Self::Timer => "timer",
            Self::Request => "request",
        })
    }
}

/// There are none unless serde writes the type as an ordinary enum.
pub(super) fn variants<A: Actor>(kind: EventKind) -> &'static [&'static str] {
    match kind {
        EventKind::Message => variants_of::<A::Message>(),
        EventKind::Timer => variants_of::<A::Timer>(),
        EventKind::Request => variants_of::<A::Request>(),
    }
}

fn variants_of<T: DeserializeOwned>() -> &'static [&'static str] {
    let mut names: &[&str] = &[];
    let _ = T::deserialize(VariantNames(&mut names));
    names
}

/// Reads nothing, but keeps the names that an enum tells it to expect.
struct VariantNames<'a>(&'a mut &'static [&'static str]);

impl<'de> Deserializer<'de> for VariantNames<'_> {
    type Error = value::Error;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Self::Error> {
        Err(Error::custom("there is no value"))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Self::Error> {
        *self.0 = variants;
        self.deserialize_any(visitor)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option unit
        unit_struct newtype_struct seq tuple tuple_struct map struct identifier ignored_any
    }
}
