//! Gives equal values one small number, from any thread.

use std::fmt::Debug;
use std::hash::Hash;
use std::marker::PhantomData;
use std::ops::Index;
use std::sync::{Arc, OnceLock};

use dashmap::DashMap;
use derive_where::derive_where;
use rustc_hash::FxBuildHasher;

use crate::property::{Impurity, appearance, contrast};

/// The number of an interned `T`. It depends on thread timing, so nothing may be ordered by it.
#[derive_where(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Id<T>(pub(super) u32, PhantomData<fn() -> T>);

impl<T> Id<T> {
    pub(super) fn new(number: u32) -> Self {
        Self(number, PhantomData)
    }
}

/// Is set when a space turns out not to be trustworthy.
pub(super) type ImpuritySlot = Arc<OnceLock<Impurity>>;

struct Entry<T, Derived> {
    value: Arc<T>,
    appearance: OnceLock<u64>,
    derived: OnceLock<Derived>,
}

/// Values by number, each with room for something worked out from it when first needed.
#[derive_where(Default; T: Eq + Hash)]
pub(super) struct Interner<T, Derived = ()> {
    ids: DashMap<Arc<T>, Id<T>, FxBuildHasher>,
    values: boxcar::Vec<Entry<T, Derived>>,
    /// What to call the values, and whom to tell if two equal ones look different.
    guard: Option<(&'static str, ImpuritySlot)>,
}

impl<T: Debug + Eq + Hash, Derived> Interner<T, Derived> {
    /// For values that hold a protocol's own types, whose `Eq` may be wrong.
    pub(super) fn guarded(part: &'static str, impurity: &ImpuritySlot) -> Self {
        Self { guard: Some((part, impurity.clone())), ..Self::default() }
    }

    pub(super) fn intern(&self, value: T) -> Id<T> {
        let value = Arc::new(value);
        let add = || {
            let (appearance, derived) = (OnceLock::new(), OnceLock::new());
            Id::new(self.values.push(Entry { value: value.clone(), appearance, derived }) as u32)
        };
        let id = *self.ids.entry(value.clone()).or_insert_with(add);
        let known = &self.values[id.0 as usize];
        if let Some((part, impurity)) = &self.guard
            && !Arc::ptr_eq(&known.value, &value)
            && *known.appearance.get_or_init(|| appearance(&known.value)) != appearance(&value)
        {
            let values = contrast(&known.value, &value);
            impurity.get_or_init(|| Impurity::HiddenField { part, blind: "Eq", values });
        }
        id
    }

    pub(super) fn len(&self) -> usize {
        self.values.count()
    }

    pub(super) fn ids(&self) -> impl Iterator<Item = Id<T>> {
        (0..self.len() as u32).map(Id::new)
    }

    #[inline]
    pub(super) fn derived(&self, id: Id<T>, derive: impl FnOnce(&T) -> Derived) -> &Derived {
        let Entry { value, derived, .. } = &self.values[id.0 as usize];
        derived.get_or_init(|| derive(value))
    }
}

impl<T, Derived> Index<Id<T>> for Interner<T, Derived> {
    type Output = T;

    #[inline]
    fn index(&self, id: Id<T>) -> &T {
        &self.values[id.0 as usize].value
    }
}
