//! A trace in its other forms, and the Explorer. tests/browser has the pages themselves.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Stdio;

use replicheck::{Harness, ReplayEngine, Story};
use serde::Deserialize;
use serde_json::Value;

use crate::shell::Shell;
use crate::{pin, saved_traces};

#[derive(Debug, Deserialize, PartialEq)]
struct State {
    nodes: BTreeMap<String, Node>,
    network: Vec<Sent>,
    violation: String,
}

#[derive(Debug, Deserialize, PartialEq)]
struct Node {
    power: String,
    view: BTreeSet<String>,
    holds: Vec<String>,
    memory: Vec<String>,
}

#[derive(Debug, Deserialize, PartialEq)]
struct Sent {
    message: String,
}

fn stories() -> BTreeMap<String, Story> {
    let replay = |trace| Harness::default().replay(&trace, &[], ReplayEngine::Model).unwrap();
    let replayed = saved_traces().into_iter().map(|(name, trace)| (name, replay(trace)));
    // The others are regression tests, of bugs that have been mended.
    replayed.filter(|(_, it)| it.difference.is_none()).map(|(name, it)| (name, it.story)).collect()
}

#[test]
fn itf_crate_reads_every_trace_back() {
    let mut cycles = 0;
    for (name, story) in stories() {
        let trace = itf::trace_from_str::<State>(&story.to_itf().unwrap())
            .unwrap_or_else(|error| panic!("{name}: {error}"));
        let states: Vec<_> = trace.states.iter().map(|state| &state.value).collect();
        assert_eq!(states.len(), story.step_count() + 1, "{name}");
        let last = states[story.step_count()];
        assert_eq!(
            states.iter().position(|state| !state.violation.is_empty()),
            Some(story.step_count())
        );
        if let Some(stem) = trace.loop_index {
            let first = states[stem as usize];
            assert_eq!(
                (&first.nodes, first.network.len()),
                (&last.nodes, last.network.len()),
                "{name}"
            );
            cycles += 1;
        }
        if name == "re/published-update.update-reaches-all" {
            assert_eq!(states[0].nodes["a"].holds, ["x#1 v1"]);
            assert_eq!(last.nodes["b"].holds, ["x#2 v1"]);
            assert_eq!(
                last.network.iter().map(|sent| &sent.message).collect::<Vec<_>>(),
                ["Created x#2"]
            );
        }
    }
    assert!(cycles > 10);
}

#[test]
fn mermaid_diagrams_are_unchanged() {
    let stories = stories();
    for name in ["re/published-lossy.locks-released", "dynamic/published-missing.fetch-ends"] {
        pin(&format!("mermaid/{name}"), &stories[name].to_mermaid());
    }
}

#[test]
fn mermaid_diagram_of_a_long_run_keeps_its_end_and_its_size_limit() {
    let shell = Shell::new();
    let script = "request a lookup\nrun\n".repeat(800) + "crash b";
    shell.write("long.toml", &format!("protocol = 're'\nscript = '''\n{script}\n'''\n"));
    let ran = shell.run("show long.toml --format mermaid");
    ran.assert(0, &["are left out, since Mermaid draws no more"]);
    assert!((49_000..=50_000).contains(&ran.out.encode_utf16().count()));
    assert!(ran.out.lines().last().unwrap().contains("crashes"), "{}", ran.out);
}

#[test]
fn explorer_serves_readable_steps_on_loopback() {
    struct Server(std::process::Child);
    impl Drop for Server {
        fn drop(&mut self) {
            let _ = (self.0.kill(), self.0.wait());
        }
    }
    let shell = Shell::new();
    let mut server = Server(
        shell.command("explore re/published --port 0").stdout(Stdio::piped()).spawn().unwrap(),
    );
    let mut greeting = String::new();
    BufReader::new(server.0.stdout.as_mut().unwrap()).read_line(&mut greeting).unwrap();
    let address = greeting.split("http://").nth(1).unwrap().split(". ").next().unwrap();
    assert!(address.starts_with("127.0.0.1:"), "{greeting}");
    let steps_after = |path: &str| -> Vec<Value> {
        let retry = |_| std::thread::sleep(std::time::Duration::from_millis(50));
        let mut stream =
            (0..200).find_map(|_| TcpStream::connect(address).map_err(retry).ok()).unwrap();
        write!(stream, "GET /.states{path} HTTP/1.0\r\n\r\n").unwrap();
        let mut response = String::new();
        stream.read_to_string(&mut response).unwrap();
        serde_json::from_str(response.split_once("\r\n\r\n").unwrap().1).unwrap()
    };

    assert!(steps_after("")[0]["state"].as_str().unwrap().starts_with("replicas of x: 1 ."));
    let mut path = "/0".to_owned();
    for wanted in
        ["a asked to delete its replica of x", "a → b Exists x#2?", "✗ first-replica: x has no #1"]
    {
        let steps = steps_after(&path);
        let step = steps.iter().find(|step| step["action"].as_str().unwrap().contains(wanted));
        path += &format!("/{}", step.unwrap_or_else(|| panic!("{steps:?}"))["actionIndex"]);
    }
}

#[test]
fn explorer_names_what_stops_it() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let line = format!("explore re/published --port {}", taken.local_addr().unwrap().port());
    Shell::new().run(&line).assert(2, &["cannot listen there"]);
    Shell::new().run("explore re").assert(2, &["name one"]);
}
