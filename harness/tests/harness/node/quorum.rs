//! Clients read and write a few keys of a real quorum store, while its nodes are killed.

use std::net::SocketAddr;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use replicheck::actor::runtime::Client;
use tokio::task::JoinSet;

use super::{Nodes, block_on, eventually};
use crate::shell::Ran;

const CLIENTS: usize = 8;
const KEYS: usize = 6;
const ANSWERS_BETWEEN_FAULTS: usize = 400;

/// What the clients share. A line is added before a request is sent, and after its answer is read.
#[derive(Default)]
struct Load {
    history: Mutex<String>,
    answers: AtomicUsize,
    numbers: AtomicUsize,
    is_over: AtomicBool,
    /// Such a key is not deleted again, since each deletion that never ends doubles Porcupine's work.
    has_unknown_deletion: [AtomicBool; KEYS],
}

impl Load {
    fn record(&self, process: usize, stage: &str, function: &str, key: usize, value: &str) {
        *self.history.lock().unwrap() += &format!(
            "{{:process {process}, :type :{stage}, :f :{function}, :value [{key} {value}]}}\n"
        );
    }

    /// Whether the operation was answered.
    async fn operate(&self, process: usize, client: &Client, random: &mut fastrand::Rng) -> bool {
        let (key, number) = (random.usize(..KEYS), self.numbers.fetch_add(1, SeqCst).to_string());
        let (function, value) = match random.usize(..10) {
            0 if !self.has_unknown_deletion[key].load(SeqCst) => ("write", "nil"),
            0..5 => ("write", number.as_str()),
            _ => ("read", "nil"),
        };
        self.record(process, "invoke", function, key, value);
        let (name, spell) = (key.to_string(), |it: &[u8]| String::from_utf8_lossy(it).into_owned());
        let answer = match (function, value) {
            ("read", _) => client.get(&name).await.map(|it| it.as_deref().map(spell)),
            (_, "nil") => client.delete(&name).await.map(|_| None),
            _ => client.put(&name, number.clone()).await.map(|_| None),
        };
        let (stage, got) = answer.map_or(("info", None), |got| ("ok", got));
        self.record(process, stage, function, key, got.as_deref().unwrap_or(value));
        self.has_unknown_deletion[key]
            .fetch_or((stage, function, value) == ("info", "write", "nil"), SeqCst);
        self.answers.fetch_add(usize::from(stage == "ok"), SeqCst);
        stage == "ok"
    }

    /// Moves to another node now and then, and is a new process after each unknown outcome.
    async fn be_a_client(self: Arc<Self>, mut process: usize, addresses: Vec<SocketAddr>) {
        let mut random = fastrand::Rng::with_seed(process as u64);
        while !self.is_over.load(SeqCst) {
            let address = addresses[random.usize(..addresses.len())];
            let Ok(client) = Client::connect(address, None).await else { continue };
            for _ in 0..20 {
                if !self.operate(process, &client, &mut random).await {
                    process += CLIENTS;
                    break;
                }
            }
        }
    }

    fn await_answers(&self) {
        let enough = self.answers.load(SeqCst) + ANSWERS_BETWEEN_FAULTS;
        eventually("clients are served", || self.answers.load(SeqCst) >= enough);
    }
}

/// Stops the clients even if the test fails.
struct Ending<'a>(&'a Load);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.0.is_over.store(true, SeqCst);
    }
}

/// Judges the clients' history, and the nodes' logs. The history is left for bench/tests/histories.rs.
fn kill_under_load(name: &str, options: &str) -> [Ran; 2] {
    let options = format!("--protocol quorum --set params.interval_ms=300 {options}");
    let (mut nodes, load) = (Nodes::founded(3, 0, &options), Arc::new(Load::default()));
    let addresses = nodes.addresses.clone();
    let client = |process| load.clone().be_a_client(process, addresses.clone());
    std::thread::scope(|scope| {
        scope.spawn(|| {
            block_on(async { JoinSet::from_iter((0..CLIENTS).map(client)).join_all().await })
        });
        let _ending = Ending(&load);
        for (node, wiped) in [(0, None), (1, None), (2, Some("c")), (0, None)] {
            load.await_answers();
            nodes.kill(node);
            wiped.inspect(|it| std::fs::remove_dir_all(nodes.shell.path(it)).unwrap());
            load.await_answers();
            nodes.start(node);
            nodes.await_ring();
        }
        load.await_answers();
    });
    nodes.stop();
    let history = load.history.lock().unwrap();
    assert!(history.contains(":info"), "no kill interrupted an operation");
    std::fs::write(Path::new(env!("CARGO_TARGET_TMPDIR")).join(name), &*history).unwrap();
    nodes.shell.write(name, &history);
    [format!("history {name}"), "replay logs".to_owned()].map(|line| nodes.shell.run(&line))
}

#[test]
fn hardened_quorum_is_linearizable_through_kills_and_a_wipe() {
    let [history, logs] = kill_under_load("quorum-hardened.edn", "--set params.timeout_ms=200");
    history.assert(0, &["linearizable", "on 6 keys"]);
    logs.assert(0, &["linearizable", "with 7 starts in all"]);
}

#[test]
#[ignore = "takes half a minute"]
fn real_cluster_with_quorums_of_one_is_not_linearizable() {
    let options = "--set params.read_quorum=1 --set params.write_quorum=1";
    let [history, logs] = kill_under_load("quorum-of-one.edn", options);
    history.assert(1, &["cannot be ordered"]);
    logs.assert(1, &["`linearizable` violated"]);
}
