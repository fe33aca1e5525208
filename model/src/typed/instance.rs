//! A protocol on one ring.

use std::sync::Arc;

use replicheck_impl::{Key, Ring};

use crate::cluster::{self, Arrangement, Headcount};
use crate::erased::erase;
use crate::property::Property;
use crate::spec::{Invalid, Protocol, Report, World, monitor_of};
use crate::step::{Environment, Links};

/// A protocol on one particular ring: all that a run starts from.
#[derive(Clone, Debug)]
pub struct Instance<P> {
    /// The protocol, salted to fit the ring.
    pub protocol: P,
    /// The `ring` value that gives exactly this instance again.
    pub arrangement: Arrangement,
    positions: Arc<[Key]>,
    ring: Ring,
}

impl<P: Protocol> Instance<P> {
    /// Every instance that `arrangement` stands for: one, unless it is [`Arrangement::All`].
    pub fn every(
        protocol: &P,
        nodes: Headcount,
        arrangement: &Arrangement,
    ) -> Result<Vec<Self>, Invalid> {
        let instances = cluster::Instance::every(&erase(protocol.clone()), nodes, arrangement)?;
        Ok(instances.into_iter().map(Self::from).collect())
    }

    /// One random order of nodes and addresses. `below` gives a number below its argument.
    pub fn draw(
        protocol: &P,
        nodes: Headcount,
        below: &mut dyn FnMut(usize) -> usize,
    ) -> Result<Self, Invalid> {
        cluster::Instance::draw(&erase(protocol.clone()), nodes, below).map(Self::from)
    }

    /// The membership at the start.
    pub fn ring(&self) -> &Ring {
        &self.ring
    }

    /// The properties that this scenario checks.
    pub fn properties(&self) -> Vec<Property> {
        self.erased().properties()
    }

    /// The same instance, as the engines take it.
    pub fn erased(&self) -> cluster::Instance {
        let Self { protocol, arrangement, positions, ring } = self.clone();
        cluster::Instance {
            protocol: erase(protocol),
            arrangement,
            time: None,
            links: Links::default(),
            positions,
            ring,
        }
    }
}

/// # Panics
/// If the instance is of another protocol than `P`.
impl<P: Protocol> From<cluster::Instance> for Instance<P> {
    fn from(
        cluster::Instance { protocol, arrangement, positions, ring, .. }: cluster::Instance,
    ) -> Self {
        Self { protocol: protocol.typed::<P>().clone(), arrangement, positions, ring }
    }
}

impl<P: Protocol> World<P> {
    /// Starts the founders, taking option 0 of any choice, and reports what each did.
    #[doc(hidden)]
    pub fn start(instance: &Instance<P>) -> (Self, Vec<Report<P::Actor>>) {
        Self::found(
            &instance.protocol,
            Environment::new(instance.positions.clone(), instance.ring.clone()),
            monitor_of(&instance.protocol, &|_| false),
        )
    }
}
