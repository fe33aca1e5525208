//! The transcript of an outside protocol whose types have long `Debug` texts.

use std::fmt;

use replicheck::prelude::*;
use replicheck::{CheckOptions, Scenario, Story};
use serde::{Deserialize, Serialize};

const SHORT_LOGS: Property =
    Property::safety("short-logs", "No two logs both reach three entries.");

/// Node `a` appends to its log, and sends each entry to all the others.
#[derive(Clone, Deserialize)]
struct Broadcast {}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
struct Entry {
    sequence_number: u32,
    payload: String,
    id: u128,
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Append({})", self.sequence_number)
    }
}

impl Actor for Broadcast {
    type Memory = ();
    type RecordKey = u32;
    type Record = Entry;
    type Message = Entry;
    type Timer = u8;
    type Request = Entry;
    type Reply = u8;
    type Note = u8;

    fn handle(&self, (): &mut (), event: Event<Self>, cx: &mut Context<'_, Self>) {
        let (Event::Request(entry) | Event::Message(_, entry)) = event else { return };
        cx.write(entry.sequence_number, entry.clone()).unwrap();
        if cx.me() == NodeId(0) {
            [1, 2].into_iter().for_each(|other| cx.send(NodeId(other), entry.clone()));
        }
    }
}

impl Checkable for Broadcast {
    const NAME: &str = "broadcast";
    const REQUESTS: &[&str] = &["append"];
    const PROPERTIES: &[Property] = &[SHORT_LOGS];

    fn requests(&self, _: &str, serial: u32, node: NodeId) -> Vec<Entry> {
        let entry = Entry { sequence_number: serial, payload: "text".to_owned(), id: 1 << 64 };
        Vec::from_iter((node == NodeId(0)).then_some(entry))
    }

    fn judge(&self, _: Property, sight: &Sight<Self>) -> Judgement {
        let long = sight.hosts().iter().filter(|host| host.disk().iter().count() == 3).count();
        Some(if long < 2 { Ok(()) } else { Err("two logs have three entries".to_owned()) })
    }
}

fn story() -> Story {
    let scenario = "protocol = 'broadcast'\nnodes = 3\nworkload.append = 3";
    let scenario = Scenario::parse("broadcast/three", scenario).unwrap();
    let report =
        Harness::project("").with::<Broadcast>().check(&scenario, &CheckOptions::default());
    report.unwrap().properties.remove(0).violation.unwrap().story
}

#[test]
fn wide_states_show_only_what_each_step_changed() {
    let story = story();
    crate::pin("transcripts/outside/wide", &story.to_string());
    crate::pin("transcripts/outside/narrow", &format!("{story:72}"));
}

#[test]
fn transcript_fits_any_width_and_loses_no_step() {
    let story = story();
    for width in 40..=400 {
        let text = format!("{story:width$}");
        assert!(text.lines().all(|line| line.chars().count() <= width), "{width}\n{text}");
        let words = text.split_whitespace().collect::<Vec<_>>().join(" ");
        assert_eq!(words.matches("stores").count(), story.step_count(), "{text}");
        assert!(words.contains("← two logs have three entries"), "{text}");
    }
}

#[test]
fn step_that_sends_to_several_nodes_names_them_all() {
    let story = story();
    for text in [story.to_string(), story.to_mermaid()] {
        assert_eq!([" to b", " to c"].map(|it| text.matches(it).count()), [3, 3], "{text}");
    }
}
