//! A story as a Mermaid sequence diagram. Mermaid cannot slant an arrow, so each message is drawn
//! at the step that ends it.

use std::collections::VecDeque;

use itertools::Itertools;
use replicheck_impl::NodeId;

use super::{Kind, Story};
use crate::report::time::duration;

/// Mermaid's `maxTextSize`, past which it draws only an error.
const MOST_CHARACTERS: usize = 50_000;
const ROOM_FOR_NOTES: usize = 200;

/// Writes whatever Mermaid could take for syntax or markup as a numbered entity.
fn escape(text: &str) -> String {
    let plain = |letter: char| letter.is_alphanumeric() || " .,?!'()=+/-→".contains(letter);
    let written = text.chars().map(|letter| match letter {
        _ if plain(letter) => letter.to_string(),
        _ if letter.is_control() => " ".to_owned(),
        _ => format!("#{};", u32::from(letter)),
    });
    written.collect()
}

/// A node's own name could be a keyword, such as `end`.
fn participant(node: &NodeId) -> String {
    format!("n{}", node.0)
}

impl Story {
    /// The text of a Mermaid sequence diagram. If that would be longer than Mermaid draws, the first
    /// steps are left out, and a note says so.
    pub fn to_mermaid(&self) -> String {
        let ends = [self.cast.first(), self.cast.last()];
        let everyone = ends.into_iter().flatten().dedup().map(participant).join(",");
        let note = |text: &str| format!("Note over {everyone}: {text}");
        let indented =
            |lines: Vec<String>| lines.iter().map(|line| format!("    {line}\n")).join("");
        let cast =
            self.cast.iter().map(|node| format!("participant {} as {node}", participant(node)));
        let opening = "sequenceDiagram\n".to_owned() + &indented(cast.collect());
        let drawn = |step: usize| {
            let told = if step == 0 { Vec::new() } else { self.mermaid_step(step, &everyone) };
            let Some(mark) = self.marks.get(&step) else { return indented(told) };
            let closing = [note(&format!("✗ {}", escape(mark))), "end".to_owned()];
            indented(
                ["rect rgba(220, 50, 50, 0.2)".to_owned()]
                    .into_iter()
                    .chain(told)
                    .chain(closing)
                    .collect(),
            )
        };
        let (mut steps, mut length) = (VecDeque::new(), opening.len() + ROOM_FOR_NOTES);
        for text in (0..=self.lines.len()).rev().map(drawn) {
            length += text.encode_utf16().count();
            if length > MOST_CHARACTERS {
                break;
            }
            steps.push_front(text);
        }
        let first = self.lines.len() + 1 - steps.len();
        let closing = match self.repeats_after {
            Some(stem) if stem < self.lines.len() => {
                steps.insert(
                    (stem + 1).saturating_sub(first),
                    indented(vec!["loop for ever".to_owned()]),
                );
                Some("end".to_owned())
            }
            Some(_) => Some(note("nothing more happens")),
            None => None,
        };
        let omission = (first > 0).then(|| {
            note(&format!("the steps before {first} are left out, since Mermaid draws no more"))
        });
        opening
            + &indented(Vec::from_iter(omission))
            + &steps.iter().join("")
            + &indented(Vec::from_iter(closing))
    }

    fn mermaid_step(&self, step: usize, everyone: &str) -> Vec<String> {
        let line = &self.lines[step - 1];
        let over = line.node.as_ref().map_or_else(|| everyone.to_owned(), participant);
        let mut news = self.news(step).map(escape).collect_vec();
        let event = escape(&self.event(step));
        let number = match self.times.get(step - 1) {
            Some(time) => format!("{step}. ({})", duration(*time)),
            None => format!("{step}."),
        };
        let mut told = Vec::new();
        match line.flight.map(|flight| &self.flights[flight]) {
            Some(flight) => {
                let arrow = match line.kind {
                    Kind::Arrival => "->>",
                    Kind::Loss => "-x",
                    _ => "-->>",
                };
                let [from, to] = [&flight.from, &flight.to].map(participant);
                told.push(format!("{from}{arrow}{to}: {number} {event}"));
            }
            None if line.node.is_some_and(|node| node.to_string() != line.who) => {
                news.insert(0, format!("{number} {} {event}", escape(&line.who)));
            }
            None => news.insert(0, format!("{number} {event}")),
        }
        if !news.is_empty() {
            told.push(format!("Note over {over}: {}", news.join("<br/>")));
        }
        told
    }
}
