//! Turns commands into steps, in the model.

use std::collections::BTreeMap;

use itertools::Itertools;
use replicheck_impl::NodeId;
use replicheck_model::engine::{Action, Cluster, Envelope, Instance, Step, StepReport, Timeline};
use replicheck_model::{Findings, Power, Property, PropertyKind};

use super::command::{Command, Fate, Instruction, Pattern, Wording};
use crate::report::story::describe;
use crate::run::fair_run::{Ending, MOST_FAIR_STEPS, carry_on};
use crate::run::follow::untimely;

const MOST_STEPS: usize = 10_000;
const MOST_LISTED: usize = 12;

pub(super) struct Player<'a> {
    instance: &'a Instance,
    cluster: Cluster,
    timeline: Option<Timeline>,
    holds: Vec<Pattern>,
    serials: BTreeMap<String, u32>,
    starts: Vec<StepReport>,
    pub(super) reports: Vec<StepReport>,
    /// How `settle` ended, with its cycle counted from the start of the run.
    pub(super) ending: Option<Ending>,
}

/// Says that nothing fits, and what there is.
fn none_among(complaint: &str, things: impl Iterator<Item = String>) -> String {
    let listed = things.unique().take(MOST_LISTED).map(|thing| format!("\n    {thing}")).join("");
    if listed.is_empty() {
        format!("{complaint}; there is none at all")
    } else {
        format!("{complaint}, of:{listed}")
    }
}

impl<'a> Player<'a> {
    pub(super) fn new(instance: &'a Instance) -> Self {
        let (cluster, starts) = Cluster::start(instance);
        let (holds, serials) = (Vec::new(), BTreeMap::new());
        Self {
            instance,
            cluster,
            timeline: instance.timeline(),
            holds,
            serials,
            starts,
            reports: Vec::new(),
            ending: None,
        }
    }

    /// The findings of each step, with its number.
    pub(super) fn findings(&self) -> impl Iterator<Item = (usize, &Findings)> {
        let starts = self.starts.iter().map(|report| (0, report));
        starts.chain((1..).zip(&self.reports)).map(|(step, report)| (step, &report.findings))
    }

    pub(super) fn has_panicked(&self) -> bool {
        self.starts.iter().chain(self.reports.last()).any(StepReport::panicked)
    }

    pub(super) fn execute(
        &mut self,
        Command { instruction, choices, .. }: &Command,
    ) -> Result<(), String> {
        let actions = match instruction {
            Instruction::Request(node, kind, wording) => vec![self.request(*node, kind, wording)?],
            Instruction::Message(fate, pattern) => vec![self.message(*fate, pattern)?],
            Instruction::Fire(node, wording) => vec![self.timer(*node, wording)?],
            Instruction::OnNodes(event, nodes) => {
                nodes.iter().map(|&node| event.on(node)).collect()
            }
            Instruction::LearnAll => {
                let mut recoveries = self.cluster.world().environment().recoveries();
                recoveries.retain(|action| matches!(action, Action::Learn(_)));
                recoveries
            }
            Instruction::Partition(partition) => vec![Action::Partition(partition.clone())],
            Instruction::Heal => vec![Action::Heal],
            Instruction::Hold(pattern) => {
                self.holds.push(pattern.clone());
                return Ok(());
            }
            Instruction::Release(pattern) => return self.release(pattern),
            Instruction::Run => return self.run(),
            Instruction::Settle => return self.settle(),
        };
        actions
            .into_iter()
            .try_for_each(|action| self.take(&Step { action, choices: choices.clone() }))
    }

    fn take(&mut self, step: &Step) -> Result<(), String> {
        if self.has_panicked() {
            return Ok(());
        }
        if self.reports.len() == MOST_STEPS {
            return Err(format!("the run is past the limit of {MOST_STEPS} steps"));
        }
        let before = self.timeline.is_some().then(|| self.cluster.clone());
        let mut report = self.cluster.apply(step).map_err(|blocked| blocked.to_string())?;
        if !report.step.choices.starts_with(&step.choices) {
            let made = &report.step.choices;
            return Err(format!(
                "the step has no choices {:?} to make; it made {made:?}",
                step.choices
            ));
        }
        if let Some((timeline, before)) = self.timeline.as_mut().zip(before)
            && let Err(why) = timeline.take(&report, self.cluster.world().environment())
        {
            // What a node learns of the time is whatever first fits.
            let asks = !report.effects.readings.is_empty();
            let ways = asks.then(|| before.ways_to_take(&self.instance.protocol, &step.action));
            let mut ways =
                ways.into_iter().flatten().filter(|it| it.choices.starts_with(&step.choices));
            let timely = ways.find_map(|way| {
                let mut after = before.clone();
                let report = after.apply(&way).ok()?;
                timeline.take(&report, after.world().environment()).ok().map(|()| (after, report))
            });
            (self.cluster, report) =
                timely.ok_or_else(|| format!("({}) {}", describe(&step.action), untimely(&why)))?;
        }
        self.reports.push(report);
        Ok(())
    }

    fn request(&mut self, node: NodeId, kind: &str, wording: &Wording) -> Result<Action, String> {
        let serial =
            self.serials.entry(kind.to_owned()).and_modify(|serial| *serial += 1).or_default();
        let requests = self.instance.protocol.requests(kind, *serial, node);
        let request = requests.iter().find(|request| wording.fits(request)).ok_or_else(|| {
            none_among(
                &format!("no such request can be made of {node}"),
                requests.iter().map(ToString::to_string),
            )
        })?;
        Ok(Action::Request(node, request.clone()))
    }

    fn message(&self, fate: Fate, pattern: &Pattern) -> Result<Action, String> {
        let in_flight = || self.cluster.in_flight().iter().cloned();
        let envelope = in_flight().find(|envelope| pattern.fits(envelope)).ok_or_else(|| {
            let named = in_flight().map(|envelope| describe(&Action::Deliver(envelope)));
            none_among("no such message is in flight", named)
        })?;
        Ok(match fate {
            Fate::Deliver => Action::Deliver(envelope),
            Fate::Drop => Action::Drop(envelope),
            Fate::Duplicate => Action::Duplicate(envelope),
        })
    }

    fn timer(&self, node: NodeId, wording: &Wording) -> Result<Action, String> {
        let timers = self.cluster.world().host(node).timers();
        let timer = timers.iter().find(|timer| wording.fits(timer)).ok_or_else(|| {
            none_among(
                &format!("{node} has no such timer running"),
                timers.iter().map(ToString::to_string),
            )
        })?;
        Ok(Action::Fire(node, timer.clone()))
    }

    fn release(&mut self, pattern: &Pattern) -> Result<(), String> {
        let before = self.holds.len();
        self.holds.retain(|hold| hold != pattern && *pattern != Pattern::default());
        if self.holds.len() < before {
            Ok(())
        } else {
            Err("there is no such `hold` to end".to_owned())
        }
    }

    /// Ends every message that is not held and is not waiting for a paused node, oldest first.
    fn run(&mut self) -> Result<(), String> {
        while !self.has_panicked() {
            let environment = self.cluster.world().environment();
            let is_free = |envelope: &&Envelope| {
                environment.power(envelope.to) != Power::Paused
                    && !self.holds.iter().any(|hold| hold.fits(envelope))
            };
            let fate = |it: &Envelope| match environment.loses(it.from, it.to) {
                true => Action::Drop(it.clone()),
                false => Action::Deliver(it.clone()),
            };
            let mut fates = self.cluster.in_flight().iter().filter(is_free).map(fate);
            let Some(next) = fates.find(|it| self.cluster.has_message_for(it)) else { break };
            self.take(&next.into())?;
        }
        Ok(())
    }

    fn settle(&mut self) -> Result<(), String> {
        if self.timeline.is_some() {
            return Err("it does not keep to `[time]`; write the steps out, or let `check` search"
                .to_owned());
        }
        let mut goals: Vec<Property> = self.instance.properties();
        goals.retain(|property| property.kind == PropertyKind::Liveness);
        let (visits, ending) =
            carry_on(&self.instance.protocol, self.cluster.clone(), &goals, MOST_FAIR_STEPS);
        let stem = self.reports.len();
        self.ending =
            ending.map(|ending| Ending { repeats_from: stem + ending.repeats_from, ..ending });
        visits.iter().try_for_each(|visit| self.take(&visit.step))
    }
}
