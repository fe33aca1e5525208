//! Values whose types only their protocol knows.

use std::any::{Any, type_name};
use std::cmp::Ordering;
use std::fmt::{self, Debug, Display};
use std::hash::{BuildHasher, Hash, Hasher};
use std::mem::discriminant;
use std::ops::Deref;
use std::sync::Arc;

use foldhash::quality::FixedState;
use replicheck_impl::{Actor, Context, Event, Named, Value};
use serde::ser::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::wide_integers::parse_exactly;
use crate::step::Conversion;

/// Digests stand in for values in the tests of purity and of divergence. So the hash must not be
/// linear, as FxHash is: values that differ only in their high bits, as ring positions do, collide.
pub(super) fn digest(value: &impl Hash) -> u64 {
    FixedState::default().hash_one(value)
}

/// # Panics
/// If an engine has mixed the values of two protocols.
pub(super) fn downcast<T: Any>(value: &dyn Any) -> &T {
    value.downcast_ref().unwrap_or_else(|| panic!("expected a {}", type_name::<T>()))
}

/// `Eq` and `Hash` for trait objects.
pub trait DynEq: Any + Debug + Send + Sync {
    /// For downcasting.
    fn as_any(&self) -> &dyn Any;
    /// Whether `other` is of this type, and equal.
    fn equals(&self, other: &dyn Any) -> bool;
    /// A hash of all that `Hash` sees.
    fn digest(&self) -> u64;
}

impl<T: Debug + Eq + Hash + Send + Sync + 'static> DynEq for T {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(self)
    }

    fn digest(&self) -> u64 {
        digest(self)
    }
}

/// `Ord` for trait objects.
pub trait DynOrd: DynEq {
    /// Compares with a value of the same type.
    fn compare(&self, other: &dyn Any) -> Ordering;
}

impl<T: Value> DynOrd for T {
    fn compare(&self, other: &dyn Any) -> Ordering {
        self.cmp(downcast(other))
    }
}

/// [`Named`] for trait objects.
pub trait DynNamed: DynOrd + Display {
    /// Its form in a trace.
    fn to_json(&self) -> serde_json::Result<String>;
    /// Whether `other` is the same variant of the same enum. A struct has only one.
    fn has_variant_of(&self, other: &dyn Any) -> bool;
}

impl<T: Value + Display + Serialize> DynNamed for T {
    fn to_json(&self) -> serde_json::Result<String> {
        serde_json::to_string(self)
    }

    fn has_variant_of(&self, other: &dyn Any) -> bool {
        discriminant(self) == discriminant(downcast(other))
    }
}

/// A shared trait object that compares, hashes and prints as the value behind it does.
pub struct Erased<T: ?Sized>(pub(super) Arc<T>);

/// A message, a timer or a request.
pub type AnyValue = Erased<dyn DynNamed>;
/// A node's memory, a record, or a record's key.
pub type AnyData = Erased<dyn DynOrd>;
/// What a specification remembers.
pub(crate) type AnyWatch = Erased<dyn DynEq>;

impl<T: DynEq + ?Sized> Erased<T> {
    /// The value in its own type.
    ///
    /// # Panics
    /// If that is not `V`.
    pub fn typed<V: Any>(&self) -> &V {
        downcast(T::as_any(self))
    }
}

impl AnyValue {
    /// Erases the type of `value`.
    pub fn new(value: impl Named) -> Self {
        Self(Arc::new(value))
    }

    pub(super) fn json_size(&self) -> usize {
        (*self.0).to_json().map_or(0, |json| json.len())
    }

    /// The name of its variant in a trace, if it is written as an enum is.
    pub(crate) fn variant_name(&self) -> Option<String> {
        match parse_exactly(&(*self.0).to_json().ok()?).ok()? {
            serde_json::Value::String(name) => Some(name),
            serde_json::Value::Object(keys) if keys.len() == 1 => {
                keys.into_iter().next().map(|it| it.0)
            }
            _ => None,
        }
    }

    /// Whether the two are the same variant of an enum.
    pub fn is_same_variant(&self, other: &Self) -> bool {
        (*self.0).has_variant_of((*other.0).as_any())
    }
}

impl<T: ?Sized> Deref for Erased<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: ?Sized> Clone for Erased<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: DynEq + ?Sized> PartialEq for Erased<T> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || T::equals(self, T::as_any(other))
    }
}

impl<T: DynEq + ?Sized> Eq for Erased<T> {}

impl<T: DynEq + ?Sized> Hash for Erased<T> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(T::digest(self));
    }
}

impl<T: DynOrd + ?Sized> PartialOrd for Erased<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T: DynOrd + ?Sized> Ord for Erased<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        T::compare(self, T::as_any(other))
    }
}

impl<T: Debug + ?Sized> Debug for Erased<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

impl Display for AnyValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(&*self.0, f)
    }
}

impl Serialize for AnyValue {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let json = (*self.0).to_json().and_then(|text| parse_exactly(&text));
        json.map_err(S::Error::custom)?.serialize(serializer)
    }
}

/// A value that is read with no protocol at hand can only be written again. To take a step, parse
/// it with [`ProtocolType::parse_step`](super::ProtocolType::parse_step).
impl<'de> Deserialize<'de> for AnyValue {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = serde_json::Value::deserialize(deserializer)?;
        Ok(Self(Arc::new(JsonText(json.to_string()))))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct JsonText(String);

impl Display for JsonText {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Serialize for JsonText {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let json: serde_json::Value = serde_json::from_str(&self.0).map_err(S::Error::custom)?;
        json.serialize(serializer)
    }
}

/// Stands for every actor in the types of steps. It has no values, and so never runs.
pub enum AnyActor {}

impl Actor for AnyActor {
    type Memory = ();
    type RecordKey = ();
    type Record = ();
    type Message = AnyValue;
    type Timer = AnyValue;
    type Request = AnyValue;
    type Reply = AnyValue;
    type Note = AnyValue;

    fn handle(&self, _: &mut (), _: Event<Self>, _: &mut Context<'_, Self>) {
        match *self {}
    }
}

pub(super) fn erase_value<T: Named>(value: &T) -> AnyValue {
    AnyValue::new(value.clone())
}

fn restore_value<T: Named>(value: &AnyValue) -> T {
    value.typed::<T>().clone()
}

/// Erases the types of a step.
pub(crate) const fn erasing<A: Actor>() -> Conversion<A, AnyActor> {
    Conversion { request: erase_value, message: erase_value, timer: erase_value }
}

/// Gives a step its types back.
pub(crate) const fn restoring<A: Actor>() -> Conversion<AnyActor, A> {
    Conversion { request: restore_value, message: restore_value, timer: restore_value }
}
