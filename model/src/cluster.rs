//! A whole cluster as one plain value: the reference for what each step means.

use std::hash::{Hash, Hasher};

use derive_where::derive_where;
use replicheck_impl::Host;

use crate::environment::{Link, Traffic};
use crate::step::{for_each_script, scripted};
use crate::world::{run_node, sent};
use crate::{Action, Blocked, Envelope, Instance, Power, Protocol, Report, Step, World, restless};

/// Each of these is a copy of every node.
const MOST_STATES_LOOKED_AHEAD: usize = 1_000;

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

    /// Whether the two differ at most in what the specification remembers.
    pub fn runs_like(&self, other: &Self) -> bool {
        self.world.environment() == other.world.environment()
            && self.world.hosts() == other.world.hosts()
            && self.sorted_network() == other.sorted_network()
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

    fn link(&self, envelope: &Envelope<P::Actor>) -> Link {
        self.world.environment().link(envelope.from, envelope.to)
    }

    fn traffic(&self) -> Traffic {
        self.world.environment().traffic(&self.network)
    }

    /// The firing of each timer of each node that runs.
    pub fn firings(&self) -> impl Iterator<Item = Action<P::Actor>> {
        let is_up = |host: &&Host<_>| self.world.environment().power(host.id()) == Power::Up;
        self.world.hosts().iter().filter(is_up).flat_map(|host| {
            host.timers().iter().map(|timer| Action::Fire(host.id(), timer.clone()))
        })
    }

    /// What a run with no further fault does next: recoveries, then the messages, oldest first, and
    /// the timers once no message can arrive.
    pub fn obligations(&self) -> Vec<Action<P::Actor>> {
        let (mut actions, traffic) = (self.world.environment().recoveries(), self.traffic());
        actions.extend(self.network.iter().filter_map(|envelope| match self.link(envelope) {
            Link::Open => Some(Action::Deliver(envelope.clone())),
            link => traffic.owes_a_loss(link).then(|| Action::Drop(envelope.clone())),
        }));
        if traffic.lets_timers_fire(|| false) {
            actions.extend(self.firings());
        }
        actions
    }

    /// Whether a timer that fired now would be on time, and so cost a search no `timeout`. Gives
    /// `None` if the messages in flight can arrive in too many orders to tell.
    pub fn lets_timers_fire(&self, protocol: &P) -> Option<bool> {
        let mut is_known = true;
        let is_on_time = self.traffic().lets_timers_fire(|| {
            let environment = self.world.environment();
            let start = (self.world.hosts().to_vec(), self.deliverable(self.network.clone()));
            let found = restless::component(start, MOST_STATES_LOOKED_AHEAD, |(hosts, network)| {
                let mut deliveries = Vec::new();
                for (place, envelope) in network.iter().enumerate() {
                    let action = Action::Deliver(envelope.clone());
                    for_each_script(|script| {
                        let chooser = &mut scripted(script);
                        let (mut hosts, mut network) = (hosts.clone(), network.clone());
                        let host = &mut hosts[envelope.to.index()];
                        let (output, panic) =
                            run_node(protocol.actor(), host, &action, environment, chooser);
                        network.splice(place..=place, sent(&action, &output.effects));
                        let next = panic.is_none().then(|| (hosts, self.deliverable(network)));
                        deliveries.push((envelope.clone(), next));
                        output.choices
                    });
                }
                deliveries
            });
            is_known = found.never_rests.is_some();
            found.never_rests == Some(true)
        });
        is_known.then_some(is_on_time)
    }

    fn deliverable(&self, mut network: Vec<Envelope<P::Actor>>) -> Vec<Envelope<P::Actor>> {
        network.retain(|envelope| self.link(envelope) == Link::Open);
        network.sort();
        network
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
