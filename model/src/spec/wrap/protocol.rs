//! A wrapper's properties and workload, as the engines take them.

use std::sync::Arc;

use derive_where::derive_where;
use itertools::Itertools;
use replicheck_impl::{DocId, Effect, Host, NodeId};

use super::cores::Cores;
use super::{Memory, Note, Wrapped, Wrapper};
use crate::consistency::{self, Call, Outcome, Value};
use crate::property::{Finding, Findings, Impurity, Operation, Property, PropertyKind};
use crate::spec::checkable::{note_judgement, time_operations};
use crate::spec::{EventLister, Invalid, Observation, Plan, Protocol, World};

const MERGED_HISTORIES: &str = "all but one of a node's histories with the same key; `check` tests \
                                the key wherever two meet";
const TIMERS_RAN_OUT: &str = "a goal was still unmet when a node had had its last timer; allow \
                              more timers, or give the wrapper a key and no limit";

/// What is remembered of a run of wrapped cores.
#[derive_where(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Statuses<W: Wrapper> {
    /// A node that is stopped has none.
    each: Vec<Option<W::Status>>,
    /// Whether a node's timers have been stopped, so that a real run might have gone on.
    is_cut_short: bool,
}

impl<W: Wrapper> Protocol for Wrapped<W> {
    type Actor = Self;
    type Params = W;
    type Watch = Statuses<W>;

    const NAME: &'static str = W::NAME;
    const REQUESTS: &'static [&'static str] = W::REQUESTS;
    const PROPERTIES: &'static [Property] = W::PROPERTIES;

    fn new(wrapper: W, plan: &Plan) -> Result<Self, Invalid> {
        Ok(Self(Arc::new(Cores::new(wrapper.configure(plan)?))))
    }

    fn actor(&self) -> &Self {
        self
    }

    fn summary(&self) -> String {
        let timers = self.wrapper().most_timers().map(|most| format!("{most} timers on each node"));
        Some(self.wrapper().summary())
            .filter(|it| !it.is_empty())
            .into_iter()
            .chain(timers)
            .join(", ")
    }

    fn requests(&self, kind: &str, serial: u32, node: NodeId) -> Vec<W::Request> {
        self.wrapper().requests(kind, serial, node)
    }

    fn client_call(&self, request: &W::Request) -> Option<Call> {
        self.wrapper().client_call(request)
    }

    fn client_outcome(&self, reply: &W::Reply) -> Option<(Operation, Outcome)> {
        self.wrapper().client_outcome(reply)
    }

    fn initial_value(&self, key: DocId) -> Option<Value> {
        self.wrapper().initial_value(key)
    }

    fn watch(&self, hosts: &[Host<Self>]) -> Statuses<W> {
        Statuses { each: vec![None; hosts.len()], is_cut_short: false }
    }

    fn observe(&self, watch: &mut Statuses<W>, seen: Observation<'_, Self>, found: &mut Findings) {
        let Some(host) = seen.host else { return };
        let (memory, known) = (host.memory(), &mut watch.each[host.id().index()]);
        let status = memory.and_then(Memory::status);
        let has_changed = known.as_ref() != status;
        if has_changed {
            *known = status.cloned();
        }
        if memory.is_some_and(|it| it.key.is_some()) {
            found.push(Finding::LeftOut(MERGED_HISTORIES));
        }
        watch.is_cut_short |= memory.is_some_and(|it| self.is_out_of_timers(it));
        time_operations(self, seen.effects, found);
        for effect in seen.effects {
            match effect {
                Effect::Note(Note::Upset(property, how)) => {
                    let is_goal =
                        |it: &Property| it.name == *property && it.kind == PropertyKind::Liveness;
                    let kind = if W::PROPERTIES.iter().any(is_goal) {
                        Finding::Unsettled
                    } else {
                        Finding::Violated
                    };
                    found.push(Finding::Exercised(property));
                    found.push(kind(property, how.clone()));
                }
                Effect::Note(Note::LeftOut(what)) => found.push(Finding::LeftOut(what)),
                _ => {}
            }
        }
        for &property in W::PROPERTIES.iter().filter(|it| !consistency::PROPERTIES.contains(it)) {
            match self.wrapper().judge(property, &watch.each) {
                Some(Err(_)) if watch.is_cut_short && property.kind == PropertyKind::Liveness => {
                    found.push(Finding::Undecided(property.name, TIMERS_RAN_OUT));
                }
                judgement => note_judgement(property, judgement, has_changed, found),
            }
        }
    }

    fn unmet(&self, goal: &Property, world: &World<Self>) -> Option<String> {
        let Statuses { each, is_cut_short } = world.watch();
        self.wrapper().judge(*goal, each)?.err().filter(|_| !is_cut_short)
    }

    fn describe_write(
        &self,
        name: &String,
        _: Option<&String>,
        new: Option<&String>,
    ) -> Option<String> {
        Some(if new.is_some() { format!("stores {name}") } else { format!("{name} is gone") })
    }

    fn describe_record(&self, name: &String, json: &String) -> Option<String> {
        Some(format!("{name} = {json}"))
    }

    fn picture(&self, watch: &Statuses<W>) -> String {
        self.picture_parts(watch).join(" ")
    }

    fn picture_parts(&self, watch: &Statuses<W>) -> Vec<String> {
        let cell = |(node, status): (NodeId, &Option<W::Status>)| match status {
            Some(status) => format!("{node}:{status}"),
            None => format!("{node}:down"),
        };
        NodeId::first(watch.each.len()).zip(&watch.each).map(cell).collect()
    }

    fn impurity(&self) -> Option<Impurity> {
        self.0.impurity.get().cloned()
    }

    fn merged_history(&self, host: &Host<Self>) -> Option<EventLister> {
        let history = host.memory().filter(|it| it.key.is_some())?.history.clone();
        Some(Box::new(move || history.entries().map(|entry| entry.given.to_string()).collect()))
    }

    fn calls(&self, host: &Host<Self>) -> Option<Vec<Vec<String>>> {
        Some(host.memory().map(|it| self.0.calls(&it.history)).unwrap_or_default())
    }
}
