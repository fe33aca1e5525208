//! A protocol that the engines have never heard of, with a flaw to order.

use std::sync::atomic::{AtomicU32, Ordering};

use replicheck::actor::{Actor, Context, Event, Host, NodeId};
use replicheck::model::{Findings, Invalid, Observation, Plan, Property, Protocol, World};
use replicheck::{
    CheckOptions, Error, Harness, ReplayEngine, Report, Scenario, SimOptions, Verdict,
};

const ALL_HEAR: Property =
    Property::liveness("all-hear", "Once one node has heard the rumour, all do.");

/// Passes a rumour round the ring, once.
#[derive(Clone, Copy, Debug, PartialEq, serde::Deserialize)]
#[serde(tag = "flaw", rename_all = "kebab-case")]
enum Rumour {
    None,
    PanicsOnEcho,
    Floods,
    Impure,
    ChoosesOnStart,
}

impl Actor for Rumour {
    type Memory = bool;
    type RecordKey = ();
    type Record = ();
    type Message = u32;
    type Timer = u8;
    type Request = u8;
    type Reply = u8;
    type Note = u8;

    fn handle(&self, heard: &mut bool, event: Event<Self>, cx: &mut Context<'_, Self>) {
        static CALLS: AtomicU32 = AtomicU32::new(0);
        if event == Event::Start && *self == Self::ChoosesOnStart {
            cx.choose(2);
        }
        let (Event::Request(_) | Event::Message(..)) = event else { return };
        let next = cx.view().successor(cx.view().member(cx.me()).unwrap().position).node;
        match (self, std::mem::replace(heard, true)) {
            (Self::PanicsOnEcho, true) => panic!("heard it twice"),
            (Self::Floods, _) => (0..70).for_each(|_| cx.send(next, 0)),
            (Self::Impure, false) => cx.send(next, CALLS.fetch_add(1, Ordering::Relaxed)),
            (_, false) => cx.send(next, 0),
            (_, true) => {}
        }
    }
}

impl Protocol for Rumour {
    type Actor = Self;
    type Params = Self;
    type Watch = ();

    const NAME: &'static str = "rumour";
    const REQUESTS: &'static [&'static str] = &["tell"];
    const PROPERTIES: &'static [Property] = &[ALL_HEAR];

    fn new(params: Self, _: &Plan) -> Result<Self, Invalid> {
        Ok(params)
    }

    fn actor(&self) -> &Self {
        self
    }

    fn requests(&self, _: &str, _: u32, _: NodeId) -> Vec<u8> {
        vec![0]
    }

    fn watch(&self, _: &[Host<Self>]) {}

    fn observe(&self, (): &mut (), seen: Observation<'_, Self>, findings: &mut Findings) {
        if seen.host.and_then(Host::memory) == Some(&true) {
            findings.judge(ALL_HEAR, None);
        }
    }

    fn unmet(&self, _: &Property, world: &World<Self>) -> Option<String> {
        let heard = |host: &Host<Self>| host.memory() == Some(&true);
        let deaf = world.hosts().iter().find(|host| !heard(host))?;
        world.hosts().iter().any(heard).then(|| format!("{} never hears", deaf.id()))
    }
}

fn harness() -> Harness {
    Harness::default().with::<Rumour>()
}

/// The checker's result, and the simulator's.
fn run(flaw: &str, more: &str, seeds: u64) -> [Result<Report, Error>; 2] {
    let scenario = Scenario::parse(
        "rumour/test",
        &format!("protocol = 'rumour'\nparams.flaw = '{flaw}'\nworkload.tell = 1\n{more}"),
    )
    .unwrap();
    [
        harness().check(&scenario, &CheckOptions::default()),
        harness().sim(&scenario, &SimOptions::new(0..seeds)),
    ]
}

fn verdicts(flaw: &str, more: &str, seeds: u64) -> [Verdict; 2] {
    run(flaw, more, seeds).map(|report| report.unwrap().property("all-hear").unwrap().verdict)
}

#[test]
fn new_protocol_is_checked_and_simulated() {
    assert_eq!(verdicts("none", "ring = 'all'", 50), [Verdict::Holds, Verdict::NotViolated]);
    assert_eq!(verdicts("none", "faults.drop = 1", 50), [Verdict::Violated; 2]);
}

#[test]
fn panic_is_a_violation_with_a_trace_and_nothing_else_holds() {
    for report in run("panics-on-echo", "", 5) {
        let report = report.unwrap();
        let violation = report.property("no-panic").unwrap().violation.as_ref().unwrap();
        assert_eq!(violation.trace.step_count(), 4);
        assert!(
            violation.transcript.contains("← panicked: heard it twice"),
            "{}",
            violation.transcript
        );
        assert_eq!(
            harness().replay(&violation.trace, &[], ReplayEngine::Sim).unwrap().difference,
            None
        );
        assert_eq!(report.property("all-hear").unwrap().verdict, Verdict::Incomplete);
    }
}

#[test]
fn flood_of_messages_ends_as_incomplete() {
    assert_eq!(verdicts("floods", "", 1), [Verdict::Incomplete; 2]);
}

#[test]
fn choice_that_the_search_does_not_explore_never_gives_holds() {
    assert_eq!(verdicts("chooses-on-start", "", 1)[0], Verdict::Incomplete);
}

#[test]
fn both_engines_notice_an_actor_that_is_not_deterministic() {
    let [checked, swept] = run("impure", "", 2);
    assert!(checked.unwrap_err().to_string().contains("the actor is not deterministic"));
    assert!(swept.unwrap_err().to_string().contains("in seed 1, a second run differs at step 1"));
}
