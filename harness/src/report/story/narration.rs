//! Takes a run's steps in the model, and writes each down.

use std::collections::{BTreeMap, BTreeSet};

use replicheck_impl::NodeId;
use replicheck_model::consistency::{self, Recorder};
use replicheck_model::engine::{
    Action, AnyProtocol, Cluster, Envelope, Instance, Step, StepReport, Timeline, Wording,
};
use replicheck_model::{Arrangement, Links, Property};

use super::calls::Calls;
use super::node_states::NodeStates;
use super::operations::Operations;
use super::picture::PictureChanges;
use super::words::{clause, introduce};
use super::{Clause, Flight, Kind, Line, Story};
use crate::input::printable;
use crate::scenario::Setup;

/// Of a larger cluster, only the nodes that take part are shown.
const MOST_NODES_SHOWN: usize = 12;

impl Story {
    /// Tells `steps` for as long as they can happen. The caller says what they show. If they break
    /// a consistency property, and are `about` no other property, the story says which operations do.
    pub(crate) fn tell(
        setup: &Setup,
        instance: &Instance,
        steps: &[Step],
        repeats_after: Option<usize>,
        about: Option<&Property>,
    ) -> Self {
        let protocol = &instance.protocol;
        let (mut cluster, starts) = Cluster::start(instance);
        let cast = cast(setup.nodes.total(), steps);
        let mut story = Self {
            name: setup.scenario.name().to_owned(),
            description: printable(setup.settings.description.trim()),
            headline: String::new(),
            statement: None,
            order: match &instance.arrangement {
                Arrangement::Order(order) if !protocol.protocol_type().is_specification => {
                    Some(order.join(" "))
                }
                _ => None,
            },
            picture_title: protocol.picture_title(),
            opening_picture: cluster.world().picture(),
            picture_changes: PictureChanges::new(cluster.world().picture_parts()),
            lines: Vec::new(),
            times: Vec::new(),
            flights: Vec::new(),
            operations: Operations::default(),
            calls: Calls::of(instance, steps),
            marks: BTreeMap::new(),
            commands: Vec::new(),
            repeats_after,
            node_states: Some(NodeStates::new(protocol, cluster.world(), &cast)),
            cast,
        };
        let mut network = Network(Vec::new(), instance.links);
        for envelope in starts.iter().flat_map(StepReport::sent) {
            network.send(&mut story.flights, envelope, 0);
        }
        let mut timeline = instance.timeline();
        let (mut is_timely, mut clients, mut broken) = (true, Recorder::default(), None);
        for step in steps {
            let Ok(report) = cluster.apply(step) else { break };
            let take = |it: &mut Timeline| it.take(&report, cluster.world().environment()).is_ok();
            is_timely = is_timely && timeline.as_mut().is_some_and(take);
            story.add(protocol, &report, &cluster, &mut network);
            for event in protocol.client_events(&report) {
                clients.see(story.lines.len(), event, &|key| protocol.initial_value(key));
            }
            let is_broken = |it: &&Property| {
                about.is_none_or(|about| about == *it)
                    && report.findings.violation(it.name).is_some()
            };
            broken = broken.or(consistency::PROPERTIES.iter().find(is_broken).copied());
        }
        story.operations = Operations::new(&clients.finish(), broken);
        story.times = timeline.map(|it| it.times()).unwrap_or_default();
        story
    }

    fn add(
        &mut self,
        protocol: &AnyProtocol,
        report: &StepReport,
        cluster: &Cluster,
        network: &mut Network,
    ) {
        let (action, step) = (&report.step.action, self.lines.len() + 1);
        let flight = network.apply(&mut self.flights, action, step);
        let sent = report.sent().map(|envelope| network.send(&mut self.flights, envelope, step));
        let mut sent = sent.collect::<Vec<_>>().into_iter();
        let clauses = protocol.describe_effects(&report.effects).into_iter().filter_map(|effect| {
            let flight = if matches!(effect, Wording::Send(..)) { sent.next() } else { None };
            Some(Clause { text: clause(effect)?, flight })
        });
        let (who, what) = introduce(protocol, action);
        self.lines.push(Line {
            kind: kind(action),
            who,
            what,
            node: action.node(),
            flight,
            clauses: clauses.collect(),
            picture: cluster.world().picture(),
        });
        self.picture_changes.add(cluster.world().picture_parts());
        self.node_states = self
            .node_states
            .take()
            .and_then(|node_states| node_states.after(protocol, cluster.world(), &report.step));
    }
}

fn cast(nodes: usize, steps: &[Step]) -> Vec<NodeId> {
    if nodes <= MOST_NODES_SHOWN {
        return NodeId::first(nodes).collect();
    }
    let parts = steps.iter().flat_map(|Step { action, .. }| {
        let ends = action.envelope().into_iter().flat_map(|envelope| [envelope.from, envelope.to]);
        ends.chain(action.node())
    });
    let cast: BTreeSet<_> = parts.filter(|node| node.index() < nodes).collect();
    if cast.is_empty() { vec![NodeId(0)] } else { cast.into_iter().collect() }
}

fn kind(action: &Action) -> Kind {
    match action {
        Action::Request(..) => Kind::Request,
        Action::Deliver(_) => Kind::Arrival,
        Action::Drop(_) => Kind::Loss,
        Action::Fire(..) => Kind::Timer,
        Action::Duplicate(_)
        | Action::Crash(_)
        | Action::Stall(_)
        | Action::Wipe(_)
        | Action::Leave(_)
        | Action::Pause(_)
        | Action::FillDisk(_)
        | Action::Corrupt(_)
        | Action::Partition(_) => Kind::Fault,
        _ => Kind::Other,
    }
}

/// The messages in flight, oldest first, each with its place among the story's flights.
struct Network(Vec<(Envelope, usize)>, Links);

impl Network {
    fn send(&mut self, flights: &mut Vec<Flight>, envelope: Envelope, sent_at: usize) -> usize {
        let Envelope { from, to, ref message } = envelope;
        let message = message.to_string();
        self.0.push((envelope, flights.len()));
        flights.push(Flight { from, to, message, sent_at, copied_at: None, ended_at: None });
        flights.len() - 1
    }

    /// The flight that `action` happens to, if it happens to one.
    fn apply(&mut self, flights: &mut Vec<Flight>, action: &Action, step: usize) -> Option<usize> {
        let envelope = action.envelope()?;
        let place = self.1.place(action, self.0.iter().map(|(sent, _)| sent))?.ok()?;
        let flight = self.0[place].1;
        if let Action::Duplicate(_) = action {
            let copy = self.send(flights, envelope.clone(), flights[flight].sent_at);
            flights[copy].copied_at = Some(step);
        } else {
            self.0.remove(place);
            flights[flight].ended_at = Some(step);
        }
        Some(flight)
    }
}
