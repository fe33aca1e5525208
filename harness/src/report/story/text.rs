//! The transcript: a line a step, with a picture of the state beside it or below it.

use std::fmt;

use itertools::Itertools;
use textwrap::{Options, WordSplitter};

use super::Story;
use crate::input::printable;
use crate::report::time::duration;

/// Fixed, so that a snapshot is the same on every terminal.
pub(crate) const WIDTH: usize = 120;
pub(crate) const LEAST_WIDTH: usize = 40;
/// A step's clauses share a line up to this length.
const STORY_WIDTH: usize = 60;
const GUTTER: &str = "   ";
/// The middle of a longer run is left out.
const MOST_LINES: usize = 1_000;

/// Where the picture goes. A transcript takes the first of these that fits.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Layout {
    WholeBeside,
    ChangesBeside,
    ChangesBelow,
}

/// The start, a step, or a remark between steps.
#[derive(Default)]
struct Row {
    /// The step's number, and who takes it.
    margin: String,
    /// The first line stands beside the picture.
    lines: Vec<String>,
    /// `None` for a remark, which may run across the picture's column.
    picture: Option<Vec<String>>,
    mark: Option<String>,
}

fn columns(text: &str) -> usize {
    textwrap::core::display_width(text)
}

/// Breaks `text` into lines of at most `width`. The later ones start `indent` columns in.
fn fold(margin: &str, text: &str, indent: usize, width: usize) -> Vec<String> {
    let indent = " ".repeat(indent.min(width / 2));
    let options = Options::new(width).word_splitter(WordSplitter::NoHyphenation);
    let lines = textwrap::wrap(text, options.initial_indent(margin).subsequent_indent(&indent));
    lines.into_iter().map(|line| line.trim_end().to_owned()).collect()
}

impl fmt::Display for Story {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = f.width().unwrap_or(WIDTH).max(LEAST_WIDTH);
        let statement = self.statement.iter().flat_map(|it| fold("  ", &printable(it), 2, width));
        for line in fold("", &printable(&self.title()), 2, width).into_iter().chain(statement) {
            writeln!(f, "{line}")?;
        }
        f.write_str(&self.table(width))
    }
}

impl Story {
    /// The transcript less its heading.
    pub(crate) fn table(&self, width: usize) -> String {
        let width = width.max(LEAST_WIDTH);
        let order = self.order.iter();
        let ring = order.flat_map(|order| fold("  The ring, clockwise: ", order, 4, width));
        let rows = [Layout::WholeBeside, Layout::ChangesBeside]
            .into_iter()
            .find_map(|layout| beside(&self.rows(layout), width))
            .unwrap_or_else(|| below(&self.rows(Layout::ChangesBelow), width));
        let blame = self.operations.blame().into_iter().flat_map(|(sentence, operations)| {
            let operations = operations.flat_map(move |line| fold("    ", &line, 6, width));
            [String::new()].into_iter().chain(fold("  ", sentence, 2, width)).chain(operations)
        });
        printable(
            &ring.chain([String::new()]).chain(rows).chain(blame).map(|line| line + "\n").join(""),
        )
    }

    fn rows(&self, layout: Layout) -> Vec<Row> {
        let number_width = self.lines.len().to_string().len() + 2;
        let who_width = self.lines.iter().map(|line| line.who.chars().count()).max().unwrap_or(0);
        let time =
            |done: usize| self.times.get(done).map(|it| duration(*it) + "  ").unwrap_or_default();
        let time_width = (0..self.times.len()).map(|done| time(done).len()).max().unwrap_or(0);
        let margin = |number: &str, time: &str, who: &str| {
            format!("{number:>number_width$}  {time:>time_width$}{who:who_width$}  ")
        };
        let remark = |text: &str| Row {
            margin: margin("", "", ""),
            lines: vec![text.to_owned()],
            ..Row::default()
        };
        let commands = |step| {
            let row = |command: &str| Row { margin: "  > ".to_owned(), ..remark(command) };
            self.commands_after(step).map(row)
        };
        let changes = Some(&self.picture_changes)
            .filter(|it| layout != Layout::WholeBeside && it.is_recorded());

        let mut rows = Vec::new();
        if changes.is_some_and(|it| it.closing != it.opening) {
            rows.push(remark("(a step shows only the state that it changes)"));
        }
        if !self.picture_title.is_empty() {
            rows.push(Row { picture: Some(vec![self.picture_title.clone()]), ..remark("") });
        }
        let opening =
            changes.map_or_else(|| vec![self.opening_picture.clone()], |it| it.opening.clone());
        rows.push(Row {
            picture: Some(opening),
            mark: self.marks.get(&0).cloned(),
            ..remark("at the start")
        });
        let omitted = MOST_LINES / 2..self.lines.len().saturating_sub(MOST_LINES / 2);
        for (done, line) in self.lines.iter().enumerate() {
            let step = done + 1;
            rows.extend(commands(done));
            if self.repeats_after == Some(done) {
                rows.push(remark("and from here, for ever:"));
            }
            if done == omitted.start && !omitted.is_empty() {
                rows.push(remark(&format!("({} steps not shown)", omitted.len())));
            }
            if omitted.contains(&done) && !self.marks.contains_key(&step) {
                continue;
            }
            rows.push(Row {
                margin: margin(&step.to_string(), &time(done), &line.who),
                lines: join_clauses(self.event(step), self.news(step)),
                picture: Some(
                    changes.map_or_else(|| vec![line.picture.clone()], |it| it.at(step).to_vec()),
                ),
                mark: self.marks.get(&step).cloned(),
            });
        }
        rows.extend(commands(self.lines.len()));
        if let Some(changes) = changes.filter(|it| it.closing != it.opening) {
            rows.push(Row { picture: Some(changes.closing.clone()), ..remark("at the end") });
        }
        rows
    }
}

impl Row {
    /// Its lines from the `first` on, with the later ones indented.
    fn words(&self, first: usize, width: usize) -> impl Iterator<Item = String> {
        let indent = columns(&self.margin) + 2;
        self.lines.iter().enumerate().skip(first).flat_map(move |(place, line)| match place {
            0 => fold(&self.margin, line, indent + 2, width),
            _ => fold(&" ".repeat(indent), line, indent + 2, width),
        })
    }

    /// `text` under the row's words, after `sign`.
    fn footnote(&self, sign: char, text: &str, width: usize) -> Vec<String> {
        let indent = columns(&self.margin) + 2;
        fold(&format!("{:indent$}{sign} ", ""), text, indent + 4, width)
    }
}

/// The picture in a column of its own, unless that is wider than `width`.
fn beside(rows: &[Row], width: usize) -> Option<Vec<String>> {
    let head = |row: &Row| format!("{}{}", row.margin, row.lines[0]);
    let pictured = rows.iter().filter(|row| row.picture.is_some());
    let column = pictured.map(|row| columns(&head(row))).max().unwrap_or(0);
    if column > width {
        return None;
    }
    let mut text = Vec::new();
    for row in rows {
        let Some(parts) = &row.picture else {
            text.extend(row.words(0, width));
            continue;
        };
        let padding = " ".repeat(column - columns(&head(row)));
        let with = |picture: &str| format!("{}{padding}{GUTTER}{picture}", head(row));
        let fits = |line: &String| columns(line.trim_end()) <= width;
        // Parts that do not fit side by side go one under another.
        let stacked = parts.len() > 1 && !fits(&with(&parts.join(" ")));
        let (first, others) = if stacked {
            (with(&parts[0]), &parts[1..])
        } else {
            (with(&parts.join(" ")), &[][..])
        };
        let marked = row.mark.as_ref().map(|mark| format!("{first}{GUTTER}← {mark}")).filter(fits);
        let mark_below = row
            .mark
            .iter()
            .filter(|_| marked.is_none())
            .flat_map(|mark| row.footnote('←', mark, width))
            .collect_vec();
        let others = others.iter().map(|part| format!("{:column$}{GUTTER}{part}", ""));
        for line in [marked.unwrap_or(first)].into_iter().chain(others) {
            text.push(fits(&line).then(|| line.trim_end().to_owned())?);
        }
        text.extend(row.words(1, width).chain(mark_below));
    }
    Some(text)
}

/// The picture's parts under the words of each row.
fn below(rows: &[Row], width: usize) -> Vec<String> {
    let mut text = Vec::new();
    for row in rows {
        text.extend(row.words(0, width).filter(|line| !line.is_empty()));
        let parts = row.picture.iter().flatten().filter(|part| !part.is_empty()).collect_vec();
        match row.footnote('│', &parts.iter().join(" "), width) {
            _ if parts.is_empty() => {}
            together if together.len() == 1 => text.extend(together),
            _ => text.extend(parts.iter().flat_map(|part| row.footnote('│', part, width))),
        }
        text.extend(row.mark.iter().flat_map(|mark| row.footnote('←', mark, width)));
    }
    text
}

/// Joins clauses into lines, breaking only between them.
fn join_clauses<'c>(mut line: String, clauses: impl Iterator<Item = &'c str>) -> Vec<String> {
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
