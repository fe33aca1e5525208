//! The commands, on a cluster in good health.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use replicheck::actor::runtime::limits;

use super::{Nodes, block_on, eventually, free_addresses, signal};
use crate::shell::{Ran, Shell};

/// Starts `cluster`, and waits until it says that it is up.
fn start_cluster(shell: &Shell, line: &str) -> Stopping {
    let mut cluster = Stopping(shell.command(line).stdout(Stdio::piped()).spawn().unwrap());
    let mut said = BufReader::new(cluster.0.stdout.take().unwrap()).lines();
    assert!(said.any(|line| line.unwrap().starts_with("Ctrl-C")), "`{line}` did not start");
    cluster
}

#[test]
fn cluster_is_one_cluster_on_other_ports_and_with_more_nodes() {
    let (shell, addresses) = (Shell::new(), free_addresses(6));
    // The second start moves each node to where another was.
    for (first, nodes) in [(0, 3), (1, 3), (1, 5)] {
        let mut cluster = start_cluster(
            &shell,
            &format!("cluster --nodes {nodes} --port {}", addresses[first].port()),
        );
        let ask = |node: usize, line: &str| {
            shell.run(&format!("{line} --node localhost:{}", addresses[first + node].port()))
        };
        let status = ask(nodes - 1, "status").out;
        assert!(
            status.contains(&format!("a at {}", addresses[first])) && !status.contains("unreached"),
            "{status}"
        );
        ask(0, &format!("put key {first}{nodes}")).assert(0, &[]);
        eventually("all have it", || {
            (0..nodes).all(|it| ask(it, "get key").out == format!("{first}{nodes}"))
        });
        signal(&cluster.0, "TERM");
        assert!(cluster.0.wait().unwrap().success());
    }
}

#[test]
fn five_founders_hold_like_shares() {
    for protocol in ["dhash", "dynamic", "re"] {
        let nodes =
            Nodes::founded(5, 0, &format!("--protocol {protocol} --set params.timeout_ms=300"));
        nodes.fill(500);
        let held = || (0..5).map(|node| nodes.status(node).values).collect::<Vec<_>>();
        eventually("they are copied", || held().iter().sum::<u64>() >= 1_100);
        let held = held();
        assert!(
            held.iter().max() < held.iter().min().map(|it| 2 * it).as_ref(),
            "{protocol}: {held:?}"
        );
    }
}

#[test]
fn chord_keeps_as_many_successors_as_the_copies_need() {
    let nodes = Nodes::founded(
        5,
        0,
        "--chord-successors 2 --set params.successors=4 --set fixes.give-up=false",
    );
    nodes.fill(20);
    eventually("each has them all", || (0..5).all(|node| nodes.status(node).values == 20));
    assert!(
        nodes.said(0).contains("WARN runs the variant \"hardened without give-up\""),
        "{}",
        nodes.said(0)
    );
}

#[test]
fn one_command_starts_a_cluster_of_each_protocol() {
    for protocol in ["dhash", "dynamic", "re"] {
        let (shell, addresses) = (Shell::new(), free_addresses(3));
        let line =
            format!("cluster --protocol {protocol} --step-logs --port {}", addresses[0].port());
        let mut cluster = start_cluster(&shell, &line);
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
    put(&[&value[..], b"!"].concat())
        .assert(2, &["the value: is too long; a value has at most 1048576 bytes"]);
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
        use replicheck::actor::{DocId, Key};
        DocId(Key::hash_of(key.as_bytes()).0).key(0).0 < u64::MAX / 6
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
