//! Implements the engines' trait objects for a [`Protocol`]. All of this is compiled for each
//! protocol, so it only converts and delegates.

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use replicheck_impl::{Actor, ClockReading, DocId, Effect, Host, Key, NodeId, Output};

use super::protocol::DynProtocol;
use super::value::{AnyWatch, DynEq, Erased, downcast, erase_value, erasing, restoring};
use super::world::DynWorld;
use super::{
    Action, AnyActor, AnyHost, AnyProtocol, AnyValue, AnyWorld, DynHost, Effects, NodeStep,
    ProtocolType, Seen, Step, StepReport, Wording,
};
use crate::consistency::{ClientEvent, Monitor, Value};
use crate::property::{Findings, Impurity, Property};
use crate::spec::{
    AtomicSpec, Draw, EventLister, Invalid, Observation, Protocol, Report, Session, Symmetry,
    Watched, World, client_events, guard, monitor_of, run_node,
};
use crate::step::{Answers, Blocked, Bounds, Environment};

/// A protocol, and its monitor as a run starts.
struct Adapter<P>(P, Monitor);

struct WorldAdapter<P: Protocol> {
    protocol: Arc<Adapter<P>>,
    world: World<P>,
}

pub(crate) fn erase<P: Protocol>(protocol: P) -> AnyProtocol {
    erase_wanting(protocol, &|_| false)
}

/// The consistency properties that are `also_wanted` are monitored beside those that it checks.
pub(super) fn erase_wanting<P: Protocol>(
    protocol: P,
    also_wanted: &dyn Fn(&Property) -> bool,
) -> AnyProtocol {
    let monitor = monitor_of(&protocol, also_wanted);
    Arc::new(Adapter(protocol, monitor))
}

/// `action` is the report's own, already erased.
fn erase_report<A: Actor>(
    Report { step, effects, findings }: Report<A>,
    action: Action,
) -> StepReport {
    StepReport {
        step: Step { action, choices: step.choices },
        effects: Effects::new(effects),
        findings,
    }
}

impl Seen<'_> {
    fn with_types<A: Actor, T>(self, look: impl FnOnce(Observation<'_, A>) -> T) -> T {
        let action = &self.action.convert(&restoring());
        look(Observation {
            action,
            effects: self.effects.typed(),
            host: self.host.map(AnyHost::typed),
        })
    }
}

impl<P: Protocol> DynProtocol for Adapter<P> {
    fn protocol_type(&self) -> &'static ProtocolType {
        const { &ProtocolType::of::<P>() }
    }

    fn typed_protocol(&self) -> &dyn Any {
        &self.0
    }

    fn summary(&self) -> String {
        self.0.summary()
    }

    fn checks(&self, property: &Property) -> bool {
        self.0.checks(property) || self.1.judges(property)
    }

    fn suits_overlay(&self, successors: usize) -> Result<(), Invalid> {
        self.0.suits_overlay(successors)
    }

    fn addresses(&self) -> Vec<(String, Key)> {
        self.0.addresses()
    }

    fn with_salt(&self, salt: u64) -> AnyProtocol {
        let mut salted = self.0.clone();
        salted.set_salt(salt);
        Arc::new(Self(salted, self.1.clone()))
    }

    fn clock_resolution(&self) -> Duration {
        replicheck_impl::resolution_of(self.0.actor())
    }

    fn symmetry(&self) -> Option<Symmetry> {
        self.0.symmetry()
    }

    fn requests(&self, kind: &str, serial: u32, node: NodeId) -> Vec<AnyValue> {
        let mut erased = Vec::new();
        for request in self.0.requests(kind, serial, node) {
            erased.push(AnyValue::new(request));
        }
        erased
    }

    fn draw_request(&self, kind: &str, serial: u32, draw: Draw<'_>) -> Option<(NodeId, AnyValue)> {
        let (node, request) = self.0.draw_request(kind, serial, draw)?;
        Some((node, AnyValue::new(request)))
    }

    fn briefing(&self, session: Session) -> Option<AnyValue> {
        self.0.briefing(session).map(AnyValue::new)
    }

    fn atomic_spec(&self, bounds: &Bounds) -> Option<AtomicSpec<AnyActor>> {
        let AtomicSpec { graph, actions } = self.0.atomic_spec(bounds)?;
        Some(AtomicSpec {
            graph,
            actions: actions.iter().map(|it| it.convert(&erasing())).collect(),
        })
    }

    fn start(self: Arc<Self>, around: Environment) -> (AnyWorld, Vec<StepReport>) {
        let (world, starts) = World::found(&self.0, around, self.1.clone());
        let mut reports = Vec::new();
        for report in starts {
            let action = report.step.action.convert(&erasing());
            reports.push(erase_report(report, action));
        }
        (AnyWorld(Box::new(WorldAdapter { protocol: self, world })), reports)
    }

    fn world(
        self: Arc<Self>,
        around: Environment,
        hosts: &[&AnyHost],
        watch: &AnyWatch,
    ) -> AnyWorld {
        let world = World {
            environment: around,
            hosts: hosts.iter().map(|host| host.typed::<Host<P::Actor>>().clone()).collect(),
            watch: watch.typed::<Watched<P>>().clone(),
        };
        AnyWorld(Box::new(WorldAdapter { protocol: self, world }))
    }

    fn run(
        &self,
        host: &AnyHost,
        action: &Action,
        around: &Environment,
        answers: &mut Answers<'_, AnyValue>,
    ) -> NodeStep {
        let (mut host, action) =
            (host.typed::<Host<P::Actor>>().clone(), action.convert(&restoring()));
        let (Output { effects, choices, .. }, panic) =
            run_node(self.0.actor(), &mut host, &action, around, &mut |question| {
                question.ask(erase_value, answers)
            });
        NodeStep {
            host: Some(Erased(Arc::new(host))),
            effects: Effects::new(effects),
            choices,
            panic,
        }
    }

    fn judge(&self, watch: &AnyWatch, seen: Seen<'_>, panic: Option<&str>) -> (AnyWatch, Findings) {
        let mut watch = watch.typed::<Watched<P>>().clone();
        let findings = seen.with_types(|seen| watch.judge(&self.0, seen, panic));
        (Erased(Arc::new(watch)), findings)
    }

    fn is_changed_by(&self, watch: &AnyWatch, steps: &[Seen<'_>], findings: &mut Findings) -> bool {
        let before = watch.typed::<Watched<P>>();
        let mut after = before.clone();
        steps.iter().any(|seen| {
            let mut observe = || seen.with_types(|seen| after.observe(&self.0, seen, findings));
            guard::panic_in(&mut observe).is_some() || after != *before
        })
    }

    fn suspended(&self, watch: &AnyWatch) -> Vec<Property> {
        self.0.suspended(&watch.typed::<Watched<P>>().spec)
    }

    fn has_clients(&self) -> bool {
        self.1.is_on()
    }

    fn client_admits(&self, watch: &AnyWatch, action: &Action) -> bool {
        watch.typed::<Watched<P>>().admits(&self.0, &action.convert(&restoring())).is_ok()
    }

    fn client_events(&self, report: &StepReport) -> Vec<ClientEvent> {
        client_events(&self.0, &report.step.action.convert(&restoring()), report.effects.typed())
    }

    fn initial_value(&self, key: DocId) -> Option<Value> {
        self.0.initial_value(key)
    }

    fn intercepts(&self, host: &dyn DynHost, message: &AnyValue) -> bool {
        let host: &Host<P::Actor> = downcast((*host).as_any());
        self.0.actor().intercepts(host.disk(), message.typed())
    }

    fn encoded_size(&self, message: &AnyValue) -> usize {
        let typed: &<P::Actor as Actor>::Message = message.typed();
        let size = postcard::serialize_with_flavor(typed, postcard::ser_flavors::Size::default());
        size.unwrap_or_else(|_| message.json_size())
    }

    fn impurity(&self) -> Option<Impurity> {
        self.0.impurity()
    }

    fn merged_history(&self, host: &AnyHost) -> Option<EventLister> {
        self.0.merged_history(host.typed())
    }

    fn calls(&self, host: &dyn DynHost) -> Option<Vec<Vec<String>>> {
        self.0.calls(downcast((*host).as_any()))
    }

    fn describe_action(&self, action: &Action) -> Option<(String, String)> {
        P::describe_action(&action.convert(&restoring()))
    }

    fn describe_effects(&self, effects: &Effects) -> Vec<Wording> {
        let describe = |effect: &Effect<P::Actor>| {
            Some(match effect {
                Effect::Send(to, message, _) => Wording::Send(*to, message.to_string()),
                Effect::Write { key, old, new } => {
                    Wording::Plain(self.0.describe_write(key, old.as_ref(), new.as_ref())?)
                }
                Effect::WriteRefused => Wording::WriteRefused,
                Effect::Reply(reply) => Wording::Reply(reply.to_string()),
                Effect::ReplyLost(reply) => Wording::ReplyLost(reply.to_string()),
                Effect::Note(note) => Wording::Plain(note.to_string()),
                Effect::Clock(ClockReading::RunOut(timer)) => {
                    Wording::Plain(format!("finds its timer overdue ({timer})"))
                }
                Effect::Clock(ClockReading::Stamp(stamp)) => {
                    Wording::Plain(format!("stamps {stamp}"))
                }
                Effect::Clock(ClockReading::Now { time, .. }) => Wording::Now(*time),
                _ => return None,
            })
        };
        effects.typed().iter().filter_map(describe).collect()
    }

    fn describe_records(&self, host: &dyn DynHost) -> Vec<String> {
        let host: &Host<P::Actor> = downcast((*host).as_any());
        host.disk().iter().filter_map(|(key, record)| self.0.describe_record(key, record)).collect()
    }

    fn picture_title(&self) -> String {
        self.0.picture_title()
    }
}

impl<P: Protocol> DynWorld for WorldAdapter<P> {
    fn environment(&self) -> &Environment {
        &self.world.environment
    }

    fn host(&self, node: NodeId) -> &dyn DynHost {
        &self.world.hosts[node.index()]
    }

    fn watch(&self) -> &dyn DynEq {
        &self.world.watch
    }

    fn client_admits(&self, action: &Action) -> Result<(), Blocked> {
        self.world.watch.admits(&self.protocol.0, &action.convert(&restoring()))
    }

    fn unmet(&self, goal: &Property) -> Option<String> {
        self.protocol.0.unmet(goal, &self.world)
    }

    fn picture(&self) -> String {
        self.protocol.0.picture(self.world.watch())
    }

    fn picture_parts(&self) -> Vec<String> {
        self.protocol.0.picture_parts(self.world.watch())
    }

    fn shared_watch(&self) -> AnyWatch {
        Erased(Arc::new(self.world.watch.clone()))
    }

    fn typed_world(&self) -> &dyn Any {
        &self.world
    }

    fn boxed_clone(&self) -> AnyWorld {
        AnyWorld(Box::new(Self { protocol: self.protocol.clone(), world: self.world.clone() }))
    }

    fn environment_mut(&mut self) -> &mut Environment {
        &mut self.world.environment
    }

    fn run(&mut self, action: Action, answers: &mut Answers<'_, AnyValue>) -> StepReport {
        let typed = action.convert(&restoring());
        let report = self
            .world
            .run(&self.protocol.0, typed, &mut |question| question.ask(erase_value, answers));
        erase_report(report, action)
    }
}
