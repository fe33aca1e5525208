//! The file that a node's log goes to, and the numbered pieces that it is closed as.
//!
//! The pieces of `a.jsonl` are `a.000001.jsonl` and on. Every one but the first begins with a
//! [`PieceHeader`], and they are otherwise one log cut between its lines.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::num::NonZeroU64;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{Error, log};
use crate::NodeId;

/// The value of a piece header's `format`.
pub const FORMAT: &str = "replicheck-log-piece";
/// The version of this format.
pub const VERSION: u32 = 1;
/// More than the start of a log's header, and than the whole of a piece's.
const OPENING_BYTES: u64 = 256;

/// Begins every piece of a log but the first.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PieceHeader {
    /// [`FORMAT`].
    pub format: String,
    /// [`VERSION`].
    pub version: u32,
    /// Whose log this is.
    pub node: NodeId,
    /// Its number, from 2.
    pub piece: u64,
}

pub(super) struct LogFile {
    path: PathBuf,
    file: File,
    node: NodeId,
    piece: u64,
    bytes: u64,
    piece_bytes: Option<NonZeroU64>,
}

fn open_to_append(path: &Path) -> io::Result<File> {
    OpenOptions::new().read(true).append(true).create(true).open(path)
}

fn piece_path(path: &Path, piece: u64) -> PathBuf {
    let mut name = path.with_extension("").into_os_string();
    name.push(format!(".{piece:06}.jsonl"));
    name.into()
}

/// The number of the last piece beside `path`, whether or not it has been packed since.
fn last_piece(path: &Path) -> io::Result<u64> {
    let (path, mut last) = (std::path::absolute(path)?, 0);
    let stem = format!("{}.", path.file_stem().unwrap_or_default().to_string_lossy());
    for entry in path.parent().unwrap_or(&path).read_dir()? {
        let name = entry?.file_name().to_string_lossy().into_owned();
        let number = name.strip_prefix(&stem).and_then(|rest| rest.split_once(".jsonl"));
        let number = number.filter(|(digits, _)| digits.len() >= 6);
        last = last.max(number.and_then(|(digits, _)| digits.parse().ok()).unwrap_or(0));
    }
    Ok(last)
}

impl LogFile {
    /// Opens a log for appending, unless the file is something else or another node's.
    pub(super) fn open(
        path: &Path,
        node: NodeId,
        piece_bytes: Option<NonZeroU64>,
    ) -> Result<Self, Error> {
        let open = || {
            let file = open_to_append(path)?;
            let bytes = file.metadata()?.len();
            let mut log = Self { path: path.to_owned(), file, node, piece: 1, bytes, piece_bytes };
            log.resume().map(|()| log)
        };
        open().map_err(|cause| Error::file(path, cause))
    }

    fn resume(&mut self) -> io::Result<()> {
        let node = self.node;
        let mut first = Vec::new();
        BufReader::new((&self.file).take(OPENING_BYTES)).read_until(b'\n', &mut first)?;
        let openings = [(log::FORMAT, log::VERSION), (FORMAT, VERSION)].map(|(format, version)| {
            format!(r#"{{"format":"{format}","version":{version},"node":"{node}""#).into_bytes()
        });
        match serde_json::from_slice::<PieceHeader>(&first) {
            _ if first.starts_with(&openings[0]) => {}
            Ok(header) if first.starts_with(&openings[1]) => self.piece = header.piece,
            // It is new, or a crash left only the start of its first line.
            _ if first.starts_with(&openings[1])
                || openings.iter().any(|it| it.starts_with(&first)) =>
            {
                self.file.set_len(0)?;
                return self.begin(last_piece(&self.path)? + 1);
            }
            _ => {
                return Err(io::Error::other(format!(
                    "is not a log of node {node}, and is left as it is"
                )));
            }
        }
        // A crash may have left half a line.
        let mut last = [0];
        self.file.seek(SeekFrom::End(-1))?;
        self.file.read_exact(&mut last)?;
        self.write(if last == *b"\n" { b"" } else { b"\n" })
    }

    fn begin(&mut self, piece: u64) -> io::Result<()> {
        (self.piece, self.bytes) = (piece, 0);
        let header =
            PieceHeader { format: FORMAT.to_owned(), version: VERSION, node: self.node, piece };
        if piece > 1 { self.write(&log::line(&header)?) } else { Ok(()) }
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.bytes += bytes.len() as u64;
        self.file.write_all(bytes)
    }

    fn rotate(&mut self) -> io::Result<()> {
        let closed = piece_path(&self.path, self.piece);
        if closed.exists() {
            return Err(io::Error::other(format!(
                "cannot be closed as {}, which exists",
                closed.display()
            )));
        }
        fs::rename(&self.path, closed)?;
        self.file = open_to_append(&self.path)?;
        self.begin(self.piece + 1)
    }

    /// `lines` are whole ones, unless they could not be encoded.
    pub(super) fn append(&mut self, lines: io::Result<Vec<u8>>) -> Result<(), Error> {
        let is_full = self.piece_bytes.is_some_and(|most| self.bytes >= most.get());
        let appended = lines.and_then(|lines| {
            if is_full && !lines.is_empty() {
                self.rotate()?;
            }
            self.write(&lines)
        });
        appended.map_err(|cause| Error::file(&self.path, cause))
    }
}
