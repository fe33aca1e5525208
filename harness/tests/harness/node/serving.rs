//! The commands, on a cluster in good health.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use replicheck::actor::runtime::limits;

use super::{Nodes, block_on, eventually, free_addresses, signal};
use crate::shell::{Ran, Shell};

#[test]
fn one_command_starts_a_cluster_of_each_protocol() {
    for protocol in ["dhash", "dynamic", "re"] {
        let (shell, addresses) = (Shell::new(), free_addresses(3));
        let line =
            format!("cluster --protocol {protocol} --step-logs --port {}", addresses[0].port());
        let mut cluster = Stopping(shell.command(&line).stdout(Stdio::piped()).spawn().unwrap());
        let mut said = BufReader::new(cluster.0.stdout.take().unwrap()).lines();
        assert!(said.any(|line| line.unwrap().starts_with("Ctrl-C")), "{protocol} did not start");
        let ask =
            |node: usize, line: &str| shell.run(&format!("{line} --node {}", addresses[node]));
        ask(0, "put greeting hello").assert(0, &[]);
        eventually("it is read", || ask(1, "get greeting").out == "hello");
        ask(2, "delete greeting").assert(0, &[]);
        eventually("it is gone", || ask(0, "get greeting").status == 1);
        ask(1, "get never-written").assert(1, &["`never-written` has no value"]);
        ask(1, "status").assert(0, &["node      b", protocol, &format!("c at {}", addresses[2])]);
        shell.run(&line).assert(2, &["node a", "is locked by a running node"]);

        signal(&cluster.0, "TERM");
        assert!(cluster.0.wait().unwrap().success());
        ask(0, "status").assert(2, &["cannot reach"]);
        shell.run("replay replicheck-cluster").assert(0, &["the logs of a b c", "not-violated"]);
    }
}

struct Stopping(std::process::Child);

impl Drop for Stopping {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

#[test]
fn value_from_standard_input_comes_back_byte_for_byte_after_a_restart() {
    let mut nodes = Nodes::founded(1, 0, "");
    let value: Vec<u8> = (0..=255).cycle().take(limits::VALUE).collect();
    let put = |bytes: &[u8]| {
        std::fs::write(nodes.shell.path("value"), bytes).unwrap();
        let input = std::fs::File::open(nodes.shell.path("value")).unwrap();
        Ran::of(
            nodes.shell.command(&format!("put ключ --node {}", nodes.addresses[0])).stdin(input),
        )
    };
    put(&value).assert(0, &[]);
    put(&[&value[..], b"!"].concat()).assert(2, &["a value at most 1048576"]);
    nodes
        .ask(0, &format!("get {}", "k".repeat(limits::KEY + 1)))
        .assert(2, &["at most 1024 bytes"]);
    nodes.kill(0);
    nodes.start(0);
    let got = nodes.shell.command(&format!("get ключ --node {}", nodes.addresses[0])).output();
    assert!(got.unwrap().stdout == value);
}

#[test]
fn newcomer_is_handed_more_than_fits_in_a_frame_or_a_queue() {
    let mut nodes = Nodes::founded(1, 1, "--set params.successors=1 --set params.interval_ms=500");
    let (keys, value) = (0..40_u8, |number| vec![number; limits::VALUE]);
    block_on(async {
        let client = nodes.client(0).await;
        for number in keys.clone() {
            client.put(&number.to_string(), value(number)).await.unwrap();
        }
    });
    nodes.start(1);
    eventually("it has them all", || nodes.ask(1, "status").out.contains("values    40,"));
    nodes.terminate(0);
    nodes.await_ring();
    block_on(async {
        let client = nodes.client(1).await;
        for number in keys {
            assert!(client.get(&number.to_string()).await.unwrap().unwrap() == value(number));
        }
    });
}

#[test]
fn chord_finds_the_owners_that_a_node_does_not_know() {
    let mut nodes = Nodes::founded(6, 0, "--chord-successors 1 --set params.successors=0");
    block_on(async {
        let (writer, reader) = (nodes.client(0).await, nodes.client(3).await);
        for key in (0..100).map(|number| number.to_string()) {
            writer.put(&key, key.clone()).await.unwrap();
            assert_eq!(reader.get(&key).await.unwrap().unwrap(), key);
        }
    });
    nodes.stop();
    nodes.shell.run("replay logs").assert(0, &[]);
}

#[test]
fn frozen_peer_holds_up_nobody_else() {
    // Every write goes to all three, and Chord is too patient to take the frozen one out.
    let nodes = Nodes::founded(3, 0, "--chord-timeout-ms 600000 --log-level debug");
    let is_firsts = |key: &String| {
        use replicheck::actor::{DocId, Key, NodeId, Ring};
        let ring = Ring::found(NodeId::first(3).map(|node| (node, node.hashed()))).unwrap();
        ring.owner(DocId(Key::hash_of(key.as_bytes()).0).key(0)).node == NodeId(0)
    };
    signal(nodes.processes[2].as_ref().unwrap(), "STOP");
    block_on(async {
        let client = nodes.client(0).await;
        for key in (0..).map(|number: u32| number.to_string()).filter(is_firsts).take(60) {
            client.put(&key, vec![0; limits::VALUE]).await.unwrap();
        }
    });
    assert!(nodes.said(0).contains("the peer's queue is full to=c"), "{}", nodes.said(0));
    eventually("b has them all", || nodes.ask(1, "status").out.contains("values    60,"));
}
