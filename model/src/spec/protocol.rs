//! What the engines need to know about a protocol, beyond its actor.

use std::fmt::Debug;
use std::hash::Hash;
use std::time::Duration;

use replicheck_impl::{Actor, DocId, Effect, Host, Key, NodeId, Ring};
use serde::de::DeserializeOwned;

use super::{AtomicSpec, FixInfo, Invalid, Plan, World};
use crate::consistency::{Call, Outcome, Value};
use crate::property::{Findings, Impurity, Operation, Property};
use crate::step::{Action, Bounds};

/// Puts a node's events into words, which is seldom needed and slow.
pub(crate) type EventLister = Box<dyn FnOnce() -> Vec<String>>;

/// One step, as a specification sees it.
#[non_exhaustive]
pub struct Observation<'a, A: Actor> {
    /// What happened. A founder's first start is a `Restart`.
    pub action: &'a Action<A>,
    /// What came of it, in order.
    pub effects: &'a [Effect<A>],
    /// The node that it happened to, afterwards.
    pub host: Option<&'a Host<A>>,
}

/// What the simulator lends a protocol to make up a request with.
#[non_exhaustive]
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

impl<'a> Draw<'a> {
    #[doc(hidden)]
    pub fn new(
        ring: &'a Ring,
        sequence: u32,
        below: &'a mut dyn FnMut(usize) -> usize,
        delay: &'a dyn Fn(NodeId, NodeId) -> Duration,
    ) -> Self {
        Self { ring, sequence, below, delay }
    }

    /// A random member.
    pub fn member(&mut self) -> NodeId {
        let members = self.ring.members();
        members[(self.below)(members.len())].node
    }
}

/// A node's time online, measured from the start of the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Session {
    /// When it begins, which is now.
    pub start: Duration,
    /// When it will end.
    pub end: Duration,
}

impl From<std::ops::Range<Duration>> for Session {
    fn from(stay: std::ops::Range<Duration>) -> Self {
        Self { start: stay.start, end: stay.end }
    }
}

/// A protocol's word that a layout matters only through the order in which the nodes follow each of
/// these addresses, and that it treats all documents alike, and all nodes but the clients.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Symmetry {
    /// For each document, every address that the actor can use for it, in the same order.
    pub documents: Vec<Vec<Key>>,
    /// The nodes that take requests which the others do not.
    pub clients: Vec<NodeId>,
}

type Request<P> = <<P as Protocol>::Actor as Actor>::Request;
type Reply<P> = <<P as Protocol>::Actor as Actor>::Reply;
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

    /// The JSON Schema of `[params]`, with no references in it, for editors to complete them from.
    fn params_schema() -> Option<serde_json::Value> {
        None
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

    /// Objects if, with these parameters, the actor needs more than an overlay shows it: its
    /// predecessor, and so many successors.
    fn suits_overlay(&self, _successors: usize) -> Result<(), Invalid> {
        Ok(())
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
        mut draw: Draw<'_>,
    ) -> Option<(NodeId, Request<Self>)> {
        let node = draw.member();
        let mut requests = self.requests(kind, serial, node);
        (!requests.is_empty()).then(|| (node, requests.swap_remove((draw.below)(requests.len()))))
    }

    /// For runs under churn: what a node is told as it comes online. That is how an actor learns
    /// what only an oracle could know.
    fn briefing(&self, _session: Session) -> Option<Request<Self>> {
        None
    }

    /// What `request` asks of a register, if anything. With [`client_outcome`](Self::client_outcome),
    /// this is all that the [`consistency`](crate::consistency) properties need.
    fn client_call(&self, _request: &Request<Self>) -> Option<Call> {
        None
    }

    /// The operation that `reply` ends, and how. Only the first reply to an operation counts.
    fn client_outcome(&self, _reply: &Reply<Self>) -> Option<(Operation, Outcome)> {
        None
    }

    /// What the register `key` holds before any write.
    fn initial_value(&self, _key: DocId) -> Option<Value> {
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

    /// The properties that [`observe`](Self::observe) has switched off in this state, wholly or for
    /// some key. It is asked after every step, so keep it cheap.
    fn suspended(&self, _watch: &Self::Watch) -> Vec<Property> {
        Vec::new()
    }

    /// How `world` falls short of a liveness property, if it does.
    fn unmet(&self, _goal: &Property, _world: &World<Self>) -> Option<String> {
        None
    }

    /// For an atomic specification: a faster graph of the same steps, to search in its place.
    #[doc(hidden)]
    fn atomic_spec(&self, _bounds: &Bounds) -> Option<AtomicSpec<Self::Actor>> {
        None
    }

    /// For a wrapped core: how it has turned out not to be deterministic, if it has.
    #[doc(hidden)]
    fn impurity(&self) -> Option<Impurity> {
        None
    }

    /// For a node that equals others with another past: a function that lists its events.
    #[doc(hidden)]
    fn merged_history(&self, _host: &Host<Self::Actor>) -> Option<EventLister> {
        None
    }

    /// For a wrapped core: the calls of its library, for each event since the node started.
    #[doc(hidden)]
    fn calls(&self, _host: &Host<Self::Actor>) -> Option<Vec<Vec<String>>> {
        None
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

    /// The [`picture`](Self::picture) in parts, such as one for each node, always in the same order.
    /// Where the whole is too wide for a transcript, a step shows only the parts that it changed.
    fn picture_parts(&self, watch: &Self::Watch) -> Vec<String> {
        vec![self.picture(watch)]
    }
}
