//! The transcript: a line a step, with a picture of the state beside it.

use std::fmt::{self, Write};

use super::Story;
use crate::input::printable;

const STORY_WIDTH: usize = 60;
/// The middle of a longer run is left out.
const MOST_LINES: usize = 1_000;

impl fmt::Display for Story {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", printable(&self.title()))?;
        if let Some(statement) = &self.statement {
            writeln!(f, "  {}", printable(statement))?;
        }
        f.write_str(&self.table())
    }
}

impl Story {
    /// The transcript less its heading.
    pub(crate) fn table(&self) -> String {
        let mut text = String::new();
        if let Some(order) = &self.order {
            let _ = writeln!(text, "  The ring, clockwise: {order}");
        }
        let rows = self.rows();
        let pictured = rows.iter().filter(|(_, picture)| picture.is_some());
        let width = pictured.map(|(story, _)| story.chars().count()).max().unwrap_or(0);
        text.push('\n');
        for (story, picture) in rows {
            let row = format!("{story:width$}   {}", picture.unwrap_or_default());
            let _ = writeln!(text, "{}", row.trim_end());
        }
        printable(&text)
    }

    /// The left-hand text of each row, and the picture if the row has one.
    fn rows(&self) -> Vec<(String, Option<String>)> {
        let number_width = self.lines.len().to_string().len() + 2;
        let who_width = self.lines.iter().map(|line| line.who.chars().count()).max().unwrap_or(0);
        let row = |number: &str, who: &str, story: &str| {
            format!("{number:>number_width$}  {who:who_width$}  {story}")
        };
        let marked = |step, picture: &str| match self.marks.get(&step) {
            Some(mark) => Some(format!("{picture}   ← {mark}")),
            None => Some(picture.to_owned()),
        };
        let commands =
            |step| self.commands_after(step).map(|command| (format!("  > {command}"), None));
        let mut rows = Vec::new();
        if !self.picture_title.is_empty() {
            rows.push((String::new(), Some(self.picture_title.clone())));
        }
        rows.push((row("", "", "at the start"), marked(0, &self.opening_picture)));
        let omitted = MOST_LINES / 2..self.lines.len().saturating_sub(MOST_LINES / 2);
        for (done, line) in self.lines.iter().enumerate() {
            let step = done + 1;
            rows.extend(commands(done));
            if self.repeats_after == Some(done) {
                rows.push((row("", "", "and from here, for ever:"), None));
            }
            if done == omitted.start && !omitted.is_empty() {
                rows.push((row("", "", &format!("({} steps not shown)", omitted.len())), None));
            }
            if omitted.contains(&done) && !self.marks.contains_key(&step) {
                continue;
            }
            let mut parts = wrap(self.event(step), self.news(step)).into_iter();
            let first = parts.next().unwrap_or_default();
            rows.push((row(&step.to_string(), &line.who, &first), marked(step, &line.picture)));
            rows.extend(parts.map(|part| (row("", "", &format!("  {part}")), None)));
        }
        rows.extend(commands(self.lines.len()));
        rows
    }
}

/// Joins clauses into lines, breaking only between them.
fn wrap<'c>(mut line: String, clauses: impl Iterator<Item = &'c str>) -> Vec<String> {
    let mut lines = Vec::new();
    for clause in clauses {
        if !line.ends_with('?') {
            line.push(';');
        }
        if line.len() + clause.len() < STORY_WIDTH {
            line += &format!(" {clause}");
        } else {
            lines.push(std::mem::replace(&mut line, clause.to_owned()));
        }
    }
    lines.push(line);
    lines
}
