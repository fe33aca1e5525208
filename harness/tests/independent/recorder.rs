//! Gets the simulator's runs as they happened. A report has only shrunk ones, which need not keep
//! to the budgets.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering};

use itertools::{Itertools, iproduct};
use replicheck::SimOptions;
use replicheck::actor::{Effect, Host, NodeId};
use replicheck::model::{
    Action, Envelope, Findings, Invalid, Observation, Plan, Property, Protocol,
};
use serde::Deserialize;

use crate::case::{Case, harness};
use crate::claim::{Claims, Snapshot};
use crate::protocols::{TableActor, follow};
use crate::state::{Links, Message, Step};
use crate::table::NODES;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Recorded {
    pub step: Step,
    /// The reaction that the node chose, if it had several.
    pub choice: Option<usize>,
    pub after: Snapshot,
}

type Run = Vec<Recorded>;

/// The runs of each sweep in progress. A protocol is built from text, so it can be handed a key to
/// this, but no reference.
static SWEEPS: Mutex<BTreeMap<u32, Vec<Run>>> = Mutex::new(BTreeMap::new());

/// The distinct runs of the first `seeds` seeds, each from just after the founders' first starts.
pub fn simulated_runs(case: &Case, seeds: u64) -> Result<Vec<Run>, String> {
    static NEXT_SWEEP: AtomicU32 = AtomicU32::new(0);
    let sweep = NEXT_SWEEP.fetch_add(1, Ordering::Relaxed);
    let key = format!("params.sweep = {sweep}");
    let scenario = case.scenario_of(Recorder::NAME, &Claims::default(), &key);
    let report = harness().sim(&scenario, &SimOptions::new(0..seeds));
    let runs = SWEEPS.lock().unwrap().remove(&sweep).unwrap_or_default();
    report.map_err(|error| format!("sim: {error}"))?;
    Ok(runs.into_iter().map(|mut run| run.split_off(case.founders)).sorted().dedup().collect())
}

/// A table whose specification objects to nothing, and writes down every step. That is not pure,
/// so it is for the simulator alone.
#[derive(Clone, Deserialize)]
pub struct Recorder {
    #[serde(flatten)]
    actor: TableActor,
    sweep: u32,
}

impl Protocol for Recorder {
    type Actor = TableActor;
    type Params = Self;
    /// The run's place in its sweep, and how the cluster looks.
    type Watch = (usize, Snapshot);

    const NAME: &'static str = "recorded-table";
    const REQUESTS: &'static [&'static str] = &["ask"];
    const PROPERTIES: &'static [Property] = &[];

    fn new(recorder: Self, _: &Plan) -> Result<Self, Invalid> {
        Ok(recorder)
    }

    fn actor(&self) -> &TableActor {
        &self.actor
    }

    fn requests(&self, _: &str, serial: u32, _: NodeId) -> Vec<u8> {
        vec![serial as u8]
    }

    fn watch(&self, _: &[Host<TableActor>]) -> Self::Watch {
        let mut sweeps = SWEEPS.lock().unwrap();
        let runs = sweeps.entry(self.sweep).or_default();
        runs.push(Run::new());
        (runs.len() - 1, Snapshot::default())
    }

    fn observe(
        &self,
        watch: &mut Self::Watch,
        seen: Observation<'_, TableActor>,
        _: &mut Findings,
    ) {
        let (run, snapshot) = watch;
        follow(&seen, snapshot);
        let choice = seen.effects.iter().find_map(|effect| match effect {
            Effect::Note(choice) => Some(*choice),
            _ => None,
        });
        let recorded = Recorded { step: step_of(seen.action), choice, after: *snapshot };
        SWEEPS.lock().unwrap().entry(self.sweep).or_default()[*run].push(recorded);
    }
}

fn step_of(action: &Action<TableActor>) -> Step {
    let message = |envelope: &Envelope<TableActor>| Message {
        from: envelope.from.index(),
        to: envelope.to.index(),
        kind: envelope.message,
    };
    match action {
        Action::Request(node, serial) => Step::Request(node.index(), *serial),
        Action::Deliver(envelope) => Step::Deliver(message(envelope)),
        Action::Drop(envelope) => Step::Drop(message(envelope)),
        Action::Duplicate(envelope) => Step::Duplicate(message(envelope)),
        Action::Fire(node, timer) => Step::Fire(node.index(), *timer),
        Action::Stall(node) => Step::Stall(node.index()),
        Action::Crash(node) => Step::Crash(node.index()),
        Action::Wipe(node) => Step::Wipe(node.index()),
        Action::Restart(node) => Step::Restart(node.index()),
        Action::Join(node) => Step::Join(node.index()),
        Action::Leave(node) => Step::Leave(node.index()),
        Action::Learn(node) => Step::Learn(node.index()),
        Action::Pause(node) => Step::Pause(node.index()),
        Action::Resume(node) => Step::Resume(node.index()),
        Action::FillDisk(node) => Step::FillDisk(node.index()),
        Action::FreeDisk(node) => Step::FreeDisk(node.index()),
        Action::Partition(partition) => {
            let mut cut = Links::default();
            for (from, to) in iproduct!(0..NODES, 0..NODES) {
                cut[from][to] = partition.cuts(NodeId(from as u32), NodeId(to as u32));
            }
            Step::Partition(cut)
        }
        Action::Heal => Step::Heal,
        _ => panic!("the interpreter has no rule for {action:?}"),
    }
}
