//! `replay` on a cluster's logs: whole, cut short and doctored.

use std::sync::LazyLock;

use serde_json::{Value, json};

use super::{Nodes, eventually};
use crate::shell::{Ran, Shell};

/// The logs of two nodes that took two writes, and of which the first was then restarted.
static LOGS: LazyLock<[Vec<Value>; 2]> = LazyLock::new(|| {
    let mut nodes = Nodes::founded(2, 0, "");
    for key in ["one", "two"] {
        nodes.ask(0, &format!("put {key} value")).assert(0, &[]);
    }
    eventually("both are copied", || {
        (0..2).all(|node| nodes.ask(node, "status").out.contains("values    2,"))
    });
    nodes.terminate(0);
    nodes.start(0);
    nodes.ask(0, "get one").assert(0, &["value"]);
    nodes.stop();
    ["a", "b"].map(|node| {
        let text = nodes.shell.read(&format!("logs/{node}.jsonl"));
        text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    })
});

fn text(log: &[Value]) -> String {
    log.iter().map(|line| format!("{line}\n")).collect()
}

fn replay_texts([a, b]: [String; 2]) -> Ran {
    let shell = Shell::new();
    shell.write("a.jsonl", &a);
    shell.write("b.jsonl", &b);
    shell.run("replay a.jsonl b.jsonl")
}

fn replay_after(doctor: impl FnOnce(&mut [Vec<Value>; 2])) -> Ran {
    let mut logs = LOGS.clone();
    doctor(&mut logs);
    replay_texts(logs.map(|log| text(&log)))
}

fn first_with<'a>(log: &'a mut [Value], pointer: &str) -> &'a mut Value {
    log.iter_mut().find_map(|line| line.pointer_mut(pointer)).unwrap()
}

#[test]
fn doctored_log_is_rejected_at_its_line() {
    replay_after(|_| {}).assert(0, &["dhash/cluster", "with 3 starts in all"]);
    replay_after(|[_, b]| *first_with(b, "/did/writes/0/1/copy/version") = json!(1))
        .assert(1, &["b.jsonl:", "but in the model it does"]);
    replay_after(|[_, b]| *first_with(b, "/on/message/2") = json!({ "want": [] }))
        .assert(1, &["b.jsonl:", "which a did not send"]);
    replay_after(|[a, _]| *first_with(a, "/recovered/digest") = json!(0))
        .assert(1, &["a.jsonl:", "found other records in its store"]);
    replay_after(|[a, _]| drop(a.remove(2)))
        .assert(2, &["a.jsonl:", "is step 3, where step 2 should be"]);
    replay_after(|[a, _]| a[0]["version"] = json!(2)).assert(2, &["a.jsonl:1:", "version 2"]);
}

#[test]
fn message_that_left_before_a_lost_write_is_a_divergence() {
    let lose_every_write = |[a, _]: &mut [Vec<Value>; 2]| {
        *first_with(a, "/recovered/through") = Value::Null;
        a.retain(|line| line.get("synced").is_none());
    };
    replay_after(lose_every_write).assert(1, &["a write that it lost"]);
}

#[test]
fn store_that_goes_back_in_time_is_a_divergence() {
    let mut nodes = Nodes::founded(1, 0, "");
    let [store, backup] = ["a/store.redb", "backup"].map(|name| nodes.shell.path(name));
    for (key, from, to) in [("one", &store, &backup), ("two", &backup, &store)] {
        nodes.ask(0, &format!("put {key} value")).assert(0, &[]);
        nodes.terminate(0);
        std::fs::copy(from, to).unwrap();
        nodes.start(0);
    }
    nodes.stop();
    nodes.shell.run("replay logs").assert(1, &["a.jsonl:", "which were synced"]);
}

#[test]
fn log_cut_short_is_checked_as_far_as_it_goes() {
    let [a, b] = LOGS.each_ref().map(|log| text(log));
    let half_a_line = "{\"n\":99,\"time\":17";
    let torn = a.replacen("\n{\"format\"", &format!("\n{half_a_line}\n{{\"format\""), 1);
    replay_texts([torn + half_a_line, b.clone()]).assert(0, &["not-violated"]);
    replay_texts([text(&LOGS[0][..2]), b.clone()])
        .assert(3, &["incomplete", "the log of a is missing or cut short"]);
    replay_texts([String::new(), b]).assert(3, &["the log of a is missing or cut short"]);
}

#[test]
fn real_violation_is_shrunk_and_saved_like_any_other() {
    // Without this fix, replicas are added past R until the node stops.
    let mut nodes = Nodes::founded(
        1,
        0,
        "--protocol re --set fixes.bound-count=false --set params.max_replicas=1",
    );
    nodes.ask(0, "put key value").assert(0, &[]);
    nodes.stop();
    nodes.shell.run("replay logs").assert(1, &["`bounded` violated in", "Saved as"]);
    nodes.shell.run("replay replicheck-out/re/cluster.bounded.jsonl").assert(0, &["but R = 1"]);
}

#[test]
fn rotated_log_is_checked_across_its_pieces_packed_or_not() {
    let mut nodes = Nodes::founded(2, 0, "--rotate-logs 1");
    let piece =
        |nodes: &Nodes, number: u32| nodes.shell.path(&format!("logs/a.00000{number}.jsonl"));
    for number in 1..=2 {
        while !piece(&nodes, number).exists() {
            nodes.fill(1_000);
        }
        nodes.kill(0);
        nodes.start(0);
    }
    nodes.stop();
    let steps = |nodes: &Nodes| nodes.shell.json("replay logs")["scenarios"][0]["steps"].clone();
    let whole = steps(&nodes);
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::copy(&mut std::fs::File::open(piece(&nodes, 2)).unwrap(), &mut packed).unwrap();
    std::fs::remove_file(piece(&nodes, 2)).unwrap();
    nodes.shell.run("replay logs").assert(2, &["of the log of node a, but piece 2 is missing"]);
    std::fs::write(piece(&nodes, 2).with_extension("jsonl.gz"), packed.finish().unwrap()).unwrap();
    nodes.shell.run("replay logs").assert(0, &["with 4 starts in all", "not-violated"]);
    assert_eq!(steps(&nodes), whole);
}
