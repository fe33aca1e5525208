//! A value that is damaged on the disk of a running node.

use std::io::{Seek, SeekFrom, Write};

use super::{Nodes, block_on, eventually};

const WORD: &str = "precious";

/// The value is on pages of its own, which no later write touches.
fn value() -> String {
    WORD.repeat(2_000)
}

fn put(nodes: &Nodes) {
    block_on(async { nodes.client(0).await.put("key", value()).await.unwrap() });
}

/// Node a is restarted first, or it would go on serving the sound bytes from its cache.
fn damage_first_node(nodes: &mut Nodes) {
    nodes.terminate(0);
    nodes.start(0);
    nodes.status(0);
    let path = nodes.shell.path("a/store.redb");
    let bytes = std::fs::read(&path).unwrap();
    let mut file = std::fs::File::options().write(true).open(path).unwrap();
    let places = bytes.windows(WORD.len()).enumerate().filter(|(_, it)| *it == WORD.as_bytes());
    assert!(places.clone().count() > 0);
    for (place, _) in places {
        file.seek(SeekFrom::Start(place as u64)).unwrap();
        file.write_all(b"v").unwrap();
    }
}

#[test]
fn damaged_copy_is_never_served_and_is_repaired_from_another() {
    let mut nodes = Nodes::founded(2, 0, "");
    put(&nodes);
    eventually("it is copied", || (0..2).all(|node| nodes.status(node).writes > 0));
    damage_first_node(&mut nodes);
    eventually("it is repaired", || {
        for got in (0..2).map(|node| nodes.ask(node, "get key")) {
            assert!(got.status == 3 || got.out == value(), "{}", got.err);
        }
        nodes.status(0).repaired == 1
    });
    nodes.stop();
    nodes.start(0);
    eventually("its own copy serves", || nodes.ask(0, "get key").out == value());
}

#[test]
fn only_copy_that_is_damaged_is_not_served_or_passed_on_as_sound() {
    let mut nodes =
        Nodes::founded(1, 1, "--set params.interval_ms=300 --set params.timeout_ms=200");
    put(&nodes);
    damage_first_node(&mut nodes);
    nodes.start(1);
    eventually("both know", || (0..2).all(|node| nodes.status(node).damaged == 1));
    nodes.ask(1, "get key").assert(3, &["every copy of the value that is within reach is damaged"]);
    nodes.terminate(1);
    nodes.start(1);
    eventually("it is found again", || nodes.ask(1, "status").out.contains("damaged   1 now"));
    put(&nodes);
    eventually("a new write ends it", || (0..2).all(|node| nodes.status(node).damaged == 0));
}

#[test]
fn drain_leaves_a_sound_copy_where_the_heirs_was_damaged() {
    let mut nodes = Nodes::founded(2, 0, "--set params.interval_ms=200");
    put(&nodes);
    eventually("it is copied", || (0..2).all(|node| nodes.status(node).writes > 0));
    damage_first_node(&mut nodes);
    eventually("b reaches a", || nodes.status(1).out_of_reach.is_empty());
    nodes.ask(1, "drain").assert(0, &[]);
    assert_eq!(nodes.status(0).repaired, 1);
    nodes.await_exit(1);
    eventually("it serves", || nodes.ask(0, "get key").out == value());
}
