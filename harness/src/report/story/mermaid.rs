//! A story as a Mermaid sequence diagram. Mermaid cannot slant an arrow, so each message is drawn
//! at the step that ends it.

use itertools::Itertools;
use replicheck_impl::NodeId;

use super::{Kind, Story};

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
    /// The text of a Mermaid sequence diagram.
    pub fn to_mermaid(&self) -> String {
        let ends = [self.cast.first(), self.cast.last()];
        let everyone = ends.into_iter().flatten().dedup().map(participant).join(",");
        let note = |over: &str, text: &str| format!("Note over {over}: {text}");
        let mut lines = self
            .cast
            .iter()
            .map(|node| format!("participant {} as {node}", participant(node)))
            .collect_vec();
        let cycle = self.repeats_after.filter(|&stem| stem < self.lines.len());
        for step in 0..=self.lines.len() {
            let told = if step == 0 { Vec::new() } else { self.mermaid_step(step, &everyone) };
            match self.marks.get(&step) {
                Some(mark) => {
                    lines.push("rect rgba(220, 50, 50, 0.2)".to_owned());
                    lines.extend(told);
                    lines.extend([
                        note(&everyone, &format!("✗ {}", escape(mark))),
                        "end".to_owned(),
                    ]);
                }
                None => lines.extend(told),
            }
            if cycle == Some(step) {
                lines.push("loop for ever".to_owned());
            }
        }
        match (cycle, self.repeats_after) {
            (Some(_), _) => lines.push("end".to_owned()),
            (None, Some(_)) => lines.push(note(&everyone, "nothing more happens")),
            (None, None) => {}
        }
        format!("sequenceDiagram\n    {}\n", lines.join("\n    "))
    }

    fn mermaid_step(&self, step: usize, everyone: &str) -> Vec<String> {
        let line = &self.lines[step - 1];
        let over = line.node.as_ref().map_or_else(|| everyone.to_owned(), participant);
        let mut news = self.news(step).map(escape).collect_vec();
        let event = escape(&self.event(step));
        let mut told = Vec::new();
        match line.flight.map(|flight| &self.flights[flight]) {
            Some(flight) => {
                let arrow = match line.kind {
                    Kind::Arrival => "->>",
                    Kind::Loss => "-x",
                    _ => "-->>",
                };
                let [from, to] = [&flight.from, &flight.to].map(participant);
                told.push(format!("{from}{arrow}{to}: {step}. {event}"));
            }
            None if line.node.is_some_and(|node| node.to_string() != line.who) => {
                news.insert(0, format!("{step}. {} {event}", escape(&line.who)));
            }
            None => news.insert(0, format!("{step}. {event}")),
        }
        if !news.is_empty() {
            told.push(format!("Note over {over}: {}", news.join("<br/>")));
        }
        told
    }
}
