//! Reads the step logs of a cluster's nodes.

use std::io::Read;
use std::path::{Path, PathBuf};

use replicheck_impl::NodeId;
use replicheck_impl::runtime::limits;
use replicheck_impl::runtime::log::{FORMAT, Header, StepId, Synced, VERSION};
use serde::de::IgnoredAny;
use serde_json::{Value, json};

use crate::input::files_under;
use crate::input::parse_line;
use crate::input::{MIB, read_text};
use crate::{InputError, Scenario};

/// A line's number and text.
pub(super) type Line = (usize, String);

/// One life of a node.
#[derive(Debug)]
pub(super) struct Life {
    pub(super) header: Header,
    pub(super) line: usize,
    /// JSON, which only the protocol can read further.
    pub(super) entries: Vec<Line>,
    /// The last step whose writes it says were committed.
    pub(super) synced: Option<StepId>,
}

/// One node's log. It has at least one life.
#[derive(Debug)]
pub(super) struct Log {
    pub(super) place: String,
    pub(super) node: NodeId,
    pub(super) lives: Vec<Life>,
}

/// The step logs of a cluster, one for each node.
#[derive(Debug)]
pub struct Logs(pub(super) Vec<Log>);

fn header(place: &str, (line, text): (usize, &str)) -> Result<Header, InputError> {
    let loose: Value = parse_line(place, (line, text), "a log's header")?;
    if loose["format"] == FORMAT && loose["version"] != VERSION {
        let cause = format!(
            "the log is of version {}, but this release reads only version {VERSION}",
            loose["version"]
        );
        return Err(InputError::on_line(place, line, cause));
    }
    parse_line(place, (line, text), "a log's header")
}

impl Log {
    fn read(path: &Path) -> Result<Option<Self>, InputError> {
        let (place, text) = (path.display().to_string(), read_text(path, 1024 * MIB)?);
        let mut lines =
            (1..).zip(text.lines().map(str::trim)).filter(|(_, it)| !it.is_empty()).peekable();
        let is_header = |text: &str| text.starts_with("{\"f") || text.contains("\"recovered\"");
        let mut lives = Vec::<Life>::new();
        while let Some((line, text)) = lines.next() {
            let is_last_of_life = lines.peek().is_none_or(|(_, next)| is_header(next));
            if is_last_of_life
                && serde_json::from_str::<IgnoredAny>(text).is_err_and(|it| it.is_eof())
            {
                continue;
            }
            match lives.last_mut() {
                Some(life) if text.starts_with("{\"synced\"") => {
                    let Synced { synced } = parse_line(&place, (line, text), "a commit")?;
                    life.synced = Some(StepId(life.header.run, synced));
                }
                Some(life) if !is_header(text) => life.entries.push((line, text.to_owned())),
                _ => lives.push(Life {
                    header: header(&place, (line, text))?,
                    line,
                    entries: Vec::new(),
                    synced: None,
                }),
            }
        }
        let Some(first) = lives.first() else { return Ok(None) };
        let (node, line) = (first.header.node, first.line);
        if first.header.recovered.is_some() {
            let cause = format!(
                "begins after {node} had a store; a log must go back to the node's first start"
            );
            return Err(InputError::on_line(place, line, cause));
        }
        if node.index() >= limits::NODES {
            return Err(InputError::on_line(place, line, format!("no node is named {node}")));
        }
        if let Some(stranger) = lives.iter().find(|life| life.header.node != node) {
            let cause = format!("is {}'s, but the log began as {node}'s", stranger.header.node);
            return Err(InputError::on_line(place, stranger.line, cause));
        }
        Ok(Some(Self { place, node, lives }))
    }
}

impl Logs {
    /// Reads files, and the logs among the `.jsonl` files under folders. A line that a crash cut short is left out.
    pub fn read(paths: &[PathBuf]) -> Result<Self, InputError> {
        let mut logs = Vec::<Log>::new();
        for path in paths {
            let files = match path.is_dir() {
                true => {
                    files_under(path, "jsonl")?.into_iter().filter(|it| Self::is_log(it)).collect()
                }
                false => vec![path.clone()],
            };
            for log in files.iter().filter_map(|file| Log::read(file).transpose()) {
                let log = log?;
                if let Some(other) = logs.iter().find(|other| other.node == log.node) {
                    let cause = format!("is a log of node {}, and so is {}", log.node, other.place);
                    return Err(InputError::new(log.place, cause));
                }
                logs.push(log);
            }
        }
        logs.sort_by_key(|log| log.node);
        let Some(first) = logs.first() else {
            let place = itertools::join(paths.iter().map(|path| path.display()), " ");
            return Err(InputError::new(
                place,
                "has no node's log; a node writes one if given --step-log",
            ));
        };
        let settings = &first.lives[0].header.settings;
        for log in &logs {
            if let Some(other) = log.lives.iter().find(|life| life.header.settings != *settings) {
                let cause = format!("has other settings than {} begins with", first.place);
                return Err(InputError::on_line(&log.place, other.line, cause));
            }
        }
        Ok(Self(logs))
    }

    /// Whether the file begins as a log does, in any encoding that has ASCII in it.
    pub(crate) fn is_log(path: &Path) -> bool {
        let mut start = Vec::new();
        let _ = std::fs::File::open(path).and_then(|file| file.take(512).read_to_end(&mut start));
        start.retain(|&byte| byte != 0);
        String::from_utf8_lossy(&start).contains(&format!("\"{FORMAT}\""))
    }

    /// The nodes' settings, with room for each node. A real node starts with a view of its own, so
    /// it does not matter which of them are founders.
    pub(crate) fn scenario(&self) -> Result<Scenario, InputError> {
        let Log { place, lives, .. } = &self.0[0];
        let Life { header, line, .. } = &lives[0];
        let table: serde_json::Map<_, _> =
            parse_line(place, (*line, &header.settings), "a log with a scenario for its settings")?;
        let name = format!(
            "{}/cluster",
            table.get("protocol").and_then(Value::as_str).unwrap_or_default()
        );
        let room =
            [("nodes", json!(1)), ("spares", json!(limits::NODES - 1)), ("ring", json!("hashed"))];
        Ok(Scenario::embedded(&name, table, place, *line)?.pinned(room))
    }
}
