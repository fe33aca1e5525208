//! Puts the steps of all nodes in one order, in which each message is sent before it arrives, and
//! takes them in the model.

use std::collections::{HashMap, VecDeque};

use replicheck_impl::runtime::Service;
use replicheck_impl::runtime::log::{
    self, Cause, Entry, Header, Outcome, Recovered, StepId, Stimulus,
};
use replicheck_impl::{Key, NodeId};
use replicheck_model::Power;
use replicheck_model::engine::{Action, AnyValue, AnyWorld, Envelope, Instance, Step, StepReport};

use super::read::{Life, Log, Logs};
use crate::input::parse_line;
use crate::{Error, InputError};

enum Item<'l, A: Service> {
    Start(&'l Header),
    Step(StepId, Entry<A>),
}

/// What is left of one node's log.
struct PendingLog<'l, A: Service> {
    log: &'l Log,
    items: VecDeque<(usize, Item<'l, A>)>,
    /// The last step in the file. A later one may have been taken and not logged.
    last: Option<StepId>,
    /// How many steps follow a stretch that is missing.
    beyond_gap: usize,
}

fn entries<A: Service>(place: &str, life: &Life) -> Result<Vec<(usize, Entry<A>)>, InputError> {
    let read = |(number, (line, text)): (u64, &(usize, String))| {
        let entry: Entry<A> = parse_line(place, (*line, text), "a step of this protocol")?;
        if entry.n != number {
            return Err(InputError::on_line(
                place,
                *line,
                format!("is step {}, where step {number} should be", entry.n),
            ));
        }
        Ok((*line, entry))
    };
    (1..).zip(&life.entries).map(read).collect()
}

impl<'l, A: Service> PendingLog<'l, A> {
    /// A step whose writes the next start did not find was never committed. Nothing of it or of any
    /// later step can have left the node, so they did not happen.
    fn new(log: &'l Log) -> Result<Self, Error> {
        let mut pending = Self { log, items: VecDeque::new(), last: None, beyond_gap: 0 };
        for (number, life) in log.lives.iter().enumerate() {
            let (run, mut entries) = (life.header.run, entries::<A>(&log.place, life)?);
            let (last, later) = (StepId(run, entries.len() as u64), &log.lives[number + 1..]);
            let recovered = later.first().and_then(|next| next.header.recovered);
            if let Some(Recovered { through, .. }) = recovered {
                if let Some(StepId(_, step)) = life.synced.filter(|&it| Some(it) > through) {
                    let cause =
                        format!("the store lacks the writes of step {step}, which were synced");
                    return Err(pending.objection(later[0].line, cause));
                }
                let is_lost = |entry: &Entry<A>| {
                    !entry.did.writes.is_empty() && Some(StepId(run, entry.n)) > through
                };
                entries
                    .truncate(entries.iter().position(|(_, it)| is_lost(it)).unwrap_or(usize::MAX));
            }
            pending.items.push_back((life.line, Item::Start(&life.header)));
            pending.items.extend(
                entries.into_iter().map(|(line, it)| (line, Item::Step(StepId(run, it.n), it))),
            );
            pending.last = Some(last);
            if recovered.is_some_and(|found| found.through > Some(last)) {
                pending.beyond_gap =
                    later.iter().map(|life| life.entries.len()).sum::<usize>().max(1);
                break;
            }
        }
        Ok(pending)
    }

    fn objection(&self, line: usize, cause: impl ToString) -> Error {
        Error::Nonconforming(InputError::on_line(&self.log.place, line, cause))
    }

    /// Whether `step` would be in this log, had it been taken.
    fn would_have(&self, StepId(run, number): StepId) -> bool {
        let life = self.log.lives.iter().find(|life| life.header.run == run);
        life.is_some_and(|life| number <= life.entries.len() as u64)
            && Some(StepId(run, number)) <= self.last
    }

    fn is_yet_to_take(&self, step: StepId) -> bool {
        let mut steps = self.items.iter().filter_map(|(_, item)| match item {
            Item::Step(id, _) => Some(*id),
            Item::Start(_) => None,
        });
        steps.next().is_some_and(|next| next <= step)
    }
}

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
            let time = match &pending.items.front()?.1 {
                Item::Start(header) => header.run.0,
                Item::Step(_, entry) if awaited(entry, &pending_logs).is_some() => return None,
                Item::Step(_, entry) => entry.time,
            };
            Some((time, place))
        });
        let Some((_, place)) = ready.min() else { break };
        let pending = &mut pending_logs[place];
        let Some((line, item)) = pending.items.pop_front() else { break };
        let taken = match item {
            Item::Start(header) => merger.start::<A>(header),
            Item::Step(id, entry) => merger.step(pending.log.node, id, entry),
        };
        taken.map_err(|cause| pending.objection(line, cause))?;
    }
    leftovers(&pending_logs)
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

fn leftovers<A: Service>(pending_logs: &[PendingLog<'_, A>]) -> Result<Option<Unchecked>, Error> {
    let stuck = pending_logs.iter().filter_map(|pending| match pending.items.front()? {
        (line, Item::Step(_, entry)) => Some((pending, *line, awaited(entry, pending_logs)?)),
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
    if let Some((pending, line, (from, _))) =
        stuck.clone().next().filter(|_| for_want_of.is_empty())
    {
        return Err(
            pending.objection(line, format!("a message arrives before {from} can have sent it"))
        );
    }
    let steps = pending_logs.iter().map(|pending| pending.items.len() + pending.beyond_gap).sum();
    Ok((steps > 0).then_some(Unchecked { steps, for_want_of }))
}

impl Merger<'_> {
    fn apply(
        &mut self,
        action: Action,
        chooser: &mut dyn FnMut(usize) -> usize,
    ) -> Result<StepReport, String> {
        let applied = self.world.apply(action, chooser);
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
            self.apply(Action::Crash(node), &mut |options| options - 1)?;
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
        let report = self.apply(logged.action.clone(), &mut logged.chooser())?;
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
