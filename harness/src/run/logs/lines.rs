//! The lines of one node's log, across its pieces. None is kept, so a log may be of any length.

use std::path::{Path, PathBuf};

use replicheck_impl::NodeId;
use replicheck_impl::runtime::log::{self, Header, Synced};
use replicheck_impl::runtime::log_file::{self, PieceHeader};
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::Value;

use crate::InputError;
use crate::input::{Lines, parse_line};

/// One file of a log.
#[derive(Debug)]
pub(super) struct Piece {
    path: PathBuf,
    pub(super) place: String,
    pub(super) node: NodeId,
    /// From 1.
    pub(super) number: u64,
}

/// Where a line is: the place of its piece among those of its log, and its number in that.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spot {
    piece: usize,
    pub(super) line: usize,
}

impl Spot {
    pub(super) fn place(self, pieces: &[Piece]) -> &str {
        &pieces[self.piece].place
    }

    pub(super) fn error(self, pieces: &[Piece], cause: impl ToString) -> InputError {
        InputError::on_line(self.place(pieces), self.line, cause)
    }
}

pub(super) enum Line {
    Header(Header),
    Synced(Synced),
    /// JSON, which only the protocol can read further.
    Entry(String),
}

fn is_header(text: &str) -> bool {
    text.starts_with("{\"f") || text.contains("\"recovered\"")
}

fn is_piece_header(text: &str) -> bool {
    text.contains(log_file::FORMAT)
}

/// Whether a crash has cut the line short.
fn is_torn(text: &str) -> bool {
    serde_json::from_str::<IgnoredAny>(text).is_err_and(|it| it.is_eof())
}

fn header<T: DeserializeOwned>(
    place: &str,
    line: (usize, &str),
    (format, version): (&str, u32),
) -> Result<T, InputError> {
    let loose: Value = parse_line(place, line, "a log's header")?;
    if loose["format"] == format && loose["version"] != version {
        let cause = format!(
            "the log is of version {}, but this release reads only version {version}",
            loose["version"]
        );
        return Err(InputError::on_line(place, line.0, cause));
    }
    parse_line(place, line, "a log's header")
}

impl Piece {
    /// Reads only its first whole line, and gives `None` if it has none.
    pub(super) fn open(path: &Path) -> Result<Option<Self>, InputError> {
        let mut lines =
            Lines::open(path)?.filter(|line| !line.as_ref().is_ok_and(|it| is_torn(&it.1)));
        let Some((line, text)) = lines.next().transpose()? else { return Ok(None) };
        let place = path.display().to_string();
        let (node, number) = match is_piece_header(&text) {
            true => header(&place, (line, &text), (log_file::FORMAT, log_file::VERSION))
                .map(|it: PieceHeader| (it.node, it.piece))?,
            false => header(&place, (line, &text), (log::FORMAT, log::VERSION))
                .map(|it: Header| (it.node, 1))?,
        };
        Ok(Some(Self { path: path.to_owned(), place, node, number }))
    }
}

/// Every line of `pieces` but their own headers, and a last one of a life that a crash cut short.
pub(super) fn lines(pieces: &[Piece]) -> impl Iterator<Item = Result<(Spot, Line), InputError>> {
    let texts = pieces.iter().enumerate().flat_map(|(piece, Piece { path, .. })| {
        let (lines, unopened) =
            Lines::open(path).map_or_else(|it| (None, Some(Err(it))), |it| (Some(it), None));
        lines
            .into_iter()
            .flatten()
            .chain(unopened)
            .map(move |it| it.map(|(line, text)| (Spot { piece, line }, text)))
    });
    let mut texts = texts
        .filter(|it| !it.as_ref().is_ok_and(|(_, text)| is_header(text) && is_piece_header(text)))
        .peekable();
    let whole = std::iter::from_fn(move || {
        loop {
            let line = texts.next()?;
            let is_last_of_life =
                texts.peek().is_none_or(|it| it.as_ref().is_ok_and(|it| is_header(&it.1)));
            if !(is_last_of_life && line.as_ref().is_ok_and(|it| is_torn(&it.1))) {
                return Some(line);
            }
        }
    });
    whole.map(|line| {
        let (spot, text) = line?;
        let (place, numbered) = (spot.place(pieces), (spot.line, &*text));
        let line = match () {
            () if text.starts_with("{\"synced\"") => {
                Line::Synced(parse_line(place, numbered, "a commit")?)
            }
            () if is_header(&text) => {
                Line::Header(header(place, numbered, (log::FORMAT, log::VERSION))?)
            }
            () => Line::Entry(text),
        };
        Ok((spot, line))
    })
}
