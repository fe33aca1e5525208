//! Reads the step logs of a cluster's nodes.

use std::path::{Path, PathBuf};

use itertools::Itertools;
use replicheck_impl::NodeId;
use replicheck_impl::runtime::limits;
use replicheck_impl::runtime::log::{FORMAT, Header, StepId, Synced};
use serde_json::{Value, json};

use super::lines::{Line, Piece, Spot, lines};
use crate::input::{Lines, matching_files_under, parse_line};
use crate::{InputError, Scenario};

/// One life of a node.
#[derive(Debug)]
pub(super) struct Life {
    pub(super) header: Header,
    pub(super) spot: Spot,
    /// How many steps it has.
    pub(super) steps: u64,
    /// The last step whose writes it says were committed.
    pub(super) synced: Option<StepId>,
}

/// One node's log. It has at least one life. Its steps stay in its files until they are taken.
#[derive(Debug)]
pub(super) struct Log {
    pub(super) pieces: Vec<Piece>,
    pub(super) node: NodeId,
    pub(super) lives: Vec<Life>,
}

/// The step logs of a cluster, one for each node.
#[derive(Debug)]
pub struct Logs(pub(super) Vec<Log>);

/// Fails unless `pieces`, which are in order, are all of a log up to the last of them.
fn check_numbers(pieces: &[Piece]) -> Result<(), InputError> {
    let Some((due, piece)) = (1..).zip(pieces).find(|(due, it)| it.number != *due) else {
        return Ok(());
    };
    let cause = match pieces
        .iter()
        .find(|it| it.number == piece.number && !std::ptr::eq(*it, piece))
    {
        Some(other) => format!("is a log of node {}, and so is {}", piece.node, other.place),
        None => format!(
            "is piece {} of the log of node {}, but piece {due} is missing; name every piece, or their folder",
            piece.number, piece.node
        ),
    };
    Err(InputError::new(&piece.place, cause))
}

impl Log {
    fn read(node: NodeId, pieces: Vec<Piece>) -> Result<Self, InputError> {
        check_numbers(&pieces)?;
        let mut lives = Vec::<Life>::new();
        for line in lines(&pieces) {
            let (spot, line) = line?;
            let objection = match (line, lives.last_mut()) {
                (Line::Header(header), _) if header.node != node => {
                    format!("is {}'s, but the log began as {node}'s", header.node)
                }
                (Line::Header(Header { recovered: Some(_), .. }), None) => {
                    format!(
                        "begins after {node} had a store; a log must go back to the node's first start"
                    )
                }
                (Line::Header(_), _) if node.index() >= limits::NODES => {
                    format!("no node is named {node}")
                }
                (Line::Header(header), _) => {
                    lives.push(Life { header, spot, steps: 0, synced: None });
                    continue;
                }
                (Line::Synced(Synced { synced }), Some(life)) => {
                    life.synced = Some(StepId(life.header.run, synced));
                    continue;
                }
                (Line::Entry(_), Some(life)) => {
                    life.steps += 1;
                    continue;
                }
                (_, None) => "is not a log's header".to_owned(),
            };
            return Err(spot.error(&pieces, objection));
        }
        match lives.is_empty() {
            true => Err(InputError::new(&pieces[0].place, "has no log's header")),
            false => Ok(Self { pieces, node, lives }),
        }
    }
}

impl Logs {
    /// Looks over files, and over the logs among the files under folders. A line that
    /// a crash cut short is left out. The files are read again when the logs are replayed.
    pub fn read(paths: &[PathBuf]) -> Result<Self, InputError> {
        let mut pieces = Vec::new();
        for path in paths {
            let files = match path.is_dir() {
                true => matching_files_under(path, &Self::is_log)?,
                false => vec![path.clone()],
            };
            for file in files {
                pieces.extend(Piece::open(&file)?);
            }
        }
        pieces.sort_by_key(|piece| (piece.node, piece.number));
        let by_node = pieces.into_iter().chunk_by(|piece| piece.node);
        let logs: Vec<_> = by_node
            .into_iter()
            .map(|(node, pieces)| Log::read(node, pieces.collect()))
            .try_collect()?;
        let Some(first) = logs.first() else {
            let place = paths.iter().map(|path| path.display()).join(" ");
            return Err(InputError::new(
                place,
                "has no node's log; a node writes one if given --step-log",
            ));
        };
        let settings = &first.lives[0].header.settings;
        for log in &logs {
            if let Some(other) = log.lives.iter().find(|life| life.header.settings != *settings) {
                let cause =
                    format!("has other settings than {} begins with", first.pieces[0].place);
                return Err(other.spot.error(&log.pieces, cause));
            }
        }
        Ok(Self(logs))
    }

    /// Whether the file begins as a log or a piece of one does.
    pub(crate) fn is_log(path: &Path) -> bool {
        let first = path.is_file().then(|| Lines::open(path).ok()?.next()?.ok()).flatten();
        first.is_some_and(|(_, text)| {
            text.chars().take(512).collect::<String>().contains(&format!("\"{FORMAT}"))
        })
    }

    /// The nodes' settings, with room for each node. A real node starts with a view of its own, so
    /// it does not matter which of them are founders.
    pub(crate) fn scenario(&self) -> Result<Scenario, InputError> {
        let Log { pieces, lives, .. } = &self.0[0];
        let Life { header, spot, .. } = &lives[0];
        let (place, line) = (spot.place(pieces), spot.line);
        let table: serde_json::Map<_, _> =
            parse_line(place, (line, &header.settings), "a log with a scenario for its settings")?;
        let name = format!(
            "{}/cluster",
            table.get("protocol").and_then(Value::as_str).unwrap_or_default()
        );
        let room =
            [("nodes", json!(1)), ("spares", json!(limits::NODES - 1)), ("ring", json!("hashed"))];
        Ok(Scenario::embedded(&name, table, place, line)?.pinned(room))
    }
}
