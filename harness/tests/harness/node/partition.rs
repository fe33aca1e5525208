//! A partition that drops packets without a word, between two network namespaces of the test's own.
//!
//! On loopback a lost peer resets its connections, so only this shows what TCP does by itself.

use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use super::eventually;
use crate::shell::{Ran, Shell};

/// By then TCP waits over 25 s between its attempts.
const CUT: Duration = Duration::from_secs(29);
const FOUNDERS: &str = "192.0.2.1:7400,192.0.2.2:7400";

/// The namespaces are joined to each other and to nothing else.
struct Network {
    shell: Shell,
    sides: [String; 2],
    nodes: Vec<Child>,
}

fn ip(line: &str) {
    Ran::of(Command::new("ip").args(line.split(' '))).assert(0, &[]);
}

impl Network {
    fn new() -> Self {
        let sides = ["a", "b"].map(|name| format!("replicheck-{}-{name}", std::process::id()));
        let network = Self { shell: Shell::new(), sides, nodes: Vec::new() };
        let [a, b] = &network.sides;
        network.sides.iter().for_each(|side| ip(&format!("netns add {side}")));
        let link = |side| format!("name wire address 02:00:00:00:00:0{side}");
        ip(&format!("-n {a} link add {} type veth peer {} netns {b}", link(1), link(2)));
        for (side, own) in network.sides.iter().zip(1..) {
            ip(&format!("-n {side} address add 192.0.2.{own}/24 dev wire"));
            ip(&format!("-n {side} link set wire up"));
            ip(&format!("-n {side} link set lo up"));
        }
        network
    }

    /// While cut, each side sends to a hardware address that nobody has.
    fn set_cut(&self, is_cut: bool) {
        for (side, other) in self.sides.iter().zip([2, 1]) {
            let hardware = format!("02:00:00:00:0{}:0{other}", u8::from(is_cut));
            ip(&format!(
                "-n {side} neighbour replace 192.0.2.{other} lladdr {hardware} dev wire nud permanent"
            ));
        }
    }

    fn command(&self, side: usize, line: &str) -> Command {
        let mut command = Command::new("ip");
        command.args(["netns", "exec", &self.sides[side], env!("CARGO_BIN_EXE_replicheck")]);
        command.args(line.split(' ')).current_dir(self.shell.path(""));
        command
    }

    fn ask(&self, side: usize, line: &str) -> String {
        let line = format!("{line} --node 192.0.2.{}:7400 --credentials tls/client.pem", side + 1);
        Ran::of(&mut self.command(side, &line)).out
    }

    fn is_whole(&self) -> bool {
        (0..2)
            .map(|side| self.ask(side, "status"))
            .all(|it| it.contains("ring      a b\n") && !it.contains("unreached"))
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        self.nodes.iter_mut().for_each(|node| drop(node.kill().and_then(|()| node.wait())));
        self.sides
            .iter()
            .for_each(|side| drop(Command::new("ip").args(["netns", "delete", side]).status()));
    }
}

#[test]
#[ignore = "needs root and iproute2, and waits for half a minute"]
fn ring_is_whole_within_seconds_of_a_silent_partition() {
    let mut network = Network::new();
    network.shell.run("credentials tls a b").assert(0, &[]);
    for (side, (name, address)) in ["a", "b"].into_iter().zip(FOUNDERS.split(',')).enumerate() {
        let line = format!(
            "node --until-eof --name {name} --listen {address} --founders {FOUNDERS} --credentials tls/node-{name}.pem"
        );
        let node = network.command(side, &line).stdin(Stdio::piped()).spawn().unwrap();
        network.nodes.push(node);
    }
    eventually("the ring forms", || network.is_whole());
    network.ask(0, "put before the-cut");
    network.set_cut(true);
    std::thread::sleep(CUT);
    assert!(network.ask(0, "status").contains("reaches only 1 of the 2 members"));
    network.ask(0, "put during the-cut");

    network.set_cut(false);
    let healed = Instant::now();
    eventually("the ring is whole", || network.is_whole());
    let took = healed.elapsed();
    eventually("the write crosses", || network.ask(1, "status").contains("values    2,"));
    println!(
        "the ring was whole after {took:.1?}, and the write had crossed after {:.1?}",
        healed.elapsed()
    );
    // These are timers and not work, so a slow machine hardly changes them.
    assert!(took < Duration::from_secs(8) && healed.elapsed() < Duration::from_secs(18));
}
