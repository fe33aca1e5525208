//! Reads JSON whose names have had their letter case changed.

use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{
    DeserializeOwned, DeserializeSeed, Deserializer, EnumAccess, IntoDeserializer, VariantAccess,
    Visitor,
};
use serde_json::{Error, Value};

/// Reads `text` as a `T`, whatever the letter case of its fields and variants.
pub fn parse_in_any_case<T: DeserializeOwned>(text: &str) -> Result<T, Error> {
    serde_json::from_str(text).or_else(|error| {
        serde_json::from_str(text)
            .and_then(|value| T::deserialize(AnyCase(value)))
            .map_err(|_| error)
    })
}

/// Gives each name as the type that is being read spells it.
struct AnyCase(Value);

fn spelt(name: String, known: &[&str]) -> AnyCase {
    let found = known.iter().find(|known| known.eq_ignore_ascii_case(&name));
    AnyCase(
        found.filter(|_| !known.contains(&name.as_str())).map_or(name, ToString::to_string).into(),
    )
}

impl IntoDeserializer<'_, Error> for AnyCase {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> Deserializer<'de> for AnyCase {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.deserialize_struct("", &[], visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        match self.0 {
            Value::Array(items) => {
                SeqDeserializer::new(items.into_iter().map(Self)).deserialize_any(visitor)
            }
            Value::Object(entries) => {
                let entries =
                    entries.into_iter().map(|(key, value)| (spelt(key, fields), Self(value)));
                MapDeserializer::new(entries).deserialize_any(visitor)
            }
            other => other.deserialize_any(visitor),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        name: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        let (variant, content) = match self.0 {
            Value::String(variant) => (variant, Value::Null),
            Value::Object(entries) if entries.len() == 1 => {
                entries.into_iter().next().unwrap_or_default()
            }
            other => return other.deserialize_enum(name, variants, visitor),
        };
        visitor.visit_enum(Variant(spelt(variant, variants), Self(content)))
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if self.0.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &str,
        visitor: V,
    ) -> Result<V::Value, Error> {
        visitor.visit_newtype_struct(self)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf unit
        unit_struct seq tuple tuple_struct map identifier ignored_any
    }
}

/// A variant's name, and its content.
struct Variant(AnyCase, AnyCase);

impl<'de> EnumAccess<'de> for Variant {
    type Error = Error;
    type Variant = AnyCase;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, AnyCase), Error> {
        Ok((seed.deserialize(self.0)?, self.1))
    }
}

impl<'de> VariantAccess<'de> for AnyCase {
    type Error = Error;

    fn unit_variant(self) -> Result<(), Error> {
        serde_json::from_value(self.0)
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Error> {
        seed.deserialize(self)
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Error> {
        self.deserialize_any(visitor)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.deserialize_struct("", fields, visitor)
    }
}
