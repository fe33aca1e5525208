//! Profiles, and situations that must be reached, of a protocol whose states can be counted by hand.

use std::fmt;

use replicheck::model::Profile;
use replicheck::prelude::*;
use replicheck::{CheckOptions, Coverage, HuntOptions, ReplayEngine, Report, Scenario, Status};
use serde::{Deserialize, Serialize};

use crate::tiny::{A, B};

const THREE: Property = Property::reachable("three", "`b` has been told of three additions.");

/// `a` numbers each addition and tells `b`, which keeps the highest number.
#[derive(Clone, Deserialize)]
struct Counter {}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Word {
    Add,
    Count { upto: u32 },
    Reset,
}

impl fmt::Display for Word {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self:?}")
    }
}

impl Actor for Counter {
    type Memory = u32;
    type RecordKey = u8;
    type Record = u8;
    type Message = Word;
    type Timer = u8;
    type Request = Word;
    type Reply = u8;
    type Note = u8;

    fn handle(&self, count: &mut u32, event: Event<Self>, cx: &mut Context<'_, Self>) {
        match event {
            Event::Request(_) => {
                *count += 1;
                cx.send(B, Word::Count { upto: *count });
            }
            Event::Message(_, Word::Count { upto }) => *count = upto.max(*count),
            _ => {}
        }
    }
}

impl Checkable for Counter {
    const NAME: &str = "counter";
    const REQUESTS: &[&str] = &["add"];
    const PROPERTIES: &[Property] = &[THREE];
    const READS_HISTORY: bool = false;

    fn requests(&self, _: &str, _: u32, node: NodeId) -> Vec<Word> {
        (node == A).then_some(Word::Add).into_iter().collect()
    }

    fn judge(&self, _: Property, sight: &Sight<Self>) -> Judgement {
        (sight.hosts()[B.index()].memory() == Some(&3)).then_some(Ok(()))
    }
}

fn harness() -> Harness {
    Harness::project("").with::<Counter>()
}

fn scenario(keys: &str) -> Scenario {
    Scenario::parse("counter", &format!("protocol = 'counter'\nnodes = 2\n{keys}")).unwrap()
}

fn check(keys: &str, change: impl FnOnce(&mut CheckOptions<'_>)) -> Report {
    let mut options = CheckOptions::default();
    options.reductions = replicheck::model::Reductions::NONE;
    change(&mut options);
    harness().check(&scenario(keys), &options).unwrap()
}

fn profile(keys: &str) -> (usize, Profile) {
    let report = check(keys, |options| options.profiles = true);
    let Coverage::Search { states, profile, .. } = report.coverage else { panic!("{report}") };
    (states, *profile.unwrap())
}

#[test]
fn profile_counts_the_values_and_names_what_was_never_handled() {
    let (states, profile) = profile("workload.add = 4");
    // After n additions, any of the 2^n subsets of the messages may have arrived.
    assert_eq!((states, profile.budgets["workload.add"]), (1 + 2 + 4 + 8 + 16, 16));
    assert_eq!([profile.nodes["a"], profile.nodes["b"], profile.messages["count"]], [5, 5, 4]);
    assert_eq!([profile.fields["memory"], profile.fields["message.upto"]], [5, 4]);
    let never = ["message add", "message reset", "request count", "request reset"];
    let named = profile.never_handled.iter().map(|(kind, name)| format!("{kind} {name}"));
    assert!(named.eq(never), "{profile:?}");
}

#[test]
fn cost_of_a_budget_is_what_lowering_it_saves() {
    let (states, with) = profile("workload.add = 4\nfaults.drop = 1");
    assert_eq!(with.budgets["faults.drop"], states - profile("workload.add = 4").0);
    assert_eq!(
        with.budgets["workload.add"],
        states - profile("workload.add = 3\nfaults.drop = 1").0
    );
}

#[test]
fn incomplete_verdict_names_the_bound_to_lower() {
    let keys = "workload.add = 30\nfaults.duplicate = 1\nexpect.three = 'reached'";
    let report = check(keys, |options| options.max_states = 2_000);
    assert!(report.to_string().contains("`faults.duplicate`"), "{report}");
}

#[test]
fn situation_gets_a_shortest_trace_which_replays() {
    let report = check("workload.add = 4", |_| {});
    let found = report.property(THREE.name).unwrap();
    assert_eq!((found.word().as_str(), report.status()), ("reached", Status::AsExpected));
    let violation = found.violation.as_ref().unwrap();
    assert!(
        violation.transcript.contains("`three` reached in 4 steps"),
        "{}",
        violation.transcript
    );
    assert_eq!(violation.trace.expectation().unwrap(), found.expected);
    assert_eq!(
        harness().replay(&violation.trace, &[], ReplayEngine::Sim).unwrap().difference,
        None
    );
    let hunted = harness().hunt(&scenario("workload.add = 4"), &HuntOptions::new(0..1)).unwrap();
    assert_eq!(hunted.property(THREE.name).unwrap().word(), "reached");
}

#[test]
fn situation_that_cannot_be_reached_fails_unless_that_is_expected() {
    let report = check("workload.add = 2", |_| {});
    assert_eq!(report.status(), Status::Unexpected);
    assert!(report.to_string().contains("unreachable, UNEXPECTED"), "{report}");
    assert_eq!(
        check("workload.add = 2\nexpect.three = 'unreachable'", |_| {}).status(),
        Status::AsExpected
    );
}
