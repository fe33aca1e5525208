//! A core that is neither `Clone` nor `Eq`, under each engine.

use std::collections::HashSet;
use std::time::{Duration, SystemTime};

use replicheck::model::wrap::{History, Input, Io, Key, Never, Wrapped, Wrapper};
use replicheck::prelude::{Harness, Judgement, NodeId, Property};
use replicheck::{
    CheckOptions, Error, HuntOptions, ReplayEngine, Report, Scenario, SimOptions, Verdict,
};

const GROWS: Property = Property::safety("grows", "No node's value falls.");
const AGREE: Property = Property::liveness("agree", "In the end, the values are the same.");

/// Each node should keep the highest value that any was given.
#[derive(Default, serde::Deserialize)]
#[serde(default)]
struct Highest {
    flaw: String,
    key: String,
    timers: Option<u32>,
}

struct Core {
    value: u8,
    /// Hidden from the status.
    arrivals: u8,
}

impl Wrapper for Highest {
    type Core = Core;
    type Request = u8;
    type Reply = Never;
    type Timer = char;
    type Status = u8;

    const NAME: &'static str = "highest";
    const REQUESTS: &'static [&'static str] = &["put"];
    const PROPERTIES: &'static [Property] = &[GROWS, AGREE];

    fn start(&self, io: &mut Io<'_, Self>) -> Core {
        io.call("let mut $node = Core::new();");
        if self.flaw == "idle-timer" {
            io.set_timer('t', Duration::from_secs(1));
        }
        Core { value: io.store().get("value").unwrap_or(0), arrivals: 0 }
    }

    fn handle(&self, core: &mut Core, input: Input<'_, Self>, io: &mut Io<'_, Self>) {
        let before = core.value;
        match input {
            Input::Request(&value) => {
                io.call(format_args!("$node.put({value});"));
                core.value = core.value.max(value);
                let mut others =
                    Vec::from_iter(io.members().into_iter().filter(|&it| it != io.me()));
                let mut message = vec![b'0' + value];
                match self.flaw.as_str() {
                    "hash-order" => {
                        others = HashSet::<NodeId>::from_iter(others).into_iter().collect()
                    }
                    "clock" => message.extend(format!("{:?}", SystemTime::now()).bytes()),
                    "idle-timer" => others.clear(),
                    "unlucky" => {
                        io.choose_random(40);
                        others.retain(|_| io.random().draw() % 8 > 0);
                    }
                    _ => {}
                }
                others.into_iter().for_each(|to| io.send(to, &message));
            }
            Input::Message(_, bytes) => {
                io.call("$node.receive($message);");
                core.arrivals += 1;
                let overwrites =
                    self.flaw == "overwrites" || (self.flaw == "third" && core.arrivals == 3);
                core.value = (bytes[0] - b'0').max(if overwrites { 0 } else { core.value });
            }
            Input::Timer(&timer) => io.set_timer(timer, Duration::from_secs(1)),
            Input::MembersChanged => {}
        }
        io.store().put("value", &core.value).unwrap();
        if self.flaw != "unsynced" {
            io.store().sync();
        }
        if core.value < before {
            io.upset(GROWS, format_args!("{before} falls to {}", core.value));
        }
    }

    fn status(&self, core: &Core) -> u8 {
        core.value
    }

    fn requests(&self, _: &str, serial: u32, _: NodeId) -> Vec<u8> {
        vec![serial as u8 + 1]
    }

    fn judge(&self, property: Property, values: &[Option<u8>]) -> Judgement {
        let are_equal = values.iter().all(|it| *it == values[0]);
        Some(if property == GROWS || are_equal { Ok(()) } else { Err("they differ".to_owned()) })
    }

    fn key(&self, core: &Core, history: &History<Self>) -> Option<Key> {
        match self.key.as_str() {
            "value" => Some(Key::of(core.value)),
            "any-order" => Some(history.steps_in_any_order()),
            _ => None,
        }
    }

    fn most_timers(&self) -> Option<u32> {
        self.timers
    }
}

fn harness() -> Harness {
    Harness::project("").with::<Wrapped<Highest>>()
}

fn scenario(keys: &str) -> Scenario {
    Scenario::parse("highest", &format!("protocol = 'highest'\n{keys}")).unwrap()
}

fn check(keys: &str) -> Result<Report, Error> {
    harness().check(&scenario(keys), &CheckOptions::default())
}

fn under_each_engine(keys: &str) -> [Result<Report, Error>; 3] {
    let mut hunt = HuntOptions::new(0..3);
    hunt.steps = 2_000;
    [
        check(keys),
        harness().sim(&scenario(keys), &SimOptions::new(0..100)),
        harness().hunt(&scenario(keys), &hunt),
    ]
}

fn verdict(keys: &str, property: Property) -> Verdict {
    check(keys).unwrap().property(property.name).unwrap().verdict
}

#[test]
fn each_engine_finds_the_flaw_and_gives_the_calls_that_show_it() {
    for report in under_each_engine("nodes = 2\nparams.flaw = 'overwrites'\nworkload.put = 2") {
        let report = report.unwrap();
        let violation = report.property(GROWS.name).unwrap().violation.as_ref().unwrap();
        let replayed = harness().replay(&violation.trace, &[], ReplayEngine::Sim).unwrap();
        assert_eq!(replayed.difference, None);
        let calls = violation.story.to_calls().unwrap();
        for line in ["let mut b = Core::new();", ".put(2);", ".receive(m", "WRONG: 2 falls to 1"] {
            assert!(calls.contains(line), "{calls}");
        }
        assert_eq!(
            calls.matches(".put(").count() + calls.matches(".receive(").count(),
            violation.trace.step_count()
        );
    }
    for report in under_each_engine("nodes = 2\nworkload.put = 2") {
        assert_eq!(report.unwrap().status(), replicheck::Status::AsExpected);
    }
}

#[test]
fn impurity_is_reported_with_the_first_output_that_differed() {
    for (flaw, nodes, advice) in [("hash-order", 5, "`HashMap`"), ("clock", 2, "`Io::now`")] {
        for report in
            under_each_engine(&format!("nodes = {nodes}\nparams.flaw = '{flaw}'\nworkload.put = 1"))
        {
            let error = report.unwrap_err().to_string();
            for words in ["the wrapped core is not deterministic", "which is the request 1", advice]
            {
                assert!(error.contains(words), "{error}");
            }
        }
    }
}

#[test]
fn key_saves_states_and_is_named_in_the_verdict() {
    let states = |key: &str| {
        let report = check(&format!("params.key = '{key}'\nworkload.put = 3")).unwrap();
        assert_eq!(report.to_string().contains("same key"), key != "none", "{report}");
        let replicheck::Coverage::Search { states, .. } = report.coverage else { panic!() };
        states
    };
    assert!(states("value") < states("any-order") && states("any-order") < states("none"));
}

#[test]
fn key_that_would_hide_a_violation_is_refused() {
    let keys = "nodes = 2\nparams.flaw = 'third'\nworkload.put = 3";
    assert_eq!(verdict(keys, GROWS), Verdict::Violated);
    let error = check(&format!("{keys}\nparams.key = 'value'")).unwrap_err().to_string();
    assert!(error.contains("wrapper's key"), "{error}");
}

#[test]
fn crash_loses_what_was_not_synced() {
    let after_a_crash = |flaw: &str| {
        let script = "script = \"\"\"\nrequest a put\nrun\ncrash b\nrestart b\nsettle\n\"\"\"";
        verdict(&format!("nodes = 2\nparams.flaw = '{flaw}'\n{script}"), AGREE)
    };
    assert_eq!(after_a_crash("unsynced"), Verdict::Violated);
    assert_ne!(after_a_crash("none"), Verdict::Violated);
}

#[test]
fn goal_is_undecided_at_the_last_timer_and_violated_once_a_key_gives_a_cycle() {
    let keys = "nodes = 2\nparams.flaw = 'idle-timer'\nworkload.put = 1";
    assert_eq!(verdict(&format!("{keys}\nparams.timers = 2"), AGREE), Verdict::Incomplete);
    assert_eq!(verdict(&format!("{keys}\nparams.key = 'value'"), AGREE), Verdict::Violated);
}

#[test]
fn search_tries_the_random_sequences_that_the_wrapper_offers() {
    let report = check("nodes = 2\nparams.flaw = 'unlucky'\nworkload.put = 1").unwrap();
    assert_eq!(report.property(AGREE.name).unwrap().verdict, Verdict::Violated);
    assert!(report.to_string().contains("random source"), "{report}");
}
