//! A store from outside gets the consistency properties from its mapping alone.

use std::time::Duration;

use replicheck::Verdict::{self, Holds, Incomplete, NotViolated, Violated};
use replicheck::prelude::consistency::{Access, Call, ClientId, DocId, Operation, Outcome, Value};
use replicheck::prelude::*;
use replicheck::{CheckOptions, Report, Scenario, SimOptions};

use crate::tiny::A;

/// Node `a` has the register, and the others pass requests on to it.
#[derive(Clone, Default, serde::Deserialize)]
#[serde(default)]
struct Central {
    /// Any node answers a read from the last value that has passed through it.
    caches: bool,
    /// Each client keeps to one node.
    sticky: bool,
    /// A write that times out is reported as failed.
    denies: bool,
    /// `a` knows a write that it has made before.
    remembers: bool,
    /// Every operation has the same id.
    confuses: bool,
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize,
)]
struct Ask {
    /// Reads are numbered from `FIRST_READ`. A write's number is its value.
    number: u64,
    client: u32,
    is_retry: bool,
}

const FIRST_READ: u64 = 100;

impl std::fmt::Display for Ask {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{self:?}")
    }
}

/// A message is an operation's number, times 1,000, plus the value that it carries back. So is a reply.
const TIMED_OUT: u64 = 999;

impl Actor for Central {
    /// The values that have passed through the node, the latest last.
    type Memory = Vec<u64>;
    type RecordKey = u8;
    type Record = u8;
    type Message = u64;
    type Timer = u64;
    type Request = Ask;
    type Reply = u64;
    type Note = u8;

    fn handle(&self, values: &mut Vec<u64>, event: Event<Self>, cx: &mut Context<'_, Self>) {
        let latest = |values: &[u64]| values.last().copied().unwrap_or(0);
        match event {
            Event::Request(Ask { number, .. }) if self.caches && number >= FIRST_READ => {
                cx.reply(number * 1_000 + latest(values));
            }
            Event::Request(Ask { number, .. }) => {
                cx.send(A, number);
                cx.set_timer(number, Duration::from_secs(1));
            }
            Event::Message(from, number @ ..1_000) => {
                if number < FIRST_READ && !(self.remembers && values.contains(&number)) {
                    values.push(number);
                }
                cx.send(from, number * 1_000 + latest(values));
            }
            Event::Message(_, answer) => {
                values.extend((cx.me() != A && self.caches).then_some(answer % 1_000));
                cx.cancel_timer(answer / 1_000);
                cx.reply(answer);
            }
            Event::Timer(number) => cx.reply(number * 1_000 + TIMED_OUT),
            _ => {}
        }
    }
}

impl Central {
    fn id(&self, number: u64) -> Operation {
        Operation::new("operation", if self.confuses { 0 } else { number })
    }
}

impl Checkable for Central {
    const NAME: &str = "central";
    const REQUESTS: &[&str] = &["write", "read", "retry"];
    const PROPERTIES: &[Property] = consistency::PROPERTIES;

    fn requests(&self, kind: &str, serial: u32, node: NodeId) -> Vec<Ask> {
        let number = u64::from(serial) + if kind == "read" { FIRST_READ } else { 1 };
        let clients = (0..2).filter(|&client| !self.sticky || client == node.0);
        clients.map(|client| Ask { number, client, is_retry: kind == "retry" }).collect()
    }

    fn client_call(&self, &Ask { number, client, is_retry }: &Ask) -> Option<Call> {
        let access = if number < FIRST_READ { Access::Write(Value(number)) } else { Access::Read };
        let call = Call::new(self.id(number), DocId(0), access).by(ClientId(client));
        Some(if is_retry { call.again() } else { call })
    }

    fn client_outcome(&self, reply: &u64) -> Option<(Operation, Outcome)> {
        let outcome = match (reply / 1_000, reply % 1_000) {
            (_, TIMED_OUT) if self.denies => Outcome::Failed,
            (_, TIMED_OUT) => Outcome::Unknown,
            (..FIRST_READ, _) => Outcome::Done,
            (_, value) => Outcome::Read((value > 0).then_some(Value(value))),
        };
        Some((self.id(reply / 1_000), outcome))
    }
}

fn harness() -> Harness {
    Harness::project("").with::<Central>()
}

fn scenario(params: &str, workload: &str, faults: &str) -> Scenario {
    let text = format!(
        "protocol = 'central'\nnodes = 2\nparams = {{ {params} }}\nworkload = {{ {workload} }}\nfaults = {{ {faults} }}"
    );
    Scenario::parse("central", &text).unwrap()
}

fn check(scenario: &Scenario) -> Report {
    harness().check(scenario, &CheckOptions::default()).unwrap()
}

fn verdicts(report: &Report) -> Vec<Verdict> {
    consistency::PROPERTIES.iter().map(|it| crate::tiny::verdict(report, *it)).collect()
}

/// The verdicts are those of `linearizable`, `read-your-writes`, `monotonic-reads` and `no-lost-write`.
#[track_caller]
fn assert_both(scenario: &Scenario, expected: [Verdict; 4]) {
    let checked = check(scenario);
    assert_eq!(verdicts(&checked), expected, "{checked}");
    let swept = harness().sim(scenario, &SimOptions::new(0..600)).unwrap();
    assert_eq!(verdicts(&swept), expected.map(|it| if it == Holds { NotViolated } else { it }));
}

const FOUR: &str = "write = 2, read = 2";

#[test]
fn one_copy_keeps_every_promise_through_losses_and_timeouts() {
    assert_both(&scenario("", FOUR, "drop = 1, timeout = 1"), [Holds; 4]);
}

#[test]
fn caches_keep_a_session_only_if_its_client_stays_at_one_node() {
    assert_both(&scenario("caches = true", FOUR, ""), [Violated; 4]);
    let sticky = scenario("caches = true, sticky = true", FOUR, "");
    assert_both(&sticky, [Violated, Holds, Holds, Violated]);
}

#[test]
fn timeout_that_is_reported_as_a_failure_is_not_linearizable() {
    let report = check(&scenario("denies = true", "write = 1, read = 1", "timeout = 1"));
    assert_eq!(verdicts(&report)[0], Violated);
}

#[test]
fn retried_write_may_take_effect_only_once() {
    for (params, expected) in [("", Violated), ("remembers = true", Holds)] {
        let report = check(&scenario(params, "write = 2, retry = 1, read = 2", ""));
        assert_eq!(verdicts(&report)[0], expected, "{report}");
    }
}

#[test]
fn mapping_that_makes_no_sense_never_holds() {
    let report = check(&scenario("confuses = true", FOUR, ""));
    assert_eq!(verdicts(&report), [Incomplete; 4]);
    assert!(report.to_string().contains("with the same id"), "{report}");
}

#[test]
fn story_names_only_the_operations_that_conflict() {
    let report = check(&scenario("caches = true", FOUR, ""));
    let story = &report.property("linearizable").unwrap().violation.as_ref().unwrap().transcript;
    let named =
        story.lines().filter(|line| line.contains(": done") || line.ends_with("got nothing"));
    assert_eq!(named.count(), 2, "{story}");
}
