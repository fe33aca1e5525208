//! What churn and latency files have in common: rows of fields, with numbers and times in them.

mod columns;
mod json;
mod numbers;
mod pipes;
mod rows;
mod timestamps;

pub use columns::Columns;
pub(super) use columns::{check_no_units_column, label, listed, words};
pub(super) use numbers::{Numbers, has_unit, is_missing, is_number};
pub(super) use rows::{Row, Rows, Separator, folded};
pub(super) use timestamps::{Timestamps, compact_timestamp, is_timestamp};

use std::borrow::Cow;

use crate::InputError;

/// A file's text, ready to be split into rows.
pub(super) enum Table<'a> {
    Delimited(Cow<'a, str>),
    Converted(Converted),
}

/// A table that was written in another syntax, with [`Separator::Exact`] between its fields.
#[derive(Default)]
pub(super) struct Converted {
    text: String,
    /// For each line of `text`, the line of the file that it came from.
    lines: Vec<usize>,
    /// Whether the first field of each row is a key of a JSON object, as are the headings.
    is_keyed: bool,
}

impl Converted {
    fn push(&mut self, line: usize, fields: impl IntoIterator<Item = impl AsRef<str>>) {
        for (column, field) in fields.into_iter().enumerate() {
            self.text.extend((column > 0).then_some(rows::EXACT));
            self.text
                .extend(field.as_ref().chars().map(|it| if it.is_control() { ' ' } else { it }));
        }
        self.text.push('\n');
        self.lines.push(line);
    }
}

fn is_comment(line: &str) -> bool {
    line.starts_with('#') || line.starts_with("//")
}

/// Empties some lines, so that the others keep their numbers.
fn without_lines(text: &str, is_unwanted: fn(&str) -> bool) -> Cow<'_, str> {
    let kept = |line| if is_unwanted(line) { ["", "\n"] } else { [line, "\n"] };
    if text.lines().any(is_unwanted) { text.lines().flat_map(kept).collect() } else { text.into() }
}

impl<'a> Table<'a> {
    pub(super) fn of(place: &str, text: &'a str) -> Result<Self, InputError> {
        let text = without_lines(text, |line| line.starts_with("```"));
        let converted = match json::convert(place, &without_lines(&text, is_comment))? {
            None => pipes::convert(place, &pipes::without_box_drawing(&text))?,
            json => json,
        };
        Ok(converted
            .map_or_else(|| Self::Delimited(rows::with_one_line_a_row(text)), Self::Converted))
    }

    pub(super) fn rows(&'a self, place: &'a str) -> Rows<'a> {
        match self {
            Self::Delimited(text) => Rows::new(place, text, None),
            Self::Converted(Converted { text, lines, .. }) => Rows::new(place, text, Some(lines)),
        }
    }

    pub(super) fn is_keyed(&self) -> bool {
        matches!(self, Self::Converted(Converted { is_keyed: true, .. }))
    }
}
