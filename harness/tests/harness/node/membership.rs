//! Which nodes are of a cluster: strangers, second nodes of one name, moves, drains and restores.

use std::net::SocketAddr;

use itertools::Itertools;

use super::{Nodes, eventually, signal};

const QUICK: &str = "--set params.timeout_ms=200 --chord-timeout-ms 500";

fn members(nodes: &Nodes, node: usize) -> Vec<SocketAddr> {
    nodes.status(node).members.into_iter().map(|it| it.1).collect()
}

fn await_contact(nodes: &Nodes) {
    eventually("all reach each other", || {
        nodes.running().all(|it| nodes.status(it).out_of_reach.is_empty())
    });
}

fn copy_store(from: &Nodes, to: &Nodes, name: &str) {
    std::fs::create_dir_all(to.shell.path(name)).unwrap();
    let [from, to] = [from, to].map(|it| it.shell.path(&format!("{name}/store.redb")));
    std::fs::copy(from, to).unwrap();
}

#[test]
fn another_cluster_at_a_removed_nodes_address_is_refused_until_that_is_forgotten() {
    let mut first = Nodes::founded(3, 0, "");
    await_contact(&first);
    first.ask(0, "forget c").assert(2, &["node c is running"]);
    first.terminate(2);
    let mut second = Nodes::new(3, 0, "");
    second.addresses[2] = first.addresses[2];
    (0..3).for_each(|node| second.start(node));
    await_contact(&second);
    eventually("it is refused", || {
        first.ask(0, "status").out.contains("unreached c: refused: node a is of cluster")
    });
    second
        .ask(2, "status")
        .assert(0, &[&format!("warning   node c has refused node a at {}", first.addresses[0])]);
    for cluster in [&first, &second] {
        assert_eq!(members(cluster, 0), cluster.addresses);
    }

    first.ask(0, "forget c").assert(0, &[]);
    eventually("b hears of it", || members(&first, 1) == first.addresses[..2]);
    second.stop();
    first.start_as(2, &first.line(2));
    assert_eq!(first.await_exit(2), 2);
    assert!(first.said(2).contains("has been drained or forgotten"), "{}", first.said(2));
    std::fs::remove_dir_all(first.shell.path("c")).unwrap();
    first.start(2);
    eventually("it joins anew", || members(&first, 1) == first.addresses);
    first.await_ring();
}

#[test]
fn second_node_of_a_living_name_stops_and_changes_nothing() {
    let mut nodes = Nodes::founded(2, 0, "");
    await_contact(&nodes);
    let mut stray = Nodes::new(2, 0, "");
    stray.addresses[0] = nodes.addresses[0];
    let taken = format!("there is a node b already, at {}", nodes.addresses[1]);
    stray.shell.run(&stray.line(1).replace("logs/", "")).assert(2, &[&taken]);

    nodes.terminate(1);
    copy_store(&nodes, &stray, "b");
    nodes.start(1);
    await_contact(&nodes);
    let mut copy =
        stray.shell.command(&stray.line(1).replace("--until-eof ", "").replace("logs/", ""));
    crate::shell::Ran::of(&mut copy).assert(2, &[&taken]);
    assert_eq!(members(&nodes, 0), nodes.addresses);
    assert!(nodes.said(0).contains(&taken), "{}", nodes.said(0));
}

#[test]
fn node_that_wakes_to_find_itself_replaced_gives_way() {
    let mut nodes = Nodes::founded(2, 0, "");
    await_contact(&nodes);
    signal(nodes.processes[1].as_ref().unwrap(), "STOP");
    let mut heir = Nodes::new(1, 1, "");
    heir.addresses[0] = nodes.addresses[0];
    heir.start(1);
    eventually("it is listed", || members(&nodes, 0) == heir.addresses);
    signal(nodes.processes[1].as_ref().unwrap(), "CONT");
    assert_eq!(nodes.await_exit(1), 2);
    assert!(nodes.said(1).contains("has been replaced"), "{}", nodes.said(1));
    await_contact(&heir);
    assert_eq!(members(&nodes, 0), heir.addresses);
}

#[test]
fn founder_that_lost_its_store_and_guesses_the_ring_wrongly_expels_nobody() {
    let mut nodes = Nodes::founded(2, 1, "--cluster kept");
    nodes.start(2);
    eventually("b knows c", || members(&nodes, 1).len() == 3);
    nodes.stop();
    std::fs::remove_dir_all(nodes.shell.path("a")).unwrap();
    nodes.founders = 3;
    (0..3).for_each(|node| nodes.start(node));
    assert_eq!(nodes.await_exit(0), 2);
    nodes.await_ring();
}

#[test]
fn node_that_reaches_few_members_warns() {
    let mut nodes = Nodes::founded(3, 0, "");
    await_contact(&nodes);
    nodes.kill(2);
    eventually("c is missed", || nodes.ask(0, "status").out.contains("unreached c: "));
    assert_eq!(nodes.ask(0, "get nothing").err.matches("warning").count(), 0);
    nodes.kill(1);
    let warning = "node a reaches only 1 of the 3 members";
    eventually("it warns", || nodes.said(0).contains(&format!("WARN {warning}")));
    nodes.ask(0, "status").assert(0, &[warning]);
    nodes.ask(0, "put key value").assert(0, &[warning]);
    nodes.ask(0, "forget b").assert(2, &["it may be the one that is cut off"]);
    for name in ["b", "c"] {
        nodes.ask(0, &format!("forget {name} --force")).assert(0, &[]);
    }
    assert_eq!(nodes.status(0).warnings, [""; 0]);
}

#[test]
fn node_moves_by_saying_so_and_a_founder_without_its_store_finds_the_moved_cluster() {
    let mut nodes = Nodes::founded(2, 1, QUICK);
    nodes.fill(20);
    let cluster = nodes.status(0).cluster;
    nodes.stop();
    nodes.addresses.swap(1, 2);
    (0..2).for_each(|node| nodes.start(node));
    eventually("a follows", || members(&nodes, 0) == nodes.addresses[..2]);
    eventually("b has them", || nodes.status(1).values == 20);
    nodes.terminate(0);
    std::fs::remove_dir_all(nodes.shell.path("a")).unwrap();
    nodes.start(0);
    assert_eq!(nodes.status(0).cluster, cluster);
    await_contact(&nodes);
}

#[test]
fn backup_is_restored_beside_its_original_as_another_cluster() {
    let mut original = Nodes::founded(3, 0, "--set params.successors=0");
    original.fill(30);
    original.stop();
    let mut restored = Nodes::new(3, 0, "--set params.successors=0 --restore");
    ["a", "b", "c"].iter().for_each(|name| copy_store(&original, &restored, name));
    let (line, name) = (restored.line(0).replace("logs/", ""), original.said(0));
    let name = name.split("in cluster ").nth(1).unwrap().split(' ').next().unwrap();
    restored
        .shell
        .run(&format!("{line} --cluster {name}"))
        .assert(2, &["would still be when restored"]);
    let fewer = line.replace(&format!(",{}", restored.addresses[2]), "");
    restored.shell.run(&fewer).assert(2, &["has a node c, which is not among the founders"]);
    restored
        .shell
        .run(&line.replace("--data a", "--data typo"))
        .assert(2, &["has no store to restore"]);
    for cluster in [&mut original, &mut restored] {
        (0..3).for_each(|node| cluster.start(node));
        await_contact(cluster);
        assert_eq!(members(cluster, 1), cluster.addresses);
        eventually("it has the values", || cluster.gives_all(1, 30));
    }
    assert_ne!(original.status(0).cluster, restored.status(0).cluster);
    restored.ask(0, "put new value").assert(0, &[]);
    original.ask(0, "get new").assert(1, &[]);
}

#[test]
fn drained_node_takes_no_value_with_it() {
    // With one copy of each key, or RE's that may share a node, merely stopping would lose some.
    for options in [
        "--set params.successors=0 --set params.interval_ms=300",
        "--protocol dynamic --set params.min_replicas=1 --set params.interval_ms=300",
        "--protocol re",
    ] {
        let mut nodes = Nodes::founded(3, 0, &format!("{options} {QUICK}"));
        await_contact(&nodes);
        nodes.fill(100);
        assert!(nodes.status(2).values > 0);
        nodes.ask(2, "drain").assert(0, &["Node c has handed all its values over"]);
        assert_eq!(nodes.await_exit(2), 0);
        assert_eq!(members(&nodes, 0), nodes.addresses[..2]);
        eventually("all are there", || nodes.gives_all(0, 100));
        nodes.shell.run(&nodes.line(2)).assert(2, &["has been drained"]);
        nodes.stop();
        nodes.shell.run("replay logs").assert(0, &[]);
    }
    let nodes = Nodes::founded(1, 0, "");
    nodes.ask(0, "drain").assert(2, &["no other node is within reach"]);
    nodes.ask(0, "forget b").assert(2, &["the cluster has no node b"]);
    assert_eq!(nodes.running().collect_vec(), [0]);
}
