//! The stores and the logs of two nodes, as release 0.1.0 (c031f14) wrote them.
//!
//! They took `put one first`, `put two second` and `delete two`, at other addresses than they have here.

use std::io::Read;

use super::{Nodes, eventually};

fn unpacked() -> Nodes {
    let nodes = Nodes::new(2, 1, "");
    for (name, packed) in [
        ("a/store.redb", &include_bytes!("released/a.redb.gz")[..]),
        ("b/store.redb", include_bytes!("released/b.redb.gz")),
        ("logs/a.jsonl", include_bytes!("released/a.jsonl.gz")),
        ("logs/b.jsonl", include_bytes!("released/b.jsonl.gz")),
    ] {
        let mut bytes = Vec::new();
        flate2::read::GzDecoder::new(packed).read_to_end(&mut bytes).unwrap();
        nodes.shell.write(name, "");
        std::fs::write(nodes.shell.path(name), bytes).unwrap();
    }
    nodes
}

#[test]
fn released_stores_open_whole_and_their_cluster_goes_on() {
    let mut nodes = unpacked();
    nodes.shell.run("replay logs").assert(0, &["with 2 starts in all"]);
    for named in ["", " --cluster kept"] {
        (0..3).for_each(|node| nodes.start_as(node, &(nodes.line(node) + named)));
        nodes.await_ring();
        for node in 0..3 {
            eventually("it serves", || nodes.ask(node, "get one").out == "first");
            eventually("all are reached", || nodes.status(node).out_of_reach.is_empty());
            nodes.ask(node, "get two").assert(1, &[]);
            let status = nodes.status(node);
            assert_eq!((status.damaged, status.cluster.is_some()), (0, !named.is_empty()));
        }
        nodes.stop();
    }
    nodes.shell.run("replay logs").assert(0, &["with 8 starts in all"]);
}
