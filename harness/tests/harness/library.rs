//! A user's own actor: the tests' helpers, and the ways in which an actor can cheat the search.

use std::cmp::Ordering;
use std::collections::HashSet;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind};

use replicheck::model::{self, Arrangement, Bounds, Headcount, Instance};
use replicheck::prelude::*;
use replicheck::{CheckOptions, Error, Trace};

use crate::shell::Shell;

const SMALL: Property = Property::safety("small", "No answer is above the limit.");

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Cheat {
    #[default]
    None,
    Eq,
    Hash,
    Ord,
    Comparisons,
    Everything,
    /// Hides it from the comparisons, and sets it only at the end of one long path.
    Rarely,
    HashOrder,
}

/// Counts requests, in a field that `cheat` may hide.
#[derive(Clone, Default)]
struct Tally {
    cheat: Cheat,
    count: u32,
    streak: u32,
}

impl Tally {
    fn seen_by(&self, eye: Cheat) -> impl Ord + Hash + fmt::Debug {
        let is_hidden = self.cheat == eye
            || self.cheat == Cheat::Everything
            || (matches!(self.cheat, Cheat::Comparisons | Cheat::Rarely)
                && eye != Cheat::Everything);
        (self.cheat, self.streak, (!is_hidden).then_some(self.count))
    }
}

impl PartialEq for Tally {
    fn eq(&self, other: &Self) -> bool {
        self.seen_by(Cheat::Eq) == other.seen_by(Cheat::Eq)
    }
}

impl Eq for Tally {}

impl PartialOrd for Tally {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Tally {
    fn cmp(&self, other: &Self) -> Ordering {
        self.seen_by(Cheat::Ord).cmp(&other.seen_by(Cheat::Ord))
    }
}

impl Hash for Tally {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.seen_by(Cheat::Hash).hash(hasher);
    }
}

impl fmt::Debug for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.seen_by(Cheat::Everything).fmt(f)
    }
}

#[derive(Clone, serde::Deserialize)]
struct Counter {
    #[serde(default)]
    cheat: Cheat,
    limit: u32,
}

impl Actor for Counter {
    type Memory = Tally;
    type RecordKey = ();
    type Record = ();
    type Message = u8;
    type Timer = u8;
    type Request = u8;
    type Reply = u32;
    type Note = u8;

    fn handle(&self, tally: &mut Tally, event: Event<Self>, cx: &mut Context<'_, Self>) {
        tally.cheat = self.cheat;
        match (event, self.cheat) {
            (Event::Start, Cheat::Rarely) => cx.set_timer(0, std::time::Duration::from_secs(1)),
            (Event::Timer(_), _) => {
                cx.set_timer(0, std::time::Duration::from_secs(1));
                tally.streak = if cx.choose(2) == 0 { 0 } else { (tally.streak + 1).min(60) };
                tally.count = u32::from(tally.streak == 60 && cx.choose(2) == 1);
            }
            (Event::Request(_), Cheat::HashOrder) => {
                cx.reply(HashSet::from([0, 1]).into_iter().next().unwrap())
            }
            (Event::Request(_), Cheat::Rarely) => cx.reply(0),
            (Event::Request(_), _) => {
                tally.count += 1;
                cx.reply(tally.count);
            }
            _ => {}
        }
    }
}

impl Checkable for Counter {
    const NAME: &str = "counter";
    const REQUESTS: &[&str] = &["count"];
    const PROPERTIES: &[Property] = &[SMALL];

    fn requests(&self, _: &str, _: u32, _: NodeId) -> Vec<u8> {
        vec![0]
    }

    fn judge(&self, _: Property, sight: &Sight<Self>) -> Judgement {
        let most = sight.replies().max()?;
        Some(if *most <= self.limit { Ok(()) } else { Err(format!("{most} is too many")) })
    }
}

/// A project with one scenario, in which the count can reach 3.
fn project(params: &str) -> (Shell, Harness) {
    let shell = Shell::new();
    shell.write(
        "scenarios/three.toml",
        &format!("protocol = 'counter'\nnodes = 1\nworkload.count = 3\n[params]\n{params}"),
    );
    let harness = Harness::project(shell.path("")).with::<Counter>();
    (shell, harness)
}

fn failure<T>(test: impl FnOnce() -> T) -> String {
    *catch_unwind(AssertUnwindSafe(test)).err().expect("the test passed").downcast().unwrap()
}

#[test]
fn actor_that_cheats_is_reported_and_never_holds() {
    for (cheat, complaint) in [
        ("eq", "`Memory` hides a field from `Eq`"),
        ("hash", "`Memory` hides a field from `Hash`"),
        ("ord", "`Memory` hides a field from `Ord`"),
        ("comparisons", "hides a field from `Eq`"),
        ("everything", "its state hides a field from `Eq`"),
        ("rarely", "a node's state hides a field from `Eq`"),
        ("hash-order", "is not deterministic"),
    ] {
        let (_shell, harness) = project(&format!("limit = 9\ncheat = '{cheat}'"));
        let checked = harness.check(&harness.scenarios().unwrap()[0], &CheckOptions::default());
        let Err(error @ Error::Impure { .. }) = checked else { panic!("{cheat}: {checked:?}") };
        assert!(error.to_string().contains(complaint), "{cheat}: {error}");
    }
}

#[test]
fn model_crate_alone_gives_a_cheat_no_verdict_either() {
    let (counter, nodes) =
        (Counter { cheat: Cheat::Comparisons, limit: 9 }, Headcount { founders: 1, spares: 0 });
    let instances = Instance::every(&counter, nodes, &Arrangement::Spread).unwrap();
    let bounds = Bounds { workload: [("count", 3)].into(), ..Bounds::default() };
    let checked =
        model::check(&instances, &bounds, model::SearchOptions::new(model::Reductions::default()));
    assert!(
        checked
            .verdicts
            .iter()
            .all(|(_, verdict)| matches!(verdict, model::Verdict::Incomplete(_)))
    );
}

#[test]
fn honest_actor_passes_and_one_never_put_to_the_test_fails() {
    let (shell, harness) = project("limit = 3");
    assert_eq!(harness.assert_check("")[0].name, "counter/three");
    harness.assert_sim("counter", 0..20);
    shell.edit("scenarios/three.toml", "count = 3", "count = 0");
    assert!(failure(|| harness.assert_check("")).contains("small     vacuous"));
}

#[test]
fn failing_test_tells_the_story_and_how_to_replay_it() {
    let (shell, harness) = project("limit = 2");
    let (checked, swept) =
        (failure(|| harness.assert_check("")), failure(|| harness.assert_sim("", 0..20)));
    for (message, file) in [(checked, "three.small.jsonl"), (swept, "three.small.sim.jsonl")] {
        let saved = shell.path("replicheck-out/counter").join(file);
        assert!(
            message.contains("`small` violated in 3 steps") && message.contains("← 3 is too many"),
            "{message}"
        );
        let command =
            format!("REPLICHECK_REPLAY={} cargo test library::failing_test", saved.display());
        assert!(message.contains(&command) && saved.exists(), "{message}");
    }
}

#[test]
fn promoted_trace_fails_while_the_bug_is_there_even_if_its_steps_have_moved() {
    let (shell, harness) = project("limit = 2");
    failure(|| harness.assert_sim("", 0..20));
    let trace = Trace::read(&shell.path("replicheck-out/counter/three.small.sim.jsonl")).unwrap();
    trace.keep(&shell.path("traces")).unwrap();
    assert!(failure(|| harness.assert_traces()).contains("← 3 is too many"));

    let kept = "traces/counter/three.small.sim.jsonl";
    shell.edit(kept, "\"steps\":3}}\n", "\"steps\":4}}\n{\"step\":{\"fire\":[\"a\",7]}}\n");
    assert!(failure(|| harness.assert_traces()).contains("← 3 is too many"));
    shell.edit(kept, "\"limit\":2", "\"limit\":3");
    assert_eq!(harness.assert_traces().len(), 1);
    shell.edit(kept, "\"limit\":3}", "\"limit\":3},\"expect\":{\"small\":\"violated\"}");
    assert!(failure(|| harness.assert_traces()).contains("The first difference is at step 1"));
}
