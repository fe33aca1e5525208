//! Decodes text however it was saved, and splits it into rows of numbers.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::InputError;

pub(crate) const MIB: u64 = 1 << 20;

/// Reads a file of at most `limit` bytes, with every line ending in `\n`.
pub(crate) fn read_text(path: &Path, limit: u64) -> Result<String, InputError> {
    let place = path.display();
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes));
    read.map_err(|error| InputError::new(&place, format!("cannot be read: {error}")))?;
    if bytes.len() as u64 > limit {
        return Err(InputError::new(
            place,
            format!("is larger than the limit of {} MiB", limit / MIB),
        ));
    }
    let text = encoding_of(&bytes).decode(&bytes).0.replace("\r\n", "\n").replace('\r', "\n");
    match text.lines().position(|line| line.contains('\0')) {
        Some(line) => Err(InputError::on_line(place, line + 1, "has a NUL byte: this is not text")),
        None => Ok(text.trim_end_matches('\u{1a}').to_owned()),
    }
}

/// A byte-order mark overrides this. Only comments and descriptions can hold anything but ASCII,
/// so a wrong guess at a legacy code page changes no result.
fn encoding_of(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [1..=u8::MAX, 0, ..] => UTF_16LE,
        [0, 1..=u8::MAX, ..] => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}

/// A user's text with nothing in it that a terminal would obey.
pub(crate) fn printable(text: &str) -> String {
    text.chars()
        .map(|letter| if letter.is_control() && letter != '\n' { ' ' } else { letter })
        .collect()
}

/// A line that is neither blank nor a comment.
pub(super) struct Row<'a> {
    place: &'a str,
    line: usize,
    pub(super) fields: Vec<&'a str>,
}

/// Fields are split at semicolons if the line has any, or else at commas if they are the only
/// separator, or else at white space. Any other comma is a decimal comma.
fn rows<'a>(place: &'a str, text: &'a str) -> impl Iterator<Item = Row<'a>> {
    (1..).zip(text.lines()).filter_map(move |(line, text)| {
        let text =
            text.split(" #").next().and_then(|text| text.split("\t#").next()).unwrap_or(text);
        let is_filler = |letter: char| letter.is_whitespace() || ",;\"".contains(letter);
        let spaced = || {
            text.split(',')
                .any(|field| !is_quoted(field.trim()) && field.trim().contains(char::is_whitespace))
        };
        let pieces: Vec<_> = if text.contains(';') {
            text.split(';').collect()
        } else if spaced() {
            text.split_whitespace().collect()
        } else {
            text.split(',').collect()
        };
        let mut fields: Vec<_> =
            pieces.into_iter().map(|field| field.trim_matches(is_filler)).collect();
        fields.truncate(fields.iter().rposition(|field| !field.is_empty())? + 1);
        (!fields[0].starts_with('#')).then_some(Row { place, line, fields })
    })
}

fn is_quoted(field: &str) -> bool {
    field.starts_with('"') && field.ends_with('"') && field.matches('"').count() == 2
}

/// Leaves out leading rows with no number in them: a title, or column headings.
pub(super) fn data_rows<'a>(place: &'a str, text: &'a str) -> impl Iterator<Item = Row<'a>> {
    let has_number = |field: &&str| {
        field.split([',', ' ', '\t']).any(|word| word.parse::<f64>().is_ok_and(f64::is_finite))
    };
    rows(place, text).skip_while(move |row| !row.fields.iter().any(has_number))
}

impl Row<'_> {
    pub(super) fn error(&self, cause: impl ToString) -> InputError {
        InputError::on_line(self.place, self.line, cause)
    }

    pub(super) fn number(&self, field: usize) -> Result<f64, InputError> {
        let text = self.fields.get(field).copied().unwrap_or_default();
        let shown: String = text.chars().take(40).collect();
        if text
            .split_once(',')
            .is_some_and(|(whole, rest)| rest.len() == 3 && whole.len() <= 3 && whole != "0")
        {
            return Err(self.error(format!(
                "field {} is `{shown}`, where the comma may mark thousands or decimals; write it with a decimal point",
                field + 1
            )));
        }
        let number =
            text.replacen(',', ".", 1).parse().ok().filter(|number: &f64| number.is_finite());
        number.ok_or_else(|| {
            self.error(format!("field {} is `{shown}`, which is not a number", field + 1))
        })
    }
}
