//! Splits a table's text into rows and fields, whatever separates them.

use std::iter::Zip;
use std::ops::RangeFrom;
use std::str::Lines;

use itertools::Itertools;
use unicode_normalization::UnicodeNormalization;

use crate::InputError;

const LONGEST_QUOTE: usize = 40;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Separator {
    Semicolon,
    Tab,
    Comma,
    Space,
}

impl Separator {
    fn is(self, letter: char) -> bool {
        match self {
            Self::Semicolon => letter == ';',
            Self::Tab => letter == '\t',
            Self::Comma => letter == ',',
            Self::Space => letter.is_whitespace(),
        }
    }
}

/// A line that is neither blank nor a comment.
#[derive(Clone)]
pub(super) struct Row<'a> {
    place: &'a str,
    line: usize,
    pub(super) separator: Separator,
    /// Up to the last that is not empty.
    pub(super) fields: Vec<&'a str>,
    /// With the empty ones after that.
    pub(super) width: usize,
}

/// The rows of a text, one at a time, so that memory does not grow with their number.
#[derive(Clone)]
pub(super) struct Rows<'a> {
    place: &'a str,
    lines: Zip<RangeFrom<usize>, Lines<'a>>,
    /// The separator of the last row, which is no title.
    usual: Option<Separator>,
    /// A row that this separator gives this width is split at it, whatever else is in its names.
    expected: Option<(Separator, usize)>,
}

impl<'a> Rows<'a> {
    pub(super) fn new(place: &'a str, text: &'a str) -> Self {
        let last = text.lines().rev().find_map(|line| Row::split((place, 0), line, None));
        let shape = last.map(|row| (row.separator, row.width));
        let expected =
            shape.filter(|&(separator, width)| separator == Separator::Comma && width > 2);
        Self { place, lines: (1..).zip(text.lines()), usual: shape.map(|it| it.0), expected }
    }

    pub(super) fn expect(&mut self, header: &Row<'_>) {
        self.expected =
            Some((header.separator, header.width)).filter(|it| it.0 != Separator::Space);
    }

    /// Whether `row`, at the top of the file, is words rather than data. A title may have a number
    /// in it, but a row of data with one bad field must not pass for one.
    pub(super) fn is_title(&self, row: &Row<'_>, is_value: fn(&str) -> bool) -> bool {
        let filled = row.fields.iter().filter(|field| !field.is_empty());
        let values = filled.clone().filter(|field| is_value(field)).count();
        let words = filled.count() - values;
        let spare_words = if self.usual == Some(Separator::Space) { 2 } else { 0 };
        values == 0 || (row.separator == Separator::Space && words >= values + spare_words)
    }

    /// Whether `row` has only spaces in it, and the table has another separator.
    pub(super) fn is_prose(&self, row: &Row<'_>) -> bool {
        row.separator == Separator::Space && self.usual != Some(Separator::Space)
    }

    pub(super) fn skipping(mut self, count: usize) -> Self {
        self.by_ref().take(count).for_each(drop);
        self
    }

    pub(super) fn error(&self, cause: impl ToString) -> InputError {
        InputError::on_line(self.place, self.clone().next().map_or(1, |row| row.line), cause)
    }
}

impl<'a> Iterator for Rows<'a> {
    type Item = Row<'a>;

    fn next(&mut self) -> Option<Row<'a>> {
        self.lines.find_map(|(line, text)| Row::split((self.place, line), text, self.expected))
    }
}

/// What two spellings of one node's or host's name have in common.
pub(super) fn folded(name: &str) -> String {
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

/// `host #2` and a spreadsheet's `#N/A` are no comments.
fn without_comment(text: &str) -> &str {
    let is_comment = |&(at, _): &(usize, &str)| {
        let (before, after) = (&text[..at], &text[at + 1..]);
        let is_first = before.chars().all(|letter| letter == '"' || letter.is_whitespace());
        let is_later = before.ends_with([' ', '\t']) && !after.starts_with(char::is_numeric);
        (is_first || is_later) && !after.starts_with("N/A")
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
        let mut fields = pieces(text, is_separator).map(trim).filter(is_cell).collect_vec();
        let width = fields.len();
        fields.truncate(fields.iter().rposition(|field| !field.is_empty())? + 1);
        Some(Self { place, line, separator, fields, width })
    }

    pub(super) fn field(&self, column: usize) -> &'a str {
        self.fields.get(column).copied().unwrap_or_default()
    }

    pub(super) fn error(&self, cause: impl ToString) -> InputError {
        InputError::on_line(self.place, self.line, cause)
    }

    /// `cause` goes on from "field 2 is `x`, ".
    pub(super) fn blame(&self, column: usize, cause: &str) -> InputError {
        let text: String = self.field(column).chars().take(LONGEST_QUOTE).collect();
        let text = if text.is_empty() { "empty".to_owned() } else { format!("`{text}`") };
        self.error(format!("field {} is {text}, {cause}", column + 1))
    }
}
