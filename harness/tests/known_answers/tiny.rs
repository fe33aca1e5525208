//! One actor whose handler and properties each test supplies, so that the engines are built once.

use std::ops::Range;
use std::sync::Mutex;
use std::time::Duration;

use replicheck::model::{
    Findings, Invalid, Observation, Plan, Protocol, Reduction, Reductions, World,
};
use replicheck::prelude::*;
use replicheck::{CheckOptions, Error, ReplayEngine, Report, Scenario, SimOptions, Verdict};

pub const A: NodeId = NodeId(0);
pub const B: NodeId = NodeId(1);
pub const C: NodeId = NodeId(2);
pub const SAFE: Property = Property::safety("safe", "The invariant holds.");
pub const LIVE: Property = Property::liveness("live", "The goal is met in the end.");
pub const MOSTLY: Property =
    Property::safety("mostly", "The invariant holds.").suspended_while("the test says so");

/// The one value of a record that corruption changes, and does not erase.
pub const FRAGILE: u32 = 50;

pub type Cx<'a> = Context<'a, Tiny>;
type Predicate = fn(&Sight<Tiny>) -> bool;

pub fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

#[derive(Clone, Copy, serde::Deserialize)]
#[serde(from = "Numbered")]
pub struct Tiny {
    pub handle: fn(&mut u32, Event<Tiny>, &mut Cx<'_>),
    pub invariant: Predicate,
    pub goal: Predicate,
    pub is_off: Predicate,
    /// The request with a given serial, for `a`.
    pub request: fn(u32) -> Option<u32>,
    /// For [`Judged`].
    pub observe: fn(&Observation<'_, Tiny>, &mut Findings),
}

pub const TINY: Tiny = Tiny {
    handle: |_, _, _| {},
    invariant: |_| true,
    goal: |_| true,
    is_off: |_| false,
    request: |_| Some(0),
    observe: |_, _| {},
};

/// A scenario can only name an actor, so each is kept here under a number.
static DEFINED: Mutex<Vec<Tiny>> = Mutex::new(Vec::new());

#[derive(serde::Deserialize)]
struct Numbered {
    number: usize,
}

impl From<Numbered> for Tiny {
    fn from(Numbered { number }: Numbered) -> Self {
        DEFINED.lock().unwrap()[number]
    }
}

impl Actor for Tiny {
    type Memory = u32;
    type RecordKey = u8;
    type Record = u32;
    type Message = u32;
    type Timer = char;
    type Request = u32;
    type Reply = u32;
    type Note = u8;

    fn handle(&self, memory: &mut u32, event: Event<Self>, cx: &mut Cx<'_>) {
        (self.handle)(memory, event, cx);
    }

    fn clock_resolution(&self) -> Duration {
        ms(10)
    }

    fn corruptions(&self, &record: &u32) -> Vec<Option<u32>> {
        if record == FRAGILE { vec![Some(record - 1), Some(record + 1)] } else { vec![None] }
    }
}

impl Checkable for Tiny {
    const NAME: &str = "tiny";
    const REQUESTS: &[&str] = &["ask"];
    const PROPERTIES: &[Property] = &[SAFE, LIVE, MOSTLY];

    fn requests(&self, _: &str, serial: u32, node: NodeId) -> Vec<u32> {
        (self.request)(serial).filter(|_| node == A).into_iter().collect()
    }

    fn judge(&self, property: Property, sight: &Sight<Self>) -> Judgement {
        let is_kept = if property == LIVE { self.goal } else { self.invariant };
        Some(if is_kept(sight) { Ok(()) } else { Err("it does not".to_owned()) })
    }

    fn is_suspended(&self, property: Property, sight: &Sight<Self>) -> bool {
        property == MOSTLY && (self.is_off)(sight)
    }
}

/// The same actor under a specification of its own. Its goal is that `a`'s memory is not 1.
#[derive(Clone)]
pub struct Judged(Tiny);

impl Protocol for Judged {
    type Actor = Tiny;
    type Params = Tiny;
    type Watch = ();

    const NAME: &str = "judged";
    const REQUESTS: &[&str] = &["ask"];
    const PROPERTIES: &[Property] = &[SAFE, LIVE];

    fn new(actor: Tiny, _: &Plan) -> Result<Self, Invalid> {
        Ok(Self(actor))
    }

    fn actor(&self) -> &Tiny {
        &self.0
    }

    fn requests(&self, kind: &str, serial: u32, node: NodeId) -> Vec<u32> {
        Checkable::requests(&self.0, kind, serial, node)
    }

    fn watch(&self, _: &[Host<Tiny>]) {}

    fn observe(&self, (): &mut (), seen: Observation<'_, Tiny>, findings: &mut Findings) {
        [SAFE, LIVE].into_iter().for_each(|property| findings.judge(property, None));
        (self.0.observe)(&seen, findings);
    }

    fn unmet(&self, _: &Property, world: &World<Self>) -> Option<String> {
        (world.hosts()[0].memory() == Some(&1)).then(|| "it has lapsed".to_owned())
    }
}

pub fn memory(sight: &Sight<Tiny>, node: NodeId) -> u32 {
    sight.hosts()[node.index()].memory().copied().unwrap_or(0)
}

pub fn stored(sight: &Sight<Tiny>, node: NodeId) -> bool {
    sight.hosts()[node.index()].disk().get(&0).is_some()
}

pub fn harness() -> Harness {
    Harness::project("").with::<Tiny>().with::<Judged>()
}

pub fn verdict(report: &Report, property: Property) -> Verdict {
    report.property(property.name).unwrap().verdict
}

fn verdicts(report: &Report) -> Vec<Verdict> {
    report.properties.iter().map(|found| found.verdict).collect()
}

fn assert_traces_replay_under_madsim(report: &Report) {
    for violation in report.properties.iter().filter_map(|found| found.violation.as_ref()) {
        let replayed = harness().replay(&violation.trace, &[], ReplayEngine::Sim).unwrap();
        assert_eq!(replayed.difference, None, "{replayed}");
    }
}

impl Tiny {
    /// `keys` are lines of a scenario. By default there are two nodes of the protocol `tiny`.
    pub fn scenario(self, keys: &str) -> Scenario {
        let mut defined = DEFINED.lock().unwrap();
        defined.push(self);
        let mut text = format!("params.number = {}\n{keys}\n", defined.len() - 1);
        for (key, default) in [("protocol", "'tiny'"), ("nodes", "2")] {
            if !keys.contains(&format!("{key} =")) {
                text += &format!("{key} = {default}\n");
            }
        }
        Scenario::parse("tiny", &text).unwrap()
    }

    pub fn try_check(self, keys: &str, reductions: Reductions) -> Result<Report, Error> {
        let mut options = CheckOptions::default();
        (options.reductions, options.max_states) = (reductions, 50_000);
        harness().check(&self.scenario(keys), &options)
    }

    /// The verdicts must be the same without the reductions.
    pub fn check(self, keys: &str) -> Report {
        let [reduced, whole] = [Reduction::ALL.into_iter().collect(), Reductions::NONE]
            .map(|reductions| self.try_check(keys, reductions).unwrap());
        assert_eq!(verdicts(&reduced), verdicts(&whole), "{reduced}\n{whole}");
        assert_traces_replay_under_madsim(&reduced);
        reduced
    }

    /// The last value of `key` with which nothing is violated.
    #[track_caller]
    pub fn margin(self, keys: &str, key: &str) -> f64 {
        harness().margin(&self.scenario(keys), key, &CheckOptions::default()).unwrap().last_holding
    }

    pub fn sim(self, keys: &str, seeds: Range<u64>) -> Report {
        let report = harness().sim(&self.scenario(keys), &SimOptions::new(seeds)).unwrap();
        assert_traces_replay_under_madsim(&report);
        report
    }

    /// Requires the verdict of `check`, and the like of it from `sim`.
    #[track_caller]
    pub fn assert_both(self, keys: &str, property: Property, expected: Verdict, seeds: u64) {
        self.assert_check(keys, property, expected);
        let swept = self.sim(keys, 0..seeds);
        let sampled = if expected == Verdict::Holds { Verdict::NotViolated } else { expected };
        assert_eq!(verdict(&swept, property), sampled, "{swept}");
    }

    #[track_caller]
    pub fn assert_check(self, keys: &str, property: Property, expected: Verdict) {
        let report = self.check(keys);
        let story = report.property(property.name).unwrap().violation.as_ref();
        let story = story.map_or("", |violation| &violation.transcript);
        assert_eq!(verdict(&report, property), expected, "{report}\n{story}");
    }
}
