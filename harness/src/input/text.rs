//! Decodes text however it was saved.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::read::MultiGzDecoder;

use crate::InputError;

pub(crate) const MIB: u64 = 1 << 20;
/// A line is parsed whole, into many times its size.
pub(super) const LONGEST_LINE: u64 = 16 * MIB;
pub(super) const GZIP: &[u8] = b"\x1f\x8b";
/// How other files that are not text begin, and what to say of them.
const PACKED: [(&[u8], &str); 5] = [
    (b"PK\x03\x04", "is a zip archive or a workbook; unpack it, or save the sheet as CSV"),
    (b"\xfd7zXZ", "is packed with xz; unpack it, or use gzip"),
    (b"\x28\xb5\x2f\xfd", "is packed with zstd; unpack it, or use gzip"),
    (b"BZh91AY&SY", "is packed with bzip2; unpack it, or use gzip"),
    (b"PAR1\x15", "is a Parquet file; save it as CSV"),
];

/// Reads a file of at most `limit` bytes once it is unpacked, with every line ending in `\n`.
pub(crate) fn read_text(path: &Path, limit: u64) -> Result<String, InputError> {
    let place = path.display();
    let bytes = read_unpacked(path, limit).map_err(|cause| InputError::new(&place, cause))?;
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

fn read_unpacked(path: &Path, limit: u64) -> Result<Vec<u8>, String> {
    let unreadable = |error: std::io::Error| format!("cannot be read: {error}");
    let too_large = |verb: &str| format!("{verb} than the limit of {} MiB", limit / MIB);
    let file = File::open(path).map_err(unreadable)?;
    // A pipe has no length to go by, and is read until it passes the limit.
    let fits = file.metadata().map_err(unreadable)?.len() <= limit;
    let bytes = if fits { read_within(file, limit).map_err(unreadable)? } else { None };
    let bytes = bytes.ok_or_else(|| too_large("is larger"))?;
    if let Some((_, advice)) = PACKED.iter().find(|(start, _)| bytes.starts_with(start)) {
        return Err((*advice).to_owned());
    }
    if !bytes.starts_with(GZIP) {
        return Ok(bytes);
    }
    read_within(MultiGzDecoder::new(&bytes[..]), limit)
        .map_err(|error| format!("is a damaged gzip file: {error}"))?
        .ok_or_else(|| too_large("unpacks to more"))
}

fn read_within(source: impl Read, limit: u64) -> std::io::Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    source.take(limit + 1).read_to_end(&mut bytes)?;
    Ok(Some(bytes).filter(|bytes| bytes.len() as u64 <= limit))
}

/// A byte-order mark overrides this. Only comments, descriptions and labels can hold anything but
/// ASCII, so a wrong guess at a legacy code page changes no result.
pub(super) fn encoding_of(bytes: &[u8]) -> &'static Encoding {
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
