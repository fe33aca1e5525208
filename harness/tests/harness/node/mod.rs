//! Real nodes, each a process on loopback.

mod clock;
mod damage;
mod faults;
mod guards;
mod logs;
mod membership;
mod partition;
mod quorum;
mod released;
mod serving;

use std::fs::File;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::process::{Child, Stdio};
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::{Duration, Instant};

use replicheck::actor::NodeId;
use replicheck::actor::runtime::{Client, Status};

use crate::shell::Shell;

const PATIENCE: Duration = Duration::from_secs(90);

/// Consecutive free ports, below those that the system hands out to outgoing connections.
fn free_addresses(count: u16) -> Vec<SocketAddr> {
    static USED: AtomicU16 = AtomicU16::new(0);
    let candidates = std::iter::repeat_with(|| {
        let first = 20_000
            + (std::process::id() % 40) as u16 * 300
            + USED.fetch_add(count, Ordering::Relaxed);
        (first..first + count).map(|port| SocketAddr::from((Ipv4Addr::LOCALHOST, port))).collect()
    });
    let are_free = |all: &Vec<SocketAddr>| all.iter().all(|it| TcpListener::bind(it).is_ok());
    candidates.take(100).find(are_free).unwrap()
}

fn block_on<T>(work: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(work)
}

#[track_caller]
fn eventually(what: &str, mut is_so: impl FnMut() -> bool) {
    let began = Instant::now();
    while !is_so() {
        assert!(began.elapsed() < PATIENCE, "never: {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

fn signal(process: &Child, name: &str) {
    let line = format!("kill -{name} {}", process.id());
    assert!(std::process::Command::new("sh").args(["-c", &line]).status().unwrap().success());
}

/// Nodes that stop by themselves if the test dies, since their standard input closes.
struct Nodes {
    shell: Shell,
    addresses: Vec<SocketAddr>,
    founders: usize,
    /// `NAME` in these stands for the node's.
    options: String,
    processes: Vec<Option<Child>>,
}

impl Nodes {
    fn new(founders: u16, spares: u16, options: &str) -> Self {
        let addresses = free_addresses(founders + spares);
        let processes = addresses.iter().map(|_| None).collect();
        Self {
            shell: Shell::new(),
            addresses,
            founders: founders.into(),
            options: options.into(),
            processes,
        }
    }

    fn founded(founders: u16, spares: u16, options: &str) -> Self {
        let mut nodes = Self::new(founders, spares, options);
        (0..nodes.founders).for_each(|node| nodes.start(node));
        nodes.await_ring();
        nodes
    }

    fn line(&self, node: usize) -> String {
        let way_in = match node < self.founders {
            true => {
                format!("--founders {}", itertools::join(&self.addresses[..self.founders], ","))
            }
            false => format!("--join {}", self.addresses[0]),
        };
        let line = format!(
            "node --until-eof --name NAME --data NAME --step-log logs/NAME.jsonl --listen {} {way_in} {}",
            self.addresses[node], self.options
        );
        line.trim().replace("NAME", &NodeId(node as u32).to_string())
    }

    fn start(&mut self, node: usize) {
        self.start_as(node, &self.line(node));
    }

    fn start_as(&mut self, node: usize, line: &str) {
        std::fs::create_dir_all(self.shell.path("logs")).unwrap();
        let errors =
            File::options().create(true).append(true).open(self.shell.path(&format!("{node}.err")));
        let mut command = self.shell.command(line);
        let mut process = command.stdin(Stdio::piped()).stderr(errors.unwrap()).spawn().unwrap();
        eventually("it listens", || {
            assert!(process.try_wait().unwrap().is_none(), "{}", self.said(node));
            std::net::TcpStream::connect(self.addresses[node]).is_ok()
        });
        self.processes[node] = Some(process);
    }

    fn said(&self, node: usize) -> String {
        self.shell.read(&format!("{node}.err"))
    }

    fn running(&self) -> impl Iterator<Item = usize> {
        (0..self.processes.len()).filter(|&node| self.processes[node].is_some())
    }

    /// Until each running node has just the running ones in its view, or as many as it has room for.
    fn await_ring(&self) {
        let most = if self.options.contains("--chord-successors 1") { 3 } else { usize::MAX };
        let agrees = |node| {
            let view = self.status(node).view;
            view.len() == self.running().count().min(most)
                && view.iter().all(|it| self.processes[it.index()].is_some())
        };
        eventually("the ring forms", || self.running().all(agrees));
    }

    async fn client(&self, node: usize) -> Client {
        Client::connect(self.addresses[node], None).await.unwrap()
    }

    fn status(&self, node: usize) -> Status {
        block_on(async { self.client(node).await.status().await.unwrap() })
    }

    /// Gives each of the keys `0` to `count - 1` itself for a value.
    fn fill(&self, count: usize) {
        block_on(async {
            let client = self.client(self.running().next().unwrap()).await;
            let put = |key: usize| {
                let client = client.clone();
                async move { client.put(&key.to_string(), key.to_string()).await.unwrap() }
            };
            tokio::task::JoinSet::from_iter((0..count).map(put)).join_all().await;
        });
    }

    /// Whether `node` gives what `fill` wrote.
    fn gives_all(&self, node: usize, count: usize) -> bool {
        block_on(async {
            let (client, mut is_right) = (self.client(node).await, true);
            for key in (0..count).map(|it| it.to_string()) {
                is_right =
                    is_right && client.get(&key).await.ok().flatten().is_some_and(|it| it == key);
            }
            is_right
        })
    }

    /// Waits for a node to stop by itself, and gives its exit status.
    fn await_exit(&mut self, node: usize) -> i32 {
        eventually("it stops", || {
            self.processes[node].as_mut().unwrap().try_wait().unwrap().is_some()
        });
        self.processes[node].take().unwrap().wait().unwrap().code().unwrap()
    }

    fn kill(&mut self, node: usize) {
        let mut process = self.processes[node].take().unwrap();
        process.kill().unwrap();
        process.wait().unwrap();
    }

    fn terminate(&mut self, node: usize) {
        signal(self.processes[node].as_ref().unwrap(), "TERM");
        assert_eq!(self.await_exit(node), 0, "{}", self.said(node));
    }

    fn stop(&mut self) {
        self.running().collect::<Vec<_>>().into_iter().for_each(|node| self.terminate(node));
    }

    /// Runs a client's command through a node.
    fn ask(&self, node: usize, line: &str) -> crate::shell::Ran {
        self.shell.run(&format!("{line} --node {}", self.addresses[node]))
    }
}

impl Drop for Nodes {
    fn drop(&mut self) {
        for node in self.running().collect::<Vec<_>>() {
            self.kill(node);
            if std::thread::panicking() {
                eprintln!("node {node}:\n{}", self.said(node));
            }
        }
    }
}
