//! The verdict on a Jepsen history, as text and as JSON.

use std::fmt;

use replicheck_model::consistency::{Entry, EntryId, GaveUp, LINEARIZABLE, Limits};
use serde_json::json;

use super::Status;
use crate::JepsenHistory;
use crate::input::printable;

const JSON_VERSION: u32 = 1;
/// A conflict is this long only if a limit stopped the search for a shorter one.
const MOST_OPERATIONS_LISTED: usize = 40;

/// Whether a history is linearizable.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum HistoryVerdict {
    /// It is, on every key.
    Linearizable,
    /// It is not. These operations cannot be ordered, whatever the others did.
    NotLinearizable(Vec<EntryId>),
    /// A limit was reached first.
    GaveUp(GaveUp),
}

/// A history and its verdict. `Display` gives the text that `replicheck history` prints.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HistoryReport<'h> {
    /// What was judged.
    pub history: &'h JepsenHistory,
    /// What came of it.
    pub verdict: HistoryVerdict,
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

impl<'h> HistoryReport<'h> {
    /// Judges `history` within `limits`.
    pub fn new(history: &'h JepsenHistory, limits: Limits) -> Self {
        let operations = history.history();
        let verdict = match operations.check(LINEARIZABLE, limits) {
            Ok(None) => HistoryVerdict::Linearizable,
            Ok(Some(found)) => HistoryVerdict::NotLinearizable(operations.conflict(&found, limits)),
            Err(limit) => HistoryVerdict::GaveUp(limit),
        };
        Self { history, verdict }
    }

    /// What decides the exit status.
    pub fn status(&self) -> Status {
        match self.verdict {
            HistoryVerdict::Linearizable => Status::AsExpected,
            HistoryVerdict::NotLinearizable(_) => Status::Unexpected,
            HistoryVerdict::GaveUp(_) => Status::Inconclusive,
        }
    }

    fn conflict(&self) -> Vec<Entry> {
        let HistoryVerdict::NotLinearizable(ids) = &self.verdict else { return Vec::new() };
        ids.iter().map(|id| self.history.history().entries()[id.0]).collect()
    }

    fn register(&self, entry: Entry) -> String {
        self.history
            .key(entry.key)
            .map_or_else(|| "the register".to_owned(), |it| format!("key {it}"))
    }

    fn describe(&self, entry: Entry) -> String {
        let outcome = entry.ended.map(|(_, outcome)| outcome);
        entry
            .access
            .describe(&self.register(entry), outcome, &|it| self.history.value(it).to_owned())
    }

    fn process(&self, entry: Entry) -> &str {
        entry.client.map_or("", |client| self.history.process(client))
    }

    /// The object that `replicheck history --json` prints.
    pub fn to_json(&self) -> serde_json::Value {
        let (verdict, limit) = match self.verdict {
            HistoryVerdict::Linearizable => ("linearizable", None),
            HistoryVerdict::NotLinearizable(_) => ("not-linearizable", None),
            HistoryVerdict::GaveUp(GaveUp::Time) => ("gave-up", Some("time")),
            HistoryVerdict::GaveUp(_) => ("gave-up", Some("memory")),
        };
        let operation = |entry: Entry| {
            json!({
                "process": self.process(entry),
                "key": self.history.key(entry.key),
                "first_line": entry.began,
                "last_line": entry.ended.map(|(line, _)| line),
                "text": self.describe(entry),
            })
        };
        json!({
            "version": JSON_VERSION,
            "file": self.history.place,
            "verdict": verdict,
            "limit": limit,
            "operations": self.history.history().entries().len(),
            "keys": self.history.key_count(),
            "conflict": self.conflict().into_iter().map(operation).collect::<Vec<_>>(),
        })
    }

    fn conflict_lines(&self) -> Vec<String> {
        let conflict = self.conflict();
        let Some(&first) = conflict.first() else { return Vec::new() };
        let initial = self.history.history().initial_value(first.key);
        let initial = initial.map_or("nothing", |value| self.history.value(value));
        let omitted = conflict.len().saturating_sub(MOST_OPERATIONS_LISTED);
        let rows = conflict[omitted..].iter().map(|&entry| {
            let lines = match entry.ended {
                Some((last, _)) => format!("lines {} to {last}", entry.began),
                None => format!("from line {}", entry.began),
            };
            [lines, format!("process {}", self.process(entry)), self.describe(entry)]
        });
        let register = self.register(first);
        let mut lines = vec![
            String::new(),
            format!("  At the start, {register} holds {initial}."),
            "  These operations cannot be ordered, whatever the others did:".to_owned(),
        ];
        lines.extend(
            (omitted > 0).then(|| format!("    ({} not shown)", counted(omitted, "earlier one"))),
        );
        lines.extend(super::story::aligned(rows.collect()).map(|row| format!("    {row}")));
        lines
    }
}

impl fmt::Display for HistoryReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let JepsenHistory { place, form, other_lines, .. } = self.history;
        let verdict = match self.verdict {
            HistoryVerdict::Linearizable => "linearizable",
            HistoryVerdict::NotLinearizable(_) => "not linearizable",
            HistoryVerdict::GaveUp(GaveUp::Time) => {
                "no verdict in the time that --max-seconds allows"
            }
            HistoryVerdict::GaveUp(_) => "no verdict in the memory that --max-memory allows",
        };
        let mut reading = format!(
            "  {} on {}, read as {form}",
            counted(self.history.history().entries().len(), "operation"),
            counted(self.history.key_count(), "key"),
        );
        if *other_lines > 0 {
            reading += &format!("; passed over {}", counted(*other_lines, "other line"));
        }
        let mut lines =
            [format!("{place}: {verdict}"), reading].into_iter().chain(self.conflict_lines());
        lines.try_for_each(|line| writeln!(f, "{}", printable(&line)))
    }
}
