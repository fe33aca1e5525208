//! The short way to a [`Protocol`]: an actor and its properties, with no specification.

use derive_where::derive_where;
use replicheck_impl::{Actor, DocId, Effect, Event, Host, NodeId};
use serde::de::DeserializeOwned;

use super::history::{History, REPEATS_LEFT_OUT, REPEATS_MATTER};
use crate::consistency::{self, Call, Outcome, Value};
use crate::property::{Finding, Findings, Operation, Property, PropertyKind};
use crate::spec::{Exchange, FixInfo, Invalid, Observation, Plan, Protocol, World};

/// All that a property of a [`Checkable`] actor can look at.
#[derive_where(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Sight<A: Actor> {
    hosts: Vec<Host<A>>,
    /// `None` if it is not kept.
    history: Option<History<A>>,
}

impl<A: Actor> Sight<A> {
    fn new(hosts: &[Host<A>], history: Vec<Exchange<A>>) -> Self {
        Self { hosts: hosts.to_vec(), history: Some(history.into()) }
    }

    /// Every node, stopped ones and spares included.
    pub fn hosts(&self) -> &[Host<A>] {
        &self.hosts
    }

    /// The requests and replies so far, in order, equal ones included.
    ///
    /// So that retries do not make a search endless, a reply that already outnumbers the requests
    /// is listed again only if that could change some property's judgement. If the copies that were
    /// left out come to matter later, that property's verdict is `incomplete`.
    ///
    /// # Panics
    /// If [`Checkable::READS_HISTORY`] is false.
    pub fn history(&self) -> &[Exchange<A>] {
        &self.history.as_ref().expect("`READS_HISTORY` is false, so no history is kept").listed
    }

    /// The replies in the [`history`](Self::history).
    pub fn replies(&self) -> impl Iterator<Item = &A::Reply> {
        self.history().iter().filter_map(|exchange| match exchange {
            Exchange::Answered(_, reply) => Some(reply),
            Exchange::Asked(..) => None,
        })
    }
}

/// `None` if the situation that a property is about has not arisen, or else whether it is kept,
/// and how it is broken if not. A property that is never more than `None` is vacuous.
pub type Judgement = Option<Result<(), String>>;

/// An actor with properties. That makes it a [`Protocol`].
///
/// The actor is read from a scenario's `[params]`, so with no parameters write `struct Name {}`.
/// Each step looks at the whole cluster; implement [`Protocol`] itself for a specification, for
/// ring addresses, or for runs of many nodes.
pub trait Checkable: Actor + Clone + DeserializeOwned {
    /// The value of a scenario's `protocol`.
    const NAME: &'static str;
    /// The keys of `[workload]`.
    const REQUESTS: &'static [&'static str];
    /// What the actor promises. Any of the [`consistency`] properties may be among them.
    const PROPERTIES: &'static [Property];
    /// The keys of `[fixes]`. [`configure`](Self::configure) is told which are on.
    const FIXES: &'static [FixInfo] = &[];
    /// Whether [`judge`](Self::judge) looks at the [history](Sight::history). States merge better
    /// without one. None is kept if there are only [`consistency`] properties.
    const READS_HISTORY: bool = true;

    /// Every request of `kind` that `node` could get after `serial` others of that kind.
    fn requests(&self, kind: &str, serial: u32, node: NodeId) -> Vec<Self::Request>;

    /// Judges one of the [`PROPERTIES`](Self::PROPERTIES) in one state. It is not asked about the
    /// [`consistency`] properties.
    fn judge(&self, _property: Property, _sight: &Sight<Self>) -> Judgement {
        None
    }

    /// What `request` asks of a register, if anything. With [`client_outcome`](Self::client_outcome),
    /// this is all that the [`consistency`](crate::consistency) properties need.
    fn client_call(&self, _request: &Self::Request) -> Option<Call> {
        None
    }

    /// The operation that `reply` ends, and how. Only the first reply to an operation counts.
    fn client_outcome(&self, _reply: &Self::Reply) -> Option<(Operation, Outcome)> {
        None
    }

    /// What the register `key` holds before any write.
    fn initial_value(&self, _key: DocId) -> Option<Value> {
        None
    }

    /// Whether a property is switched off in one state, for the reason that
    /// [`Property::suspended_while`] gives. It is then not judged, and its verdict says so.
    fn is_suspended(&self, _property: Property, _sight: &Sight<Self>) -> bool {
        false
    }

    /// Whether `reply` ends `request`. The simulator then reports latency.
    fn answers(_reply: &Self::Reply, _request: &Self::Request) -> bool {
        false
    }

    /// The JSON Schema of `[params]`, as for [`Protocol::params_schema`].
    fn params_schema() -> Option<serde_json::Value> {
        None
    }

    /// Fits the actor to the rest of the scenario, or objects to a parameter.
    fn configure(self, _plan: &Plan) -> Result<Self, Invalid> {
        Ok(self)
    }

    /// A node's state in a few characters, for a transcript. By default, its records.
    fn sketch(&self, host: &Host<Self>) -> String {
        itertools::join(host.disk().iter().map(|(_, record)| format!("{record:?}")), ",")
    }
}

/// The properties that the actor judges itself.
fn own_properties<A: Checkable>() -> impl Iterator<Item = Property> {
    <A as Checkable>::PROPERTIES.iter().copied().filter(|it| !consistency::PROPERTIES.contains(it))
}

fn judge_if_on<A: Checkable>(actor: &A, property: Property, sight: &Sight<A>) -> Judgement {
    (!actor.is_suspended(property, sight)).then(|| actor.judge(property, sight))?
}

fn are_judged_alike<A: Checkable>(actor: &A, property: Property, sights: [&Sight<A>; 2]) -> bool {
    let [one, other] = sights.map(|sight| judge_if_on(actor, property, sight).map(|it| it.is_ok()));
    one == other
}

fn depends_on_what_is_left_out<A: Checkable>(
    actor: &A,
    property: Property,
    sight: &Sight<A>,
) -> bool {
    let mut longer = sight.history.iter().flat_map(History::longer);
    longer.any(|it| !are_judged_alike(actor, property, [sight, &Sight::new(&sight.hosts, it)]))
}

fn operation(place_in_history: usize) -> Operation {
    Operation { kind: "request", serial: place_in_history as u64 }
}

/// The place in `history` of the earliest request that `reply` is the first answer to.
fn answered<A: Checkable>(history: &[Exchange<A>], reply: &A::Reply) -> Option<usize> {
    let mut open = Vec::new();
    let close = |open: &mut Vec<(usize, &A::Request)>, reply| {
        let found = open.iter().position(|(_, request)| A::answers(reply, request))?;
        Some(open.remove(found).0)
    };
    for (place, exchange) in history.iter().enumerate() {
        match exchange {
            Exchange::Asked(_, request) => open.push((place, request)),
            Exchange::Answered(_, earlier) => drop(close(&mut open, earlier)),
        }
    }
    close(&mut open, reply)
}

/// Adds a step's requests and replies to the history, and returns whether that has grown.
fn record<A: Checkable>(
    actor: &A,
    sight: &mut Sight<A>,
    (node, effects): (NodeId, &[Effect<A>]),
    found: &mut Findings,
) -> bool {
    let Sight { hosts, history: Some(history) } = sight else { return false };
    let exchanges = history.listed.len();
    for effect in effects {
        match effect {
            Effect::Handled(Event::Request(request)) => {
                found.push(Finding::Began(operation(history.listed.len())));
                history.listed.push(Exchange::Asked(node, request.clone()));
            }
            Effect::Reply(reply) => {
                if let Some(place) = answered(&history.listed, reply) {
                    found.push(Finding::Succeeded(operation(place)));
                }
                let can_tell = |listed: &[Exchange<A>], longer| {
                    let sights = [listed.to_vec(), longer].map(|it| Sight::new(hosts, it));
                    own_properties::<A>().any(|it| !are_judged_alike(actor, it, sights.each_ref()))
                };
                if !history.add_reply(Exchange::Answered(node, reply.clone()), can_tell) {
                    found.push(Finding::LeftOut(REPEATS_LEFT_OUT));
                }
            }
            _ => {}
        }
    }
    history.listed.len() > exchanges
}

/// With no history, the simulator times the operations that the consistency properties know of.
pub(super) fn time_operations<P: Protocol>(
    protocol: &P,
    effects: &[Effect<P::Actor>],
    found: &mut Findings,
) {
    let finding = |effect: &Effect<P::Actor>| match effect {
        Effect::Handled(Event::Request(request)) => {
            let call = protocol.client_call(request).filter(|it| !it.is_retry)?;
            Some(Finding::Began(call.id))
        }
        Effect::Reply(reply) => Some(match protocol.client_outcome(reply)? {
            (id, Outcome::Failed | Outcome::Unknown) => Finding::Failed(id),
            (id, _) => Finding::Succeeded(id),
        }),
        _ => None,
    };
    effects.iter().filter_map(finding).for_each(|it| found.push(it));
}

/// Records how the state after a step stands with `property`.
pub(super) fn note_judgement(
    property: Property,
    judgement: Judgement,
    has_changed: bool,
    found: &mut Findings,
) {
    match (judgement, property.kind) {
        (None, _) => {}
        (Some(Ok(())), _) if property.is_situation => found.saw(property.name),
        (Some(Err(_)), _) if property.is_situation => {}
        (Some(Err(how)), PropertyKind::Liveness) => {
            found.judge(property, None);
            // The simulator cannot look at every state of a large cluster.
            if has_changed {
                found.push(Finding::Unsettled(property.name, how));
            }
        }
        (Some(result), _) => found.judge(property, result.err()),
    }
}

impl<A: Checkable> Protocol for A {
    type Actor = Self;
    type Params = Self;
    type Watch = Sight<Self>;

    const NAME: &'static str = <Self as Checkable>::NAME;
    const REQUESTS: &'static [&'static str] = <Self as Checkable>::REQUESTS;
    const PROPERTIES: &'static [Property] = <Self as Checkable>::PROPERTIES;

    fn fixes() -> Vec<FixInfo> {
        Self::FIXES.to_vec()
    }

    fn params_schema() -> Option<serde_json::Value> {
        <Self as Checkable>::params_schema()
    }

    fn new(params: Self, plan: &Plan) -> Result<Self, Invalid> {
        params.configure(plan)
    }

    fn actor(&self) -> &Self {
        self
    }

    fn requests(&self, kind: &str, serial: u32, node: NodeId) -> Vec<A::Request> {
        Checkable::requests(self, kind, serial, node)
    }

    fn client_call(&self, request: &A::Request) -> Option<Call> {
        Checkable::client_call(self, request)
    }

    fn client_outcome(&self, reply: &A::Reply) -> Option<(Operation, Outcome)> {
        Checkable::client_outcome(self, reply)
    }

    fn initial_value(&self, key: DocId) -> Option<Value> {
        Checkable::initial_value(self, key)
    }

    fn watch(&self, hosts: &[Host<Self>]) -> Sight<Self> {
        let own = own_properties::<A>().count();
        let has_only_monitors = own == 0 && !<A as Checkable>::PROPERTIES.is_empty();
        let history = (A::READS_HISTORY && !has_only_monitors).then(History::default);
        Sight { hosts: hosts.to_vec(), history }
    }

    fn observe(&self, sight: &mut Sight<Self>, seen: Observation<'_, Self>, found: &mut Findings) {
        let Some(host) = seen.host else { return };
        let mut has_changed = sight.hosts[host.id().index()] != *host;
        sight.hosts[host.id().index()].clone_from(host);
        match sight.history {
            Some(_) => has_changed |= record(self, sight, (host.id(), seen.effects), found),
            None => time_operations(self, seen.effects, found),
        }
        for property in own_properties::<A>() {
            if depends_on_what_is_left_out(self, property, sight) {
                found.push(Finding::Undecided(property.name, REPEATS_MATTER));
                continue;
            }
            note_judgement(property, judge_if_on(self, property, sight), has_changed, found);
        }
    }

    fn unmet(&self, goal: &Property, world: &World<Self>) -> Option<String> {
        let how = judge_if_on(self, *goal, world.watch())?.err()?;
        (!depends_on_what_is_left_out(self, *goal, world.watch())).then_some(how)
    }

    fn suspended(&self, sight: &Sight<Self>) -> Vec<Property> {
        own_properties::<A>().filter(|&property| self.is_suspended(property, sight)).collect()
    }

    fn picture(&self, sight: &Sight<Self>) -> String {
        self.picture_parts(sight).join(" ")
    }

    fn picture_parts(&self, sight: &Sight<Self>) -> Vec<String> {
        let cell = |host: &Host<Self>| match self.sketch(host) {
            sketch if sketch.is_empty() => format!("{}:.", host.id()),
            sketch => format!("{}:{sketch}", host.id()),
        };
        sight.hosts.iter().map(cell).collect()
    }
}
