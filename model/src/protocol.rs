//! What the engines need to know about a protocol, beyond its actor.

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::hash::Hash;
use std::time::Duration;

use replicheck_impl::{Actor, Effect, Host, Key, NodeId, Ring};
use serde::de::DeserializeOwned;

use crate::{
    Action, Bounds, Checked, Findings, Instance, Property, SearchOptions, Symmetry, World,
};

/// A repair to a published protocol that can be switched alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FixInfo {
    /// Its key under `[fixes]`.
    pub name: &'static str,
    /// What it does, in one sentence.
    pub summary: &'static str,
}

/// What a protocol is being built for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Engine {
    /// An exhaustive search, which can only take small parameters.
    Checker,
    /// Single runs, each with a few faults.
    Simulator,
    /// Single runs in which addresses change hands without notice all the time: under churn, or on
    /// an overlay.
    Churn,
}

/// The parts of a scenario that the engines read, for the protocol to see too.
#[derive(Clone, Debug)]
pub struct Plan {
    /// The names of the fixes that are on.
    pub fixes: BTreeSet<&'static str>,
    /// How many nodes there are, spares included.
    pub nodes: usize,
    /// Requests and faults.
    pub bounds: Bounds,
    /// Who will run it.
    pub engine: Engine,
}

impl Plan {
    /// Those of an actor's own fixes that are on.
    pub fn switched_on<F: Copy + Ord>(&self, fixes: &[(F, FixInfo)]) -> BTreeSet<F> {
        fixes
            .iter()
            .filter(|(_, info)| self.fixes.contains(info.name))
            .map(|(fix, _)| *fix)
            .collect()
    }
}

/// A scenario key with a value that cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{key}` {problem}")]
pub struct Invalid {
    /// The dotted key, such as `params.replicas`.
    pub key: String,
    /// What is wrong, as the rest of a sentence that starts with the key.
    pub problem: String,
}

impl Invalid {
    /// Says that `key` has the given problem.
    pub fn new(key: impl Into<String>, problem: impl Into<String>) -> Self {
        Self { key: key.into(), problem: problem.into() }
    }

    /// Fails unless `value` lies in `least..=most`.
    pub fn unless_within<T: PartialOrd + std::fmt::Display>(
        key: &str,
        value: T,
        least: T,
        most: T,
    ) -> Result<(), Self> {
        if least <= value && value <= most {
            return Ok(());
        }
        Err(Self::new(key, format!("is {value}, but must be from {least} to {most}")))
    }
}

/// One step, as a specification sees it.
pub struct Observation<'a, A: Actor> {
    /// What happened. A founder's first start is a `Restart`.
    pub action: &'a Action<A>,
    /// What came of it, in order.
    pub effects: &'a [Effect<A>],
    /// The node that it happened to, afterwards.
    pub host: Option<&'a Host<A>>,
}

/// What the simulator lends a protocol to make up a request with.
pub struct Draw<'a> {
    /// The true membership.
    pub ring: &'a Ring,
    /// How many requests of any kind came before this one.
    pub sequence: u32,
    /// Gives a random number below its argument.
    pub below: &'a mut dyn FnMut(usize) -> usize,
    /// The usual one-way delay between two nodes.
    pub delay: &'a dyn Fn(NodeId, NodeId) -> Duration,
}

/// A node's time online, measured from the start of the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Session {
    /// When it begins, which is now.
    pub start: Duration,
    /// When it will end.
    pub end: Duration,
}

type Request<P> = <<P as Protocol>::Actor as Actor>::Request;
type RecordKey<P> = <<P as Protocol>::Actor as Actor>::RecordKey;
type Record<P> = <<P as Protocol>::Actor as Actor>::Record;

/// An actor with its scenario parameters, workload, properties and specification.
///
/// Every method must be pure: the checker remembers their results.
pub trait Protocol: Clone + Send + Sync + 'static {
    /// The node.
    type Actor: Actor;
    /// A scenario's `[params]`.
    type Params: DeserializeOwned;
    /// What the specification remembers of a run. It is part of every state, so keep it small.
    type Watch: Clone + Debug + Eq + Hash + Send + Sync + 'static;

    /// The value of a scenario's `protocol`.
    const NAME: &'static str;
    /// The keys of `[workload]`.
    const REQUESTS: &'static [&'static str];
    /// The kinds of request whose serial is only a name: any other distinct numbers would do as
    /// well. The checker then needs fewer states.
    const NAMED_BY_SERIAL: &'static [&'static str] = &[];
    /// Every property that any scenario can check.
    const PROPERTIES: &'static [Property];
    /// The situations worth counting. Reports show those that never arose, too.
    const SITUATIONS: &'static [&'static str] = &[];

    /// Whether members are told of each other's joins and departures. An overlay finds out itself.
    const READS_VIEWS: bool = true;

    /// Whether a view of only a node's neighbours will do, as on an overlay.
    const RUNS_ON_OVERLAY: bool = true;

    /// Whether this is an atomic specification that runs as a single actor, with no ring or network.
    const IS_SPECIFICATION: bool = false;

    /// The keys of `[fixes]`. `hardened` has them all on.
    fn fixes() -> Vec<FixInfo> {
        Vec::new()
    }

    /// Builds the protocol for one scenario.
    fn new(params: Self::Params, plan: &Plan) -> Result<Self, Invalid>;

    /// The configured actor.
    fn actor(&self) -> &Self::Actor;

    /// The parameters that bound a verdict, in a few words.
    fn summary(&self) -> String {
        String::new()
    }

    /// Whether this scenario has any interest in `property`.
    fn checks(&self, _property: &Property) -> bool {
        true
    }

    /// The ring addresses that matter, each with a name free of spaces.
    fn addresses(&self) -> Vec<(String, Key)> {
        Vec::new()
    }

    /// Moves the addresses. Layouts try salts until the addresses fall in the order they need.
    fn set_salt(&mut self, _salt: u64) {}

    /// What makes two layouts alike, so that only one need be searched. Nothing checks this.
    fn symmetry(&self) -> Option<Symmetry> {
        None
    }

    /// What is on whose disk at the start.
    fn initial_records(&self, _ring: &Ring) -> Vec<(NodeId, RecordKey<Self>, Record<Self>)> {
        Vec::new()
    }

    /// For the checker: every request of `kind` that `node` could get after `serial` others.
    fn requests(&self, kind: &str, serial: u32, node: NodeId) -> Vec<Request<Self>>;

    /// For the simulator: one request of `kind`, and the node to get it.
    fn draw_request(
        &self,
        kind: &str,
        serial: u32,
        draw: Draw<'_>,
    ) -> Option<(NodeId, Request<Self>)> {
        let members = draw.ring.members();
        let node = members[(draw.below)(members.len())].node;
        let mut requests = self.requests(kind, serial, node);
        (!requests.is_empty()).then(|| (node, requests.swap_remove((draw.below)(requests.len()))))
    }

    /// For runs under churn: what a node is told as it comes online. That is how an actor learns
    /// the time, or what only an oracle could know.
    fn briefing(&self, _session: Session) -> Option<Request<Self>> {
        None
    }

    /// The specification's view of the cluster before any node starts.
    fn watch(&self, hosts: &[Host<Self::Actor>]) -> Self::Watch;

    /// Judges one step. It is shown only the node that acted, so that its cost need not grow with
    /// the cluster.
    fn observe(
        &self,
        watch: &mut Self::Watch,
        seen: Observation<'_, Self::Actor>,
        findings: &mut Findings,
    );

    /// How `world` falls short of a liveness property, if it does.
    fn unmet(&self, _goal: &Property, _world: &World<Self>) -> Option<String> {
        None
    }

    /// Searches exhaustively. Override this only with a faster search of the same steps: every
    /// counterexample is replayed through the actor.
    fn search(
        instances: &[Instance<Self>],
        bounds: &Bounds,
        options: SearchOptions<'_>,
    ) -> Checked<Self::Actor> {
        crate::check(instances, bounds, options)
    }

    /// Who takes a step and what it is, where the usual words would mislead.
    fn describe_action(_action: &Action<Self::Actor>) -> Option<(String, String)> {
        None
    }

    /// A change to a record in a few words, or `None` if a transcript is better without it.
    fn describe_write(
        &self,
        key: &RecordKey<Self>,
        old: Option<&Record<Self>>,
        new: Option<&Record<Self>>,
    ) -> Option<String> {
        match new {
            Some(new) => Some(format!("stores {}", self.describe_record(key, new)?)),
            None => Some(format!("{} is gone", self.describe_record(key, old?)?)),
        }
    }

    /// A record in a few words, for a picture of the ring, or `None` if it is only bookkeeping.
    fn describe_record(&self, key: &RecordKey<Self>, record: &Record<Self>) -> Option<String> {
        Some(match size_of::<RecordKey<Self>>() {
            0 => format!("{record:?}"),
            _ => format!("{key:?} = {record:?}"),
        })
    }

    /// The heading of a transcript's state column.
    fn picture_title(&self) -> String {
        String::new()
    }

    /// One short line for a transcript's state column.
    fn picture(&self, _watch: &Self::Watch) -> String {
        String::new()
    }
}
