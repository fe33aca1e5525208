//! One node's state, of any protocol.

use std::sync::Arc;

use replicheck_impl::{Actor, Host, NodeId, Ring};

use super::value::{AnyData, AnyValue, DynEq, Erased, digest, erase_value};

/// A node's state that can be shared and interned.
pub type AnyHost = Erased<dyn DynHost>;

/// What the engines read of a [`Host`].
pub trait DynHost: DynEq {
    /// Which node this is.
    fn id(&self) -> NodeId;
    /// The ring as it last learnt it.
    fn view(&self) -> &Ring;
    /// The timers that are running, in order.
    fn timers(&self) -> Vec<AnyValue>;
    /// Whether `timer` is running.
    fn has_timer(&self, timer: &AnyValue) -> bool;
    /// A copy of its volatile state, unless it is stopped.
    fn memory(&self) -> Option<AnyData>;
    /// A copy of each key and record, in order.
    fn records(&self) -> Vec<(AnyData, AnyData)>;
    /// A hash in which the view's epoch stands for its members, who could be thousands.
    fn fingerprint(&self) -> u64;
    /// A copy of it all.
    fn to_shared(&self) -> AnyHost;
}

impl<A: Actor> DynHost for Host<A> {
    fn id(&self) -> NodeId {
        self.id()
    }

    fn view(&self) -> &Ring {
        self.view()
    }

    fn timers(&self) -> Vec<AnyValue> {
        self.timers().iter().map(erase_value).collect()
    }

    fn has_timer(&self, timer: &AnyValue) -> bool {
        self.timers().contains(timer.typed::<A::Timer>())
    }

    fn memory(&self) -> Option<AnyData> {
        Some(Erased(Arc::new(self.memory()?.clone())))
    }

    fn records(&self) -> Vec<(AnyData, AnyData)> {
        let mut records = Vec::<(AnyData, AnyData)>::new();
        for (key, record) in self.disk().iter() {
            records.push((Erased(Arc::new(key.clone())), Erased(Arc::new(record.clone()))));
        }
        records
    }

    fn fingerprint(&self) -> u64 {
        digest(&(self.id(), self.view().epoch(), self.memory(), self.disk(), self.timers()))
    }

    fn to_shared(&self) -> AnyHost {
        Erased(Arc::new(self.clone()))
    }
}
