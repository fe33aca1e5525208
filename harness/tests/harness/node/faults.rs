//! Five processes take writes while they are killed, restarted, wiped and joined.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use replicheck::actor::runtime::Client;
use tokio::task::JoinSet;

use super::{Nodes, PATIENCE, block_on, eventually};

const KEYS: usize = 10_000;
const WRITERS: usize = 48;

fn key(number: usize) -> String {
    format!("key-{number}")
}

/// Some keys are written again, and some deleted. The last of a key's writes is what must remain.
fn writes(number: usize) -> Vec<Option<String>> {
    let first = Some(format!("value {number}"));
    match number % 10 {
        0 => vec![first, None],
        1 => vec![first, Some(format!("second value {number}"))],
        _ => vec![first],
    }
}

/// Tries one node after another until the write is acknowledged.
async fn insist(
    addresses: &[SocketAddr],
    link: &mut (usize, Option<Client>),
    key: &str,
    value: Option<String>,
) {
    let began = Instant::now();
    loop {
        if let Some(client) = &link.1 {
            let written = match value.clone() {
                Some(value) => client.put(key, value).await,
                None => client.delete(key).await,
            };
            if written.is_ok() {
                return;
            }
        }
        assert!(began.elapsed() < PATIENCE, "{key} is never acknowledged");
        link.0 += 1;
        link.1 = Client::connect(addresses[link.0 % addresses.len()], None).await.ok();
    }
}

/// Writes `keys`, and does `meanwhile` once a fifth of them are under way.
fn write_during(
    nodes: &mut Nodes,
    keys: std::ops::Range<usize>,
    meanwhile: impl FnOnce(&mut Nodes),
) {
    let (next, addresses) = (Arc::new(AtomicUsize::new(keys.start)), nodes.addresses.clone());
    let writer = |first_node| {
        let (next, addresses, end) = (next.clone(), addresses.clone(), keys.end);
        async move {
            let mut link = (first_node, None);
            while let Some(number) = Some(next.fetch_add(1, SeqCst)).filter(|&it| it < end) {
                for value in writes(number) {
                    insist(&addresses, &mut link, &key(number), value).await;
                }
            }
        }
    };
    std::thread::scope(|scope| {
        let writers = scope.spawn(|| {
            block_on(async { JoinSet::from_iter((0..WRITERS).map(writer)).join_all().await })
        });
        while next.load(SeqCst) < keys.start + keys.len() / 5 && !writers.is_finished() {
            std::thread::sleep(Duration::from_millis(1));
        }
        meanwhile(nodes);
    });
}

/// The keys that some node does not give as they were last written.
fn wrong_keys(nodes: &Nodes, keys: usize) -> Vec<usize> {
    block_on(async {
        let mut readers = JoinSet::new();
        let running: Vec<_> = nodes.running().collect();
        for reader in 0..WRITERS {
            let client = nodes.client(running[reader % running.len()]).await;
            readers.spawn(async move {
                let mut wrong = Vec::new();
                for number in (reader..keys).step_by(WRITERS) {
                    let expected = writes(number).pop().unwrap().map(Into::into);
                    if client.get(&key(number)).await.ok() != Some(expected) {
                        wrong.push(number);
                    }
                }
                wrong
            });
        }
        readers.join_all().await.concat()
    })
}

/// A get may be answered by any holder, so this waits for maintenance.
fn assert_all_read_back(nodes: &Nodes, keys: usize) {
    let began = Instant::now();
    while let wrong @ [_, ..] = &wrong_keys(nodes, keys)[..] {
        assert!(
            began.elapsed() < PATIENCE,
            "{} keys stay wrong, such as {}",
            wrong.len(),
            wrong[0]
        );
        std::thread::sleep(Duration::from_secs(1));
    }
}

fn copies(nodes: &Nodes) -> usize {
    nodes.running().map(|node| nodes.status(node).values).sum::<u64>() as usize
}

#[derive(PartialEq)]
enum Disk {
    Wiped,
    Kept,
}

fn survive(options: &str, third_disk: Disk) {
    let mut nodes = Nodes::founded(5, 1, options);
    let quarter = |number: usize| number * KEYS / 4..(number + 1) * KEYS / 4;
    write_during(&mut nodes, quarter(0), |nodes| {
        for node in [1, 3] {
            nodes.kill(node);
            nodes.start(node);
        }
    });
    // An acknowledgement stands for one disk, so a wipe is survived only by what has been copied.
    eventually("the writes are copied", || {
        third_disk == Disk::Kept || copies(&nodes) >= 3 * quarter(0).end
    });
    assert_all_read_back(&nodes, quarter(0).end);
    nodes.kill(2);
    if third_disk == Disk::Wiped {
        std::fs::remove_dir_all(nodes.shell.path("c")).unwrap();
    }
    write_during(&mut nodes, quarter(1), |nodes| nodes.start(2));
    write_during(&mut nodes, quarter(2), |nodes| nodes.start(5));
    // This one stays down until Chord has given its keys to another.
    write_during(&mut nodes, quarter(3), |nodes| {
        nodes.kill(0);
        nodes.await_ring();
        nodes.start(0);
    });
    nodes.await_ring();
    assert_all_read_back(&nodes, KEYS);
    nodes.stop();
    let replayed = nodes.shell.run("replay logs");
    replayed
        .assert(0, &["the logs of a b c d e f, with 10 starts in all", "durable", "refines-spec"]);
    assert!(!replayed.out.contains("beyond the assumptions: an acknowledged"), "{}", replayed.out);
}

#[test]
fn dhash_keeps_ten_thousand_keys_through_kills_a_wipe_and_a_join() {
    survive("--set params.interval_ms=2000", Disk::Wiped);
}

#[test]
#[ignore = "takes half a minute"]
fn real_cluster_of_dynamic_replication_keeps_ten_thousand_keys() {
    survive("--protocol dynamic --set params.interval_ms=2000", Disk::Wiped);
}

#[test]
#[ignore = "takes half a minute"]
fn real_cluster_of_replica_enumeration_keeps_ten_thousand_keys() {
    // All the replicas of a key may be on one node, so by default RE does not survive every wipe.
    survive("--protocol re", Disk::Kept);
}

#[test]
#[ignore = "takes a minute"]
fn real_cluster_of_replica_enumeration_with_three_holders_survives_a_wipe() {
    survive("--protocol re --set params.min_holders=3 --set params.max_replicas=64", Disk::Wiped);
}
