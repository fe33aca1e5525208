//! A whole cluster as one plain value: the reference for what each step means.

use std::hash::{Hash, Hasher};

use super::{Instance, quiescence};
use crate::erased::{Action, AnyProtocol, AnyWorld, DynHost, Envelope, NodeStep, Step, StepReport};
use crate::step::{Blocked, Link, Links, Power, Traffic, for_each_script, scripted};

/// Each of these is a copy of every node.
const MOST_STATES_LOOKED_AHEAD: usize = 1_000;
const MOST_WAYS: usize = 20_000;

/// A world and the messages in flight. It knows no budgets: any possible step is allowed.
/// Clusters that differ only in the age of their messages are equal.
#[derive(Clone, Debug)]
pub struct Cluster {
    world: AnyWorld,
    /// Oldest first.
    network: Vec<Envelope>,
}

impl Cluster {
    /// Starts the founders, and reports what each did.
    pub fn start(instance: &Instance) -> (Self, Vec<StepReport>) {
        let (world, reports) = instance.start();
        let network = reports.iter().flat_map(StepReport::sent).collect();
        (Self { world, network }, reports)
    }

    /// Everything but the network.
    pub fn world(&self) -> &AnyWorld {
        &self.world
    }

    /// The messages in flight, oldest first.
    pub fn in_flight(&self) -> &[Envelope] {
        &self.network
    }

    fn links(&self) -> Links {
        self.world.environment().links()
    }

    /// Whether the message of `action`, if it has one, is in flight and in a position for that.
    pub fn has_message_for(&self, action: &Action) -> bool {
        self.links().place(action, self.network.iter()).is_none_or(|place| place.is_ok())
    }

    fn sorted_network(&self) -> Vec<&Envelope> {
        self.links().sorted(&self.network)
    }

    /// Whether the two differ at most in what the specification remembers.
    pub fn runs_like(&self, other: &Self) -> bool {
        self.world.runs_like(&other.world) && self.sorted_network() == other.sorted_network()
    }

    /// Takes one step. If it is blocked, nothing changes.
    pub fn apply(&mut self, step: &Step) -> Result<StepReport, Blocked> {
        let place = self.links().place(&step.action, self.network.iter()).transpose()?;
        let report = self.world.apply(step.action.clone(), &mut step.answers())?;
        match (&step.action, place) {
            (Action::Duplicate(envelope), _) => self.network.push(envelope.clone()),
            (_, Some(place)) => drop(self.network.remove(place)),
            (_, None) => {}
        }
        self.network.extend(report.sent());
        Ok(report)
    }

    /// Each way in which a node could take `action`, by the choices that it makes.
    pub fn ways_to_take(&self, protocol: &AnyProtocol, action: &Action) -> Vec<Step> {
        let (mut environment, mut ways) = (self.world.environment().clone(), Vec::new());
        if let Some(node) = action.node().filter(|_| environment.apply(action).is_ok()) {
            let host = self.world.host(node).to_shared();
            for_each_script(|script| {
                let made = protocol.run(&host, action, &environment, &mut scripted(script)).choices;
                ways.push(Step {
                    action: action.clone(),
                    choices: made.iter().map(|it| it.picked).collect(),
                });
                // The first few will do, and a step may have millions.
                if ways.len() < MOST_WAYS { made } else { Vec::new() }
            });
        }
        ways
    }

    fn link(&self, envelope: &Envelope) -> Link {
        self.world.environment().link(envelope.from, envelope.to)
    }

    fn traffic(&self) -> Traffic {
        self.world.environment().traffic(&self.network)
    }

    /// The firing of each timer of each node that runs.
    pub fn firings(&self) -> impl Iterator<Item = Action> {
        let is_up = |host: &&dyn DynHost| self.world.environment().power(host.id()) == Power::Up;
        self.world
            .hosts()
            .filter(is_up)
            .flat_map(|host| host.timers().into_iter().map(|timer| Action::Fire(host.id(), timer)))
    }

    /// What a run with no further fault does next: recoveries, then the messages, oldest first, and
    /// the timers once no message can arrive.
    pub fn obligations(&self) -> Vec<Action> {
        let (mut actions, traffic) = (self.world.environment().recoveries(), self.traffic());
        actions.extend(self.network.iter().filter_map(|envelope| match self.link(envelope) {
            Link::Open => Some(Action::Deliver(envelope.clone())),
            link => traffic.owes_a_loss(link).then(|| Action::Drop(envelope.clone())),
        }));
        actions.retain(|it| self.links() == Links::Unordered || self.has_message_for(it));
        if traffic.lets_timers_fire(|| false) {
            actions.extend(self.firings());
        }
        actions
    }

    /// Whether a timer that fired now would be on time, and so cost a search no `timeout`. Gives
    /// `None` if the messages in flight can arrive in too many orders to tell.
    pub fn lets_timers_fire(&self, protocol: &AnyProtocol) -> Option<bool> {
        let mut is_known = true;
        let is_on_time = self.traffic().lets_timers_fire(|| {
            let environment = self.world.environment();
            let hosts: Vec<_> = self.world.hosts().map(DynHost::to_shared).collect();
            let start = (hosts, self.deliverable(self.network.clone()));
            let found =
                quiescence::component(start, MOST_STATES_LOOKED_AHEAD, |(hosts, network)| {
                    let mut deliveries = Vec::new();
                    for (place, envelope) in network.iter().enumerate() {
                        if !self.links().is_clear(envelope, &network[..place]) {
                            continue;
                        }
                        let action = Action::Deliver(envelope.clone());
                        for_each_script(|script| {
                            let to = envelope.to.index();
                            let NodeStep { host, effects, choices, panic } = protocol.run(
                                &hosts[to],
                                &action,
                                environment,
                                &mut scripted(script),
                            );
                            let (mut hosts, mut network) = (hosts.clone(), network.clone());
                            hosts.splice(to..=to, host);
                            network.remove(place);
                            network.extend(effects.sent(&action).map(|(sent, _)| sent));
                            let next = panic.is_none().then(|| (hosts, self.deliverable(network)));
                            if effects.run_out().next().is_none() {
                                deliveries.push((envelope.clone(), next));
                            }
                            choices
                        });
                    }
                    deliveries
                });
            is_known = found.never_rests.is_some();
            found.never_rests == Some(true)
        });
        is_known.then_some(is_on_time)
    }

    fn deliverable(&self, mut network: Vec<Envelope>) -> Vec<Envelope> {
        network.retain(|envelope| self.link(envelope) == Link::Open);
        network.sort_by(|one, other| self.links().compare(one, other));
        network
    }
}

impl PartialEq for Cluster {
    fn eq(&self, other: &Self) -> bool {
        self.world == other.world && self.sorted_network() == other.sorted_network()
    }
}

impl Eq for Cluster {}

impl Hash for Cluster {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        (&self.world, self.sorted_network()).hash(hasher);
    }
}
