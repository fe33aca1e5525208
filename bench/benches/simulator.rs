//! The simulator against bare madsim, and how it scales. docs/performance.md gives the method.

use std::net::{Ipv4Addr, SocketAddr};

use madsim::net::Endpoint;
use madsim::runtime::Runtime;
use replicheck::{Coverage, Harness, Scenario, SimOptions, Status};
use replicheck_bench::measure::{CHILD, Measured, arguments, fastest, in_child};

const BARE_MESSAGES: u32 = 1_000_000;

/// Each node passes on whatever it gets, and there are as many messages in flight as nodes.
fn bare(nodes: u32) -> usize {
    let address =
        move |node: u32| SocketAddr::from((Ipv4Addr::from_bits(0x0a00_0001 + node % nodes), 1));
    let runtime = Runtime::new();
    let each = BARE_MESSAGES / nodes;
    let relay = |node: u32| {
        runtime.create_node().ip(address(node).ip()).build().spawn(async move {
            let endpoint = Endpoint::bind(address(node)).await.unwrap();
            madsim::time::sleep(std::time::Duration::from_secs(1)).await;
            for round in 0..each {
                endpoint.send_to_raw(address(node + 1), 0, Box::new(round)).await.unwrap();
                endpoint.recv_from_raw(0).await.unwrap();
            }
        })
    };
    for task in (0..nodes).map(relay).collect::<Vec<_>>() {
        runtime.block_on(task).unwrap();
    }
    (each * nodes) as usize
}

/// Hardened RE with its specification watching: a document a node, and a lookup a node every 20 s.
fn simulated(nodes: u32, seconds: u32) -> usize {
    let text = format!(
        "protocol = 're'\nvariant = 'hardened'\nnodes = {nodes}\nring = 'hashed'\n\
         params = {{ documents = {nodes}, max_replicas = 4, replicas = 3, repair_period_ms = 60_000 }}\n\
         workload.lookup = {}\n\
         sim.churn = {{ duration_s = {seconds}, online_mean_s = 300_000_000 }}",
        nodes * seconds / 20
    );
    let report = Harness::default()
        .sim(&Scenario::parse("bench", &text).unwrap(), &SimOptions::new(0..1))
        .unwrap();
    assert!(report.status() != Status::Unexpected, "{report}");
    let Coverage::Sweep(sweep) = report.coverage else { unreachable!() };
    sweep.messages() as usize
}

fn compare() {
    let runs: [(&str, &[&str]); 6] = [
        ("bare madsim, 5 nodes", &["5"]),
        ("bare madsim, 1,000 nodes", &["1000"]),
        ("RE, 5 nodes, 200,000 s", &["5", "200000"]),
        ("RE, 1,000 nodes, 1,000 s", &["1000", "1000"]),
        ("RE, 100 nodes, 1,000 s", &["100", "1000"]),
        ("RE, 100 nodes, 10,000 s", &["100", "10000"]),
    ];
    let children = runs.map(|(_, words)| move || in_child(words));
    let best = fastest(children.each_ref().map(|child| child as &dyn Fn() -> Measured));
    let rate = |measured: Measured| measured.count / measured.seconds;
    for ((name, _), it) in runs.iter().zip(best) {
        let mib = it.peak_bytes / f64::from(1 << 20);
        println!(
            "{name:<28}{:>9} messages{:>7.2} s{:>9.0} messages/s{mib:>6.0} MiB",
            it.count,
            it.seconds,
            rate(it)
        );
    }
    let [bare_few, bare_many, few, many, short, long] = best;
    println!();
    for (name, ratio) in [
        ("rate over bare madsim, 5 nodes", rate(few) / rate(bare_few)),
        ("rate over bare madsim, 1,000 nodes", rate(many) / rate(bare_many)),
        ("time for ten times the nodes", many.seconds / short.seconds),
        ("time for ten times as long", long.seconds / short.seconds),
        ("memory for ten times as long", long.peak_bytes / short.peak_bytes),
    ] {
        println!("{name:<36}{ratio:>7.2} times");
    }
}

fn main() {
    let number = |word: &str| word.parse().unwrap();
    match &arguments().iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [CHILD, nodes] => Measured::of(|| bare(number(nodes))).tell_parent(),
        [CHILD, nodes, seconds] => {
            Measured::of(|| simulated(number(nodes), number(seconds))).tell_parent()
        }
        _ => compare(),
    }
}
