//! Gives equal values one small number, from any thread.

use std::hash::Hash;
use std::marker::PhantomData;
use std::ops::Index;
use std::sync::{Arc, OnceLock};

use dashmap::DashMap;
use derive_where::derive_where;
use rustc_hash::FxBuildHasher;

/// The number of an interned `T`. It depends on thread timing, so nothing may be ordered by it.
#[derive_where(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Id<T>(pub(super) u32, PhantomData<fn() -> T>);

impl<T> Id<T> {
    pub(super) fn new(number: u32) -> Self {
        Self(number, PhantomData)
    }
}

/// Values by number, each with room for something worked out from it when first needed.
#[derive_where(Default; T: Eq + Hash)]
pub(super) struct Interner<T, Derived = ()> {
    ids: DashMap<Arc<T>, Id<T>, FxBuildHasher>,
    values: boxcar::Vec<(Arc<T>, OnceLock<Derived>)>,
}

impl<T: Eq + Hash, Derived> Interner<T, Derived> {
    pub(super) fn intern(&self, value: T) -> Id<T> {
        let value = Arc::new(value);
        let add = || Id::new(self.values.push((value.clone(), OnceLock::new())) as u32);
        *self.ids.entry(value.clone()).or_insert_with(add)
    }

    pub(super) fn derived(&self, id: Id<T>, derive: impl FnOnce(&T) -> Derived) -> &Derived {
        let (value, derived) = &self.values[id.0 as usize];
        derived.get_or_init(|| derive(value))
    }
}

impl<T, Derived> Index<Id<T>> for Interner<T, Derived> {
    type Output = T;

    fn index(&self, id: Id<T>) -> &T {
        &self.values[id.0 as usize].0
    }
}
