//! Puts the steps of all nodes in one order, in which each message is sent before it arrives, and
//! takes them in the model.

use std::collections::HashMap;

use replicheck_impl::runtime::Service;
use replicheck_impl::runtime::log::{self, Cause, Entry, Header, Outcome, StepId, Stimulus};
use replicheck_impl::{Key, NodeId};
use replicheck_model::Power;
use replicheck_model::engine::{
    Action, Answers, AnyValue, AnyWorld, Envelope, Instance, Question, Step, StepReport,
};

use super::pending::{Item, PendingLog};
use super::read::Logs;
use crate::Error;

/// The steps that could not be checked, and why.
pub(crate) struct Unchecked {
    pub(super) steps: usize,
    /// The nodes whose logs are missing or cut short.
    pub(super) for_want_of: Vec<NodeId>,
}

/// A message, with its key if it is routed.
type Flight = (Envelope, Option<Key>);

struct Merger<'a> {
    world: AnyWorld,
    in_flight: HashMap<(NodeId, Cause), Flight>,
    observe: &'a mut dyn FnMut(StepReport),
}

/// [`merge`], for one actor.
pub(crate) type Merge =
    fn(&Instance, &Logs, &mut dyn FnMut(StepReport)) -> Result<Option<Unchecked>, Error>;

/// Gives `observe` each step of the merged run.
pub(crate) fn merge<A: Service>(
    instance: &Instance,
    logs: &Logs,
    observe: &mut dyn FnMut(StepReport),
) -> Result<Option<Unchecked>, Error> {
    let mut pending_logs: Vec<PendingLog<'_, A>> =
        logs.0.iter().map(PendingLog::new).collect::<Result<_, _>>()?;
    let world = instance.start().0;
    let mut merger = Merger { world, in_flight: HashMap::new(), observe };
    loop {
        let ready = pending_logs.iter().enumerate().filter_map(|(place, pending)| {
            let time = match &pending.front.as_ref()?.1 {
                Item::Start(header) => header.run.0,
                Item::Step(_, entry) if awaited(entry, &pending_logs).is_some() => return None,
                Item::Step(_, entry) => entry.time,
            };
            Some((time, place))
        });
        let Some((_, place)) = ready.min() else { break };
        let pending = &mut pending_logs[place];
        let Some((spot, item)) = pending.pop()? else { break };
        let taken = match item {
            Item::Start(header) => merger.start::<A>(header),
            Item::Step(id, entry) => merger.step(pending.log.node, id, entry),
        };
        taken.map_err(|cause| pending.objection(spot, cause))?;
    }
    leftovers(&mut pending_logs)
}

/// The node and the step that sent an entry's message, if the merge has not got there or never can.
fn awaited<A: Service>(
    entry: &Entry<A>,
    pending_logs: &[PendingLog<'_, A>],
) -> Option<(NodeId, StepId)> {
    let Stimulus::Message(from, Cause(step, _), _) = entry.on else { return None };
    let sender = pending_logs.iter().find(|pending| pending.log.node == from);
    sender.is_none_or(|it| !it.would_have(step) || it.is_yet_to_take(step)).then_some((from, step))
}

fn leftovers<A: Service>(
    pending_logs: &mut [PendingLog<'_, A>],
) -> Result<Option<Unchecked>, Error> {
    let stuck = pending_logs.iter().filter_map(|pending| match pending.front.as_ref()? {
        (spot, Item::Step(_, entry)) => Some((pending, *spot, awaited(entry, pending_logs)?)),
        (_, Item::Start(_)) => None,
    });
    let is_logged =
        |(from, step)| pending_logs.iter().any(|it| it.log.node == from && it.would_have(step));
    let unlogged =
        stuck.clone().filter(|(.., cause)| !is_logged(*cause)).map(|(.., (from, _))| from);
    let gapped = pending_logs
        .iter()
        .filter(|pending| pending.beyond_gap > 0)
        .map(|pending| pending.log.node);
    let mut for_want_of: Vec<_> = unlogged.chain(gapped).collect();
    for_want_of.sort();
    for_want_of.dedup();
    if let Some((pending, spot, (from, _))) =
        stuck.clone().next().filter(|_| for_want_of.is_empty())
    {
        return Err(
            pending.objection(spot, format!("a message arrives before {from} can have sent it"))
        );
    }
    let mut steps = 0;
    for pending in pending_logs {
        steps += pending.beyond_gap;
        while pending.pop()?.is_some() {
            steps += 1;
        }
    }
    Ok((steps > 0).then_some(Unchecked { steps, for_want_of }))
}

impl Merger<'_> {
    fn apply(
        &mut self,
        action: Action,
        answers: &mut Answers<'_, AnyValue>,
    ) -> Result<StepReport, String> {
        let applied = self.world.apply(action, answers);
        let report = applied.map_err(|blocked| format!("the step cannot happen: {blocked}"))?;
        (self.observe)(report.clone());
        Ok(report)
    }

    fn start<A: Service>(
        &mut self,
        &Header { node, recovered, .. }: &Header,
    ) -> Result<(), String> {
        let has_records = self.world.typed_host::<A>(node).disk().iter().next().is_some();
        if recovered.is_none() && has_records {
            self.apply(Action::Wipe(node), &mut |_| 0)?;
        } else if self.world.environment().power(node) == Power::Up {
            // A real node commits every write, so all of them survive.
            let last = &mut |question: Question<'_, _>| match question {
                Question::OneOf(options) => options - 1,
                _ => 0,
            };
            self.apply(Action::Crash(node), last)?;
        }
        let digest = log::digest(self.world.typed_host::<A>(node).disk());
        match recovered {
            Some(found) if found.digest != digest => Err(format!(
                "{node} found other records in its store than its steps had left there"
            )),
            _ => Ok(()),
        }
    }

    fn step<A: Service>(
        &mut self,
        node: NodeId,
        id: StepId,
        entry: Entry<A>,
    ) -> Result<(), String> {
        let action = match entry.on {
            Stimulus::View(view) => Action::Adopt(node, view),
            Stimulus::Timer(timer) => Action::Fire(node, AnyValue::new(timer)),
            Stimulus::Request(request) => Action::Request(node, AnyValue::new(request)),
            Stimulus::Message(from, cause, message) => {
                let sent = self.in_flight.remove(&(from, cause));
                let sent = sent.filter(|(it, key)| {
                    *it.message.typed::<A::Message>() == message && (it.to == node || key.is_some())
                });
                let (envelope, _) = sent.ok_or_else(|| {
                    format!("{node} gets \"{message}\", which {from} did not send, or not before a write that it lost, or which has arrived already")
                })?;
                if envelope.to != node {
                    self.apply(Action::Reroute(envelope.clone(), node), &mut |_| 0)?;
                }
                Action::Deliver(Envelope { to: node, ..envelope })
            }
        };
        let logged = Step { action, choices: entry.choices };
        let report = self.apply(logged.action.clone(), &mut logged.answers())?;
        let did = Outcome::of(report.effects.typed::<A>());
        if report.panicked() || did != entry.did || report.step.choices != logged.choices {
            let [ours, theirs] = [&did, &entry.did].map(|it| serde_json::json!(it).to_string());
            let [ours, theirs] = [ours, theirs].map(|it| it.chars().take(400).collect::<String>());
            let step = crate::report::story::describe(&logged.action);
            return Err(format!(
                "({step}) is logged as doing {theirs} on the choices {:?}, but in the model it does {ours} on {:?}",
                logged.choices, report.step.choices
            ));
        }
        let causes = (0..).map(|place| (node, Cause(id, place)));
        self.in_flight.extend(causes.zip(report.effects.sent(&report.step.action)));
        Ok(())
    }
}
