//! A protocol as data: what each node does, in each phase, about each event.

use std::fmt;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

pub const NODES: usize = 3;
pub const PHASES: u8 = 3;
pub const MESSAGES: u8 = 3;
pub const TIMERS: u8 = 2;
pub const RECORDS: u8 = 2;
pub const REPLIES: u8 = 2;

/// An event, as a row names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Trigger {
    /// The node starts, with a bit for each record on its disk.
    Start(u8),
    ViewChanged,
    Message(u8),
    Timer(u8),
    /// A request, which is its own serial.
    Request(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Command {
    Send {
        to: usize,
        message: u8,
    },
    Set(u8),
    Ensure(u8),
    Cancel(u8),
    /// Writes a record, which has no contents.
    Store(u8),
    Sync,
    /// Syncs too, or else the unsynced writes could grow without end.
    Erase(u8),
    Reply(u8),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Reaction {
    pub commands: Vec<Command>,
    pub next_phase: u8,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Row {
    pub node: usize,
    pub phase: u8,
    pub trigger: Trigger,
    /// The node chooses one.
    pub reactions: Vec<Reaction>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Table {
    /// An event with no row is ignored.
    pub rows: Vec<Row>,
    pub timer_ms: [u64; TIMERS as usize],
    /// How often a node replies between two starts. A history is finite only with a limit.
    pub most_replies: Option<u8>,
}

impl Table {
    pub fn reactions(&self, node: usize, phase: u8, trigger: Trigger) -> &[Reaction] {
        let applies = |row: &&Row| (row.node, row.phase, row.trigger) == (node, phase, trigger);
        self.rows.iter().find(applies).map_or(&[], |row| &row.reactions)
    }

    pub fn has_replies(&self) -> bool {
        let reactions = self.rows.iter().flat_map(|row| &row.reactions);
        reactions.flat_map(|it| &it.commands).any(|command| matches!(command, Command::Reply(_)))
    }
}

pub fn node_name(node: usize) -> char {
    char::from(b'a' + node as u8)
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Send { to, message } => write!(f, "Send({message} to {})", node_name(to)),
            _ => write!(f, "{self:?}"),
        }
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "timers of {:?} ms, most replies {:?}", self.timer_ms, self.most_replies)?;
        for Row { node, phase, trigger, reactions } in &self.rows {
            let describe = |it: &Reaction| {
                format!("[{}] to phase {}", it.commands.iter().join(", "), it.next_phase)
            };
            let reactions = reactions.iter().map(describe).join(" or ");
            writeln!(f, "  {} in phase {phase}, on {trigger:?}: {reactions}", node_name(*node))?;
        }
        Ok(())
    }
}
