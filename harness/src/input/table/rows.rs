//! Splits a table's text into rows and fields, whatever separates them.

use std::borrow::Cow;
use std::iter::Zip;
use std::ops::RangeFrom;
use std::str::Lines;

use itertools::Itertools;
use unicode_normalization::UnicodeNormalization;

use crate::InputError;

const LONGEST_QUOTE: usize = 40;
const SPREADSHEET_ERRORS: [&str; 7] = ["N/A", "DIV/0!", "REF!", "VALUE!", "NUM!", "NAME?", "NULL!"];
const MOST_LINES_A_FIELD: usize = 200;
/// What separates the fields of a table that has been converted.
pub(super) const EXACT: char = '\u{1f}';

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::input) enum Separator {
    Semicolon,
    Tab,
    Comma,
    Space,
    /// Nothing else in the row has any meaning, not even a quote or a `#`.
    Exact,
}

impl Separator {
    fn is(self, letter: char) -> bool {
        match self {
            Self::Semicolon => letter == ';',
            Self::Tab => letter == '\t',
            Self::Comma => letter == ',',
            Self::Space => letter.is_whitespace(),
            Self::Exact => letter == EXACT,
        }
    }
}

/// A line that is neither blank nor a comment.
#[derive(Clone)]
pub(in crate::input) struct Row<'a> {
    place: &'a str,
    line: usize,
    pub(in crate::input) separator: Separator,
    /// Up to the last that is not empty.
    pub(in crate::input) fields: Vec<&'a str>,
    /// With the empty ones after that.
    pub(in crate::input) width: usize,
}

/// The rows of a text, one at a time, so that memory does not grow with their number.
#[derive(Clone)]
pub(in crate::input) struct Rows<'a> {
    place: &'a str,
    lines: Zip<RangeFrom<usize>, Lines<'a>>,
    /// Where each line came from, if the text has been converted.
    origins: Option<&'a [usize]>,
    /// The separator of the last row, which is no title.
    usual: Option<Separator>,
    /// A row that this separator gives this width is split at it, whatever else is in its names.
    expected: Option<(Separator, usize)>,
}

impl<'a> Rows<'a> {
    pub(in crate::input) fn new(
        place: &'a str,
        text: &'a str,
        origins: Option<&'a [usize]>,
    ) -> Self {
        let last = text.lines().rev().find_map(|line| match origins {
            Some(_) => Row::exact((place, 0), line),
            None => Row::split((place, 0), line, None),
        });
        let shape = last.map(|row| (row.separator, row.width));
        let expected =
            shape.filter(|&(separator, width)| separator == Separator::Comma && width > 2);
        Self {
            place,
            lines: (1..).zip(text.lines()),
            origins,
            usual: shape.map(|it| it.0),
            expected,
        }
    }

    pub(in crate::input) fn expect(&mut self, header: &Row<'_>) {
        self.expected =
            Some((header.separator, header.width)).filter(|it| it.0 != Separator::Space);
    }

    /// Whether `row`, at the top of the file, is words rather than data. A title may have a number
    /// in it, but a row of data with one bad field must not pass for one.
    pub(in crate::input) fn is_title(&self, row: &Row<'_>, is_value: fn(&str) -> bool) -> bool {
        let filled = row.fields.iter().filter(|field| !field.is_empty());
        let values = filled.clone().filter(|field| is_value(field)).count();
        let words = filled.count() - values;
        let spare_words = if self.usual == Some(Separator::Space) { 2 } else { 0 };
        let is_beside_converted = self.origins.is_some() && self.is_prose(row);
        values == 0
            || is_beside_converted
            || (row.separator == Separator::Space && words >= values + spare_words)
    }

    /// Whether `row` has only spaces in it, and the table has another separator.
    pub(in crate::input) fn is_prose(&self, row: &Row<'_>) -> bool {
        row.separator == Separator::Space && self.usual != Some(Separator::Space)
    }

    /// The comments above the first row, each split as a row would be.
    pub(in crate::input) fn leading_comments(&self) -> Vec<Row<'a>> {
        let lines = self.lines.clone().map(|(line, text)| (line, text.trim()));
        let leading = lines.take_while(|(_, text)| text.is_empty() || text.starts_with('#'));
        leading
            .filter_map(|(line, text)| {
                Row::split((self.place, line), text.trim_start_matches('#'), None)
            })
            .collect()
    }

    pub(in crate::input) fn skipping(mut self, count: usize) -> Self {
        self.by_ref().take(count).for_each(drop);
        self
    }

    pub(in crate::input) fn error(&self, cause: impl ToString) -> InputError {
        InputError::on_line(self.place, self.clone().next().map_or(1, |row| row.line), cause)
    }
}

impl<'a> Iterator for Rows<'a> {
    type Item = Row<'a>;

    fn next(&mut self) -> Option<Row<'a>> {
        self.lines.find_map(|(line, text)| match self.origins {
            Some(origins) => Row::exact((self.place, origins[line - 1]), text),
            None => Row::split((self.place, line), text, self.expected),
        })
    }
}

/// Whether `line` ends inside a quoted field.
fn leaves_a_field_open(line: &str) -> bool {
    let opening = line.match_indices('"').step_by(2).last().map(|it| it.0);
    line.matches('"').count() % 2 == 1
        && opening.is_some_and(|at| line.starts_with('"') || line[..at].contains([',', ';', '\t']))
        && !line.starts_with('#')
}

/// Joins the lines of each quoted field that has several. Empty ones keep the later lines' numbers.
pub(super) fn with_one_line_a_row(text: Cow<'_, str>) -> Cow<'_, str> {
    if !text.contains('"') || !text.lines().any(leaves_a_field_open) {
        return text;
    }
    let (mut joined, mut lines) = (String::new(), text.lines());
    while let Some(line) = lines.next() {
        let closes = |it: &str| it.matches('"').count() % 2 == 1;
        let rest = leaves_a_field_open(line)
            .then(|| lines.clone().take(MOST_LINES_A_FIELD).position(closes));
        let more = rest.flatten().map_or(0, |last| last + 1);
        joined += &[line].into_iter().chain(lines.by_ref().take(more)).join(" ");
        joined += &"\n".repeat(more + 1);
    }
    joined.into()
}

/// What two spellings of one node's or host's name have in common.
pub(in crate::input) fn folded(name: &str) -> String {
    if name.is_ascii() {
        name.to_ascii_lowercase()
    } else {
        name.nfkc().collect::<String>().to_lowercase()
    }
}

fn is_filler(letter: char) -> bool {
    letter.is_whitespace() || matches!(letter, ',' | ';')
}

/// Splits at each letter outside quotes that `is_separator`.
fn pieces(text: &str, is_separator: impl Fn(char) -> bool) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    text.split(move |letter| {
        is_quoted ^= letter == '"';
        !is_quoted && is_separator(letter)
    })
}

/// `host #2`, `rack #a` and a spreadsheet's `#N/A` are no comments.
fn without_comment(text: &str) -> &str {
    let is_comment = |&(at, _): &(usize, &str)| {
        let (before, after) = (&text[..at], &text[at + 1..]);
        let is_first = before.chars().all(|letter| letter == '"' || letter.is_whitespace());
        let is_apart = after.is_empty()
            || after.starts_with(' ')
            || before.trim_end().ends_with(char::is_numeric);
        let is_later = before.ends_with([' ', '\t'])
            && is_apart
            && !after.starts_with(char::is_numeric)
            && before.matches('"').count() % 2 == 0;
        (is_first || is_later) && !SPREADSHEET_ERRORS.iter().any(|it| after.starts_with(it))
    };
    text.match_indices('#').find(is_comment).map_or(text, |(at, _)| &text[..at])
}

/// Semicolons, tabs or commas, in that order, unless two numbers have only spaces between them.
fn separator_of(text: &str) -> Separator {
    let inner = text.trim_end_matches(is_filler);
    let has = |mark: char| pieces(inner, |letter| letter == mark).nth(1).is_some();
    let is_number = |word: &str| word.replace(',', ".").parse::<f64>().is_ok_and(f64::is_finite);
    let is_spaced = |piece: &str| {
        pieces(piece, |letter| letter == ' ')
            .filter(|word| !word.is_empty())
            .tuple_windows()
            .any(|(a, b)| is_number(a) && is_number(b))
    };
    let separates = |mark: char| has(mark) && !pieces(inner, |it| it == mark).any(is_spaced);
    match text[inner.len()..].trim_start_matches(' ').chars().next() {
        _ if has(';') => Separator::Semicolon,
        _ if separates('\t') => Separator::Tab,
        _ if !has('\t') && separates(',') => Separator::Comma,
        _ if has(' ') || has('\t') => Separator::Space,
        Some(';') => Separator::Semicolon,
        Some('\t') => Separator::Tab,
        Some(',') => Separator::Comma,
        _ => Separator::Space,
    }
}

impl<'a> Row<'a> {
    fn split(
        (place, line): (&'a str, usize),
        text: &'a str,
        expected: Option<(Separator, usize)>,
    ) -> Option<Self> {
        let text = without_comment(text);
        let fits = |&(separator, width): &(Separator, usize)| {
            pieces(text, |it| separator.is(it)).count() == width
        };
        let separator = expected.filter(fits).map_or_else(|| separator_of(text), |it| it.0);
        let is_separator = |letter: char| separator.is(letter);
        let trim = |field: &'a str| field.trim_matches(|letter| is_filler(letter) || letter == '"');
        let is_cell = |field: &&str| separator != Separator::Space || !field.is_empty();
        let fields = pieces(text, is_separator).map(trim).filter(is_cell).collect();
        Self::of((place, line), separator, fields)
    }

    /// A line with one field is prose.
    fn exact(origin: (&'a str, usize), text: &'a str) -> Option<Self> {
        match text.contains(EXACT) {
            true => Self::of(origin, Separator::Exact, text.split(EXACT).map(str::trim).collect()),
            false => Self::of(origin, Separator::Space, text.split_whitespace().collect()),
        }
    }

    fn of(
        (place, line): (&'a str, usize),
        separator: Separator,
        mut fields: Vec<&'a str>,
    ) -> Option<Self> {
        let width = fields.len();
        fields.truncate(fields.iter().rposition(|field| !field.is_empty())? + 1);
        Some(Self { place, line, separator, fields, width })
    }

    pub(in crate::input) fn field(&self, column: usize) -> &'a str {
        self.fields.get(column).copied().unwrap_or_default()
    }

    /// Whether the row goes as far as `column`. In JSON, a key that is left out is an empty field.
    pub(in crate::input) fn reaches(&self, column: usize) -> bool {
        column < self.width || self.separator == Separator::Exact
    }

    /// As much of a field as a message has room for.
    pub(in crate::input) fn quote(&self, column: usize) -> String {
        self.field(column).chars().take(LONGEST_QUOTE).collect()
    }

    pub(in crate::input) fn error(&self, cause: impl ToString) -> InputError {
        InputError::on_line(self.place, self.line, cause)
    }

    /// `cause` goes on from "field 2 is `x`, ".
    pub(in crate::input) fn blame(&self, column: usize, cause: &str) -> InputError {
        let text = self.quote(column);
        let text = if text.is_empty() { "empty".to_owned() } else { format!("`{text}`") };
        self.error(format!("field {} is {text}, {cause}", column + 1))
    }
}
