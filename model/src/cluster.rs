//! A whole cluster as one plain value: the reference for what each step means.

use std::hash::{Hash, Hasher};

use derive_where::derive_where;

use crate::{Action, Blocked, Envelope, Instance, Protocol, Report, Step, World};

/// A [`World`] and the messages in flight. It knows no budgets: any possible step is allowed.
/// Clusters that differ only in the age of their messages are equal.
#[derive_where(Clone, Debug)]
pub struct Cluster<P: Protocol> {
    world: World<P>,
    /// Oldest first.
    network: Vec<Envelope<P::Actor>>,
}

impl<P: Protocol> Cluster<P> {
    /// Starts the founders, and reports what each did.
    pub fn start(instance: &Instance<P>) -> (Self, Vec<Report<P::Actor>>) {
        let (world, reports) = World::start(instance);
        let network = reports.iter().flat_map(Report::sent).collect();
        (Self { world, network }, reports)
    }

    /// Everything but the network.
    pub fn world(&self) -> &World<P> {
        &self.world
    }

    /// The messages in flight, oldest first.
    pub fn in_flight(&self) -> &[Envelope<P::Actor>] {
        &self.network
    }

    fn sorted_network(&self) -> Vec<&Envelope<P::Actor>> {
        itertools::sorted(&self.network).collect()
    }

    /// Takes one step. If it is blocked, nothing changes.
    pub fn apply(
        &mut self,
        protocol: &P,
        step: &Step<P::Actor>,
    ) -> Result<Report<P::Actor>, Blocked> {
        let place = step.action.envelope().map(|envelope| {
            let place = self.network.iter().position(|candidate| candidate == envelope);
            place.ok_or(Blocked::NOT_IN_FLIGHT)
        });
        let place = place.transpose()?;
        let report = self.world.apply(protocol, step.action.clone(), &mut step.chooser())?;
        match (&step.action, place) {
            (Action::Duplicate(envelope), _) => self.network.push(envelope.clone()),
            (_, Some(place)) => drop(self.network.remove(place)),
            (_, None) => {}
        }
        self.network.extend(report.sent());
        Ok(report)
    }

    /// The actions that a fair run cannot put off for ever: recoveries, then deliveries, oldest
    /// first. Timers count only when the network is idle; sooner than that, firing is a fault.
    pub fn obligations(&self) -> Vec<Action<P::Actor>> {
        let environment = self.world.environment();
        let mut actions = environment.recoveries();
        actions.extend(self.network.iter().cloned().map(Action::Deliver));
        if environment.is_idle(self.network.iter().map(|envelope| (envelope.from, envelope.to))) {
            for host in self.world.hosts() {
                actions.extend(
                    host.timers().iter().map(|timer| Action::Fire(host.id(), timer.clone())),
                );
            }
        }
        actions.retain(|action| self.world.admits(action).is_ok());
        actions
    }
}

impl<P: Protocol> PartialEq for Cluster<P> {
    fn eq(&self, other: &Self) -> bool {
        self.world == other.world && self.sorted_network() == other.sorted_network()
    }
}

impl<P: Protocol> Eq for Cluster<P> {}

impl<P: Protocol> Hash for Cluster<P> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        (&self.world, self.sorted_network()).hash(hasher);
    }
}
