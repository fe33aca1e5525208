//! Reads a file of any size, one line at a time.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use encoding_rs::UTF_8;
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::MultiGzDecoder;

use super::MIB;
use super::text::{GZIP, LONGEST_LINE, encoding_of};
use crate::InputError;

/// The lines that are not blank, each with its number. The file may be in any form that
/// [`read_text`](super::read_text) takes.
pub(crate) struct Lines {
    place: String,
    source: BufReader<Box<dyn Read>>,
    number: usize,
}

fn decoded(path: &Path) -> io::Result<Box<dyn Read>> {
    let mut file = BufReader::new(File::open(path)?);
    let is_packed = file.fill_buf()?.starts_with(GZIP);
    let mut bytes: Box<dyn BufRead> = match is_packed {
        true => Box::new(BufReader::new(MultiGzDecoder::new(file))),
        false => Box::new(file),
    };
    let encoding = Some(encoding_of(bytes.fill_buf()?))
        .filter(|it| it.output_encoding() == UTF_8 && *it != UTF_8);
    let mut decoder = DecodeReaderBytesBuilder::new();
    Ok(Box::new(decoder.encoding(encoding).utf8_passthru(true).strip_bom(true).build(bytes)))
}

impl Lines {
    pub(crate) fn open(path: &Path) -> Result<Self, InputError> {
        let place = path.display().to_string();
        let source = decoded(path)
            .map_err(|error| InputError::new(&place, format!("cannot be read: {error}")))?;
        Ok(Self { place, source: BufReader::new(source), number: 0 })
    }

    /// The next line, blank or not, which may end in LF, CRLF or CR.
    fn read(&mut self) -> io::Result<Option<Vec<u8>>> {
        let mut line = Vec::new();
        loop {
            let buffer = self.source.fill_buf()?;
            let end = buffer.iter().position(|it| matches!(it, b'\n' | b'\r'));
            let (length, ending) = (end.unwrap_or(buffer.len()), end.map(|it| buffer[it]));
            line.extend_from_slice(&buffer[..length]);
            self.source.consume(length + usize::from(end.is_some()));
            if line.len() as u64 > LONGEST_LINE {
                return Err(io::Error::other(format!(
                    "it is longer than the limit of {} MiB a line",
                    LONGEST_LINE / MIB
                )));
            }
            if ending == Some(b'\r') && self.source.fill_buf()?.starts_with(b"\n") {
                self.source.consume(1);
            }
            if ending.is_some() || length == 0 {
                return Ok(Some(line).filter(|it| ending.is_some() || !it.is_empty()));
            }
        }
    }
}

impl Iterator for Lines {
    type Item = Result<(usize, String), InputError>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            self.number += 1;
            let line = match self.read().transpose()? {
                Ok(line) => line,
                Err(error) => {
                    return Some(Err(InputError::on_line(
                        &self.place,
                        self.number,
                        format!("cannot be read: {error}"),
                    )));
                }
            };
            let text = String::from_utf8_lossy(&line);
            let text = text.trim_end_matches('\u{1a}').trim();
            if !text.is_empty() {
                return Some(Ok((self.number, text.to_owned())));
            }
        }
    }
}
