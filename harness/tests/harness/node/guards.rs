//! What a node refuses.

use std::io::{Read, Write};
use std::net::TcpStream;

use replicheck::actor::NodeId;
use replicheck::actor::runtime::wire::{Hello, Introduction, VERSION, encode};
use replicheck::actor::runtime::{Client, limits};

use super::{Nodes, PATIENCE, block_on, eventually};
use crate::shell::Shell;

fn framed(payload: &[u8]) -> Vec<u8> {
    [&(payload.len() as u32).to_be_bytes(), payload].concat()
}

/// All that the node sends before it closes the connection.
fn answer_to(nodes: &Nodes, bytes: &[u8]) -> String {
    let (mut stream, mut answer) = (TcpStream::connect(nodes.addresses[0]).unwrap(), Vec::new());
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.write_all(bytes).unwrap();
    let ended = stream.read_to_end(&mut answer).map_err(|error| error.kind());
    assert!(matches!(ended, Ok(_) | Err(std::io::ErrorKind::ConnectionReset)), "{ended:?}");
    String::from_utf8_lossy(&answer).into_owned()
}

#[test]
fn garbage_closes_its_own_connection_with_one_line() {
    let nodes = Nodes::founded(1, 0, "");
    let hello = |replicheck, peer| framed(&encode(&Hello { replicheck, peer }).unwrap());
    let stranger =
        Introduction { from: NodeId(1), to: None, settings: "other".into(), identity: None };
    let cases = [
        (b"GET / HTTP/1.1\r\n\r\n".to_vec(), "a frame is over 65536 bytes long"),
        (framed(b"\n\nnonsense"), "that is no greeting"),
        (hello(VERSION + 1, None), "speaks version 1, not 2"),
        (hello(VERSION, Some(stranger)), "this cluster runs"),
        ([hello(VERSION, None), framed(b"\xa3a\nb")].concat(), "unknown variant"),
    ];
    for (bytes, complaint) in cases {
        let before = nodes.said(0).lines().count();
        answer_to(&nodes, &bytes);
        eventually(complaint, || nodes.said(0).lines().last().unwrap().contains(complaint));
        nodes.ask(0, "put key value").assert(0, &[]);
        assert_eq!(nodes.said(0).lines().count(), before + 1, "{}", nodes.said(0));
    }
}

#[test]
fn clients_past_the_limit_are_refused_until_one_goes() {
    let nodes = Nodes::founded(1, 0, "");
    block_on(async {
        let mut clients = Vec::new();
        let refusal = loop {
            match Client::connect(nodes.addresses[0], None).await {
                Ok(client) => clients.push(client),
                Err(error) => break error.to_string(),
            }
            assert!(clients.len() <= limits::CLIENTS);
        };
        assert!(refusal.contains("has 256 clients already"), "{refusal}");
        clients[0].put("key", "value").await.unwrap();
    });
    eventually("there is room", || nodes.ask(0, "get key").out == "value");
}

#[test]
fn store_that_is_locked_foreign_or_corrupt_is_refused_and_left_untouched() {
    let mut nodes = Nodes::founded(1, 0, "");
    nodes.ask(0, &format!("put key {}", "precious".repeat(100))).assert(0, &[]);
    let path = nodes.shell.path("a/store.redb");
    let refused = |shell: &Shell, options: &str, cause: &str| {
        let before = std::fs::read(&path).unwrap();
        let line = format!("node --until-eof --listen 127.0.0.1:0 --data a {options}");
        shell.run(line.trim()).assert(2, &["a/store.redb", cause]);
        assert!(std::fs::read(&path).unwrap() == before, "{cause}: the store was changed");
    };
    refused(&nodes.shell, "", "is locked by a running node");
    // After a kill, opening the store means repairing it.
    nodes.kill(0);
    refused(&nodes.shell, "--name b", "belongs to node a, not b");
    refused(&nodes.shell, "--protocol re", r#"was made for protocol = "dhash", not "re";"#);
    refused(&nodes.shell, "--set params.attempts=3", "params.attempts = its default, not 3;");
    refused(
        &nodes.shell,
        "--cluster other",
        "not other; to make it part of another, add --restore",
    );

    let sound = std::fs::read(&path).unwrap();
    let flipped = String::from_utf8(sound.iter().map(|byte| byte & 0x7f).collect()).unwrap();
    let mut one_bit = sound.clone();
    flipped.match_indices("precious").for_each(|(place, _)| one_bit[place] ^= 1);
    // The first is in the last commit before the kill, which must not pass for an unfinished one.
    for damaged in [&one_bit[..], &sound[..sound.len() / 2], b"not a store", b""] {
        std::fs::write(&path, damaged).unwrap();
        refused(&nodes.shell, "", "is corrupt, or not a store");
    }
    std::fs::write(&path, sound).unwrap();
    nodes.start_as(0, &format!("{} --set params.attempts=2", nodes.line(0)));
    nodes.ask(0, "get key").assert(0, &["precious"]);
}

#[test]
fn mistakes_in_setting_up_are_named() {
    let nodes = Nodes::founded(1, 1, "");
    let (shell, [first, second]) = (&nodes.shell, [nodes.addresses[0], nodes.addresses[1]]);
    shell.write("notes.txt", "mine");
    for (options, complaint) in [
        ("--listen 0.0.0.0:0".to_owned(), "any other needs credentials"),
        (format!("--listen {first}"), "cannot listen on"),
        (format!("--listen {second} --join {first}"), "there is a node a already"),
        (format!("--name b --listen {second} --join {first} --protocol re"), "this cluster runs"),
        (format!("--listen {second} --founders {first},{second}"), "is not among them"),
        (format!("--listen {second} --join {second}"), "is this node's own address"),
        (format!("--name b --listen {second} --join {first} --cluster other"), "not other"),
        ("--listen localhost".to_owned(), "expected HOST:PORT"),
        (format!("--listen {second} --step-log notes.txt"), "is not a log of node a"),
        ("--protocol dhsah".to_owned(), "did you mean `dhash`?"),
        ("--set params.sucessors=1".to_owned(), "did you mean `successors`?"),
        ("--set faults.drop=1".to_owned(), "a node takes only"),
        ("--credentials notes.txt".to_owned(), "is not a key, its certificate"),
    ] {
        shell.run(&format!("node --until-eof --data other {options}")).assert(2, &[complaint]);
        assert!(!shell.path("other/store.redb").exists(), "{options}");
    }
    assert_eq!(shell.read("notes.txt"), "mine");
}

#[test]
fn with_credentials_only_their_holders_get_in() {
    let mut nodes = Nodes::new(2, 1, "--credentials tls/node-NAME.pem");
    nodes.shell.run("credentials tls a b").assert(0, &["tls/authority.pem", "tls/node-b.pem"]);
    nodes.shell.run("credentials rival c").assert(0, &[]);
    (0..2).for_each(|node| nodes.start(node));
    let trusted = |nodes: &Nodes, node, line: &str| {
        nodes.ask(node, &format!("{line} --credentials tls/client.pem"))
    };
    trusted(&nodes, 0, "put key value").assert(0, &[]);
    eventually("it is copied", || trusted(&nodes, 1, "status").out.contains("values    1,"));
    nodes.ask(0, "get key").assert(2, &["uses TLS, and this one has no credentials"]);
    nodes.ask(0, "get key --credentials rival/client.pem").assert(2, &["certificate"]);

    // A caller that trusts the cluster's authority, but has its own certificate from another.
    let end = |file: &str| nodes.shell.read(file).rfind("-----BEGIN CERTIFICATE").unwrap();
    let own = &nodes.shell.read("rival/client.pem")[..end("rival/client.pem")];
    nodes.shell.write(
        "mixed.pem",
        &[own, &nodes.shell.read("tls/client.pem")[end("tls/client.pem")..]].concat(),
    );
    nodes.ask(0, "get key --credentials mixed.pem").assert(2, &["cannot reach"]);

    for (file, complaint) in [
        ("tls/client", "are not node c's"),
        ("tls/node-b", "are not node c's"),
        ("rival/node-c", "cannot join"),
    ] {
        nodes.shell.run(&nodes.line(2).replace("tls/node-c", file)).assert(2, &[complaint]);
    }
    let added = nodes.shell.run("credentials tls a b c");
    assert_eq!(added.out, "Made tls/node-c.pem\n");
    nodes.start(2);
    eventually("it serves", || trusted(&nodes, 2, "get key").out == "value");
    eventually("a reaches it", || !trusted(&nodes, 0, "status").out.contains("unreached"));
    nodes.terminate(2);
    eventually("a notices", || {
        nodes.said(0).contains(&format!("peer=c address={}", nodes.addresses[2]))
    });
    assert!(!nodes.said(0).contains("close_notify"), "{}", nodes.said(0));
}
