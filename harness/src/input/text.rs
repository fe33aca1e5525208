//! Decodes text however it was saved.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::InputError;

pub(crate) const MIB: u64 = 1 << 20;
/// A line is parsed whole, into many times its size.
const LONGEST_LINE: u64 = 16 * MIB;

/// Reads a file of at most `limit` bytes, with every line ending in `\n`.
pub(crate) fn read_text(path: &Path, limit: u64) -> Result<String, InputError> {
    let place = path.display();
    let bytes = read_within(path, limit)
        .map_err(|error| InputError::new(&place, format!("cannot be read: {error}")))?
        .ok_or_else(|| {
            InputError::new(&place, format!("is larger than the limit of {} MiB", limit / MIB))
        })?;
    let mut text = encoding_of(&bytes).decode(&bytes).0.into_owned();
    drop(bytes);
    if text.contains('\r') {
        text = text.replace("\r\n", "\n");
        text = text.replace('\r', "\n");
    }
    for (number, line) in (1..).zip(text.lines()) {
        if line.contains('\0') {
            return Err(InputError::on_line(place, number, "has a NUL byte: this is not text"));
        }
        if line.len() as u64 > LONGEST_LINE {
            let cause = format!("is longer than the limit of {} MiB a line", LONGEST_LINE / MIB);
            return Err(InputError::on_line(place, number, cause));
        }
    }
    text.truncate(text.trim_end_matches('\u{1a}').len());
    Ok(text)
}

/// A pipe has no length to go by, and is read until it passes the limit.
fn read_within(path: &Path, limit: u64) -> std::io::Result<Option<Vec<u8>>> {
    let (file, mut bytes) = (File::open(path)?, Vec::new());
    if file.metadata()?.len() > limit {
        return Ok(None);
    }
    file.take(limit + 1).read_to_end(&mut bytes)?;
    Ok(Some(bytes).filter(|bytes| bytes.len() as u64 <= limit))
}

/// A byte-order mark overrides this. Only comments, descriptions and labels can hold anything but
/// ASCII, so a wrong guess at a legacy code page changes no result.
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
