//! Three real nodes against redb alone. docs/performance.md gives the method.
//!
//! Each node is this program again, which embeds the runtime as a user's would.

use std::io::{self, Read};
use std::net::{SocketAddr, TcpListener};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use redb::{Database, ReadableDatabase, ReadableTable, TableDefinition};
use replicheck_bench::measure::{CHILD, arguments, peak_bytes};
use replicheck_impl::runtime::{Client, Cluster, Config, Node, limits};
use replicheck_impl::{Key, NodeId};
use replicheck_model::storage::Dhash;
use replicheck_model::{Bounds, Engine, Plan, Protocol};
use tokio::task::JoinSet;

const NODES: usize = 3;
const KEYS: usize = 60_000;
const VALUE: usize = 256;
const LARGE_VALUE: usize = 256 << 10;
/// One connection to each node, with as many requests in hand as it may have.
const CALLERS: usize = NODES * limits::REQUESTS_PER_CLIENT;

fn block_on<T>(work: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(work)
}

fn serve(node: NodeId, folder: &str, founders: Vec<SocketAddr>, copies: usize) {
    let fixes = Dhash::fixes().iter().map(|fix| fix.name).collect();
    let plan = Plan::new(fixes, NODES, Bounds::default(), Engine::Simulator);
    let params = format!(
        "skip_empty_ranges = false\nsuccessors = {}\ntimeout_ms = 1000\ninterval_ms = 5000",
        copies - 1
    );
    let actor = Dhash::new(toml::from_str(&params).unwrap(), &plan).unwrap().actor().clone();
    let mut config =
        Config::new(node, founders[node.index()], Path::new(folder).join(node.to_string()));
    config.cluster = Cluster::Found(founders);
    let parent_goes =
        async { drop(tokio::task::spawn_blocking(|| io::stdin().read(&mut [0])).await) };
    block_on(async { Node::start(actor, config).await?.run(parent_goes).await }).unwrap();
}

struct Nodes {
    processes: Vec<Child>,
    clients: Vec<Client>,
    _folder: tempfile::TempDir,
}

/// Requests a second, and the 99th percentile of their latency.
struct Load(f64, Duration);

impl Nodes {
    async fn start(copies: usize) -> Self {
        let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let free = [(); NODES].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let addresses = free.map(|listener| listener.local_addr().unwrap());
        let spawn = |node: NodeId| {
            let mut command = Command::new(std::env::current_exe().unwrap());
            command.args([CHILD, &node.to_string(), &copies.to_string()]).arg(folder.path());
            command.args(addresses.map(|it| it.to_string())).stdin(Stdio::piped()).spawn().unwrap()
        };
        let (processes, mut clients) = (NodeId::first(NODES).map(spawn).collect(), Vec::new());
        tokio::time::sleep(Duration::from_secs(3)).await;
        for address in addresses {
            clients.push(Client::connect(address, None).await.unwrap());
        }
        Self { processes, clients, _folder: folder }
    }

    /// Puts values of the given length under `keys`, or with none gets them.
    async fn load(
        &self,
        keys: std::ops::Range<usize>,
        callers: usize,
        length: Option<usize>,
    ) -> Load {
        let caller = |number: usize| {
            let (client, keys) = (self.clients[number % NODES].clone(), keys.clone());
            async move {
                let mut latencies = Vec::new();
                for key in keys.skip(number).step_by(callers).map(|key| key.to_string()) {
                    let began = Instant::now();
                    match length {
                        Some(length) => client.put(&key, vec![7; length]).await.unwrap(),
                        None => assert!(client.get(&key).await.unwrap().is_some()),
                    }
                    latencies.push(began.elapsed());
                }
                latencies
            }
        };
        let began = Instant::now();
        let mut latencies = JoinSet::from_iter((0..callers).map(caller)).join_all().await.concat();
        latencies.sort();
        Load(
            keys.len() as f64 / began.elapsed().as_secs_f64(),
            latencies[latencies.len() * 99 / 100],
        )
    }

    async fn writes_per_commit(&self) -> usize {
        let (mut writes, mut commits) = (0, 0);
        for client in &self.clients {
            let status = client.status().await.unwrap();
            (writes, commits) = (writes + status.writes, commits + status.commits);
        }
        writes.div_ceil(commits) as usize
    }

    fn peak_mib(&self) -> f64 {
        let peaks = self.processes.iter().map(|process| peak_bytes(&process.id().to_string()));
        peaks.fold(f64::NAN, f64::max) / f64::from(1 << 20)
    }
}

impl Drop for Nodes {
    fn drop(&mut self) {
        self.processes.iter_mut().for_each(|process| drop(process.wait()));
    }
}

/// Puts and gets a second in one table, with hashed keys as the nodes have.
fn redb_alone(batch: usize) -> [f64; 2] {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let database = Database::builder()
        .set_cache_size(limits::CACHE)
        .create(folder.path().join("alone"))
        .unwrap();
    let table = TableDefinition::<u64, &[u8]>::new("values");
    let keys: Vec<_> = (0..KEYS).map(|key| Key::hash_of(&key.to_be_bytes()).0).collect();
    let began = Instant::now();
    for batch in keys.chunks(batch) {
        let mut transaction = database.begin_write().unwrap();
        transaction.set_two_phase_commit(true);
        let mut values = transaction.open_table(table).unwrap();
        batch.iter().for_each(|key| drop(values.insert(key, &[7; VALUE][..]).unwrap()));
        drop(values);
        transaction.commit().unwrap();
    }
    let (putting, began) = (began.elapsed(), Instant::now());
    for key in &keys {
        assert!(
            database.begin_read().unwrap().open_table(table).unwrap().get(key).unwrap().is_some()
        );
    }
    [putting, began.elapsed()].map(|time| KEYS as f64 / time.as_secs_f64())
}

async fn compare() {
    for copies in [3, 1] {
        let nodes = Nodes::start(copies).await;
        let puts = nodes.load(0..KEYS, CALLERS, Some(VALUE)).await;
        let (batch, gets) =
            (nodes.writes_per_commit().await, nodes.load(0..KEYS, CALLERS, None).await);
        drop(nodes);
        println!("{NODES} nodes, copies of each key: {copies}; writes a commit: {batch}");
        for ((name, Load(rate, p99)), alone) in
            [("puts", puts), ("gets", gets)].into_iter().zip(redb_alone(batch))
        {
            println!(
                "  {name}{rate:>9.0}/s   p99 {p99:>8.1?}   redb alone{alone:>9.0}/s{:>7.2} times",
                rate / alone
            );
        }
    }
    let (nodes, mut stored) = (Nodes::start(NODES).await, 0);
    for keys in [400, 4_000] {
        nodes.load(stored..keys, 2 * NODES, Some(LARGE_VALUE)).await;
        nodes.load(stored..keys, 2 * NODES, None).await;
        stored = keys;
        println!(
            "with {:>5} MiB on each node, the largest peaks at {:.0} MiB",
            (keys * LARGE_VALUE) >> 20,
            nodes.peak_mib()
        );
    }
}

fn main() {
    match &arguments()[..] {
        [child, node, copies, folder, founders @ ..] if child == CHILD => {
            let founders = founders.iter().map(|address| address.parse().unwrap()).collect();
            serve(node.parse().unwrap(), folder, founders, copies.parse().unwrap());
        }
        _ => block_on(compare()),
    }
}
