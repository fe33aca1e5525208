//! A run that is steered step by step.

use std::hash::{Hash, Hasher};

use derive_where::derive_where;
use replicheck_impl::Actor;

use super::Instance;
use crate::cluster::{self, FairCycle};
use crate::erased::{ProtocolType, StepReport, erasing, restoring};
use crate::spec::{Protocol, Report, World};
use crate::step::{Action, Blocked, Envelope, Step};

pub(super) fn with_types<A: Actor>(
    StepReport { step, effects, findings }: StepReport,
) -> Report<A> {
    Report { step: step.convert(&restoring()), effects: effects.typed().to_vec(), findings }
}

/// A [`World`] and the messages in flight. It knows no budgets: any possible step is allowed.
#[derive_where(Clone, Debug)]
pub struct Cluster<P: Protocol> {
    erased: cluster::Cluster,
    in_flight: Vec<Envelope<P::Actor>>,
}

impl<P: Protocol> Cluster<P> {
    /// Starts the founders, and reports what each did.
    pub fn start(instance: &Instance<P>) -> (Self, Vec<Report<P::Actor>>) {
        let (erased, reports) = cluster::Cluster::start(&instance.erased());
        let in_flight = Self::network_of(&erased);
        (Self { erased, in_flight }, reports.into_iter().map(with_types).collect())
    }

    fn network_of(erased: &cluster::Cluster) -> Vec<Envelope<P::Actor>> {
        erased.in_flight().iter().map(|envelope| envelope.convert(&restoring())).collect()
    }

    /// Everything but the network.
    pub fn world(&self) -> &World<P> {
        self.erased.world().typed()
    }

    /// The messages in flight, oldest first.
    pub fn in_flight(&self) -> &[Envelope<P::Actor>] {
        &self.in_flight
    }

    /// Whether the two differ at most in what the specification remembers.
    pub fn runs_like(&self, other: &Self) -> bool {
        self.erased.runs_like(&other.erased)
    }

    /// Takes one step, with the protocol that the cluster started with. If it is blocked, nothing
    /// changes.
    pub fn apply(&mut self, _: &P, step: &Step<P::Actor>) -> Result<Report<P::Actor>, Blocked> {
        let report = self.erased.apply(&step.convert(&erasing()))?;
        self.in_flight = Self::network_of(&self.erased);
        Ok(with_types(report))
    }

    /// What a run with no further fault does next.
    pub fn obligations(&self) -> Vec<Action<P::Actor>> {
        self.erased.obligations().iter().map(|action| action.convert(&restoring())).collect()
    }

    /// The first action that a run would put off unfairly by repeating `cycle` from here for ever.
    pub fn neglected_by(
        &self,
        cycle: &[Step<P::Actor>],
    ) -> Result<Option<Action<P::Actor>>, Blocked> {
        let mut cluster = self.erased.clone();
        let mut fairness = FairCycle::new(&const { ProtocolType::of::<P>() });
        fairness.visit(&cluster);
        for step in cycle {
            fairness.take(&cluster.apply(&step.convert(&erasing()))?);
            fairness.visit(&cluster);
        }
        let neglected = FairCycle::neglected([&fairness].into_iter());
        Ok(neglected.map(|action| action.convert(&restoring())))
    }
}

impl<P: Protocol> PartialEq for Cluster<P> {
    fn eq(&self, other: &Self) -> bool {
        self.erased == other.erased
    }
}

impl<P: Protocol> Eq for Cluster<P> {}

impl<P: Protocol> Hash for Cluster<P> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.erased.hash(hasher);
    }
}
