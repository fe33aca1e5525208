//! Where a scenario came from, so that an error can name the line.

use std::collections::BTreeSet;

use serde_json::Value;
use toml::de::DeTable;

use super::Table;
use crate::InputError;

#[derive(Clone, Debug)]
pub(super) enum Source {
    Toml { place: String, text: String },
    Header { place: String, line: usize },
}

fn line_of(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

pub(crate) fn parse_toml(place: &str, text: &str) -> Result<Table, InputError> {
    toml::from_str(text).map_err(|error| {
        let line = line_of(text, error.span().map_or(0, |span| span.start));
        InputError::on_line(place, line, format!("not valid TOML: {}", error.message().trim()))
    })
}

/// `text` without the commas and semicolons that end lines where TOML allows none.
pub(super) fn without_trailing_separators(text: &str) -> String {
    let (_, errors) = DeTable::parse_recoverable(text);
    let faults: BTreeSet<_> = errors.iter().filter_map(|error| Some(error.span()?.start)).collect();
    let (mut mended, mut start) = (String::new(), 0);
    for line in text.split_inclusive('\n') {
        let fault = faults.range(start..start + line.len()).next().map(|at| at - start);
        start += line.len();
        if let Some(fault) = fault {
            let comment = line.match_indices('#').map(|(at, _)| at).find(|&at| at > fault);
            mended += line[..comment.unwrap_or(line.len())]
                .trim_end_matches([',', ';', ' ', '\t', '\r', '\n']);
            mended.push('\n');
        } else {
            mended += line;
        }
    }
    mended
}

impl Source {
    /// Blames the line with as much of `path` as is written down.
    pub(super) fn error(&self, path: &[&str], cause: impl ToString) -> InputError {
        match self {
            Self::Header { place, line } => InputError::on_line(place, *line, cause),
            Self::Toml { place, text } => {
                let offset =
                    DeTable::parse(text).ok().and_then(|root| offset_of(root.get_ref(), path));
                InputError::on_line(place, line_of(text, offset.unwrap_or(0)), cause)
            }
        }
    }

    /// Where the given line of the text under `key` stands.
    pub(super) fn line_within(&self, key: &str, line: usize) -> Option<usize> {
        let Self::Toml { text, .. } = self else { return None };
        let root = DeTable::parse(text).ok()?;
        let (_, value) =
            root.get_ref().iter().find(|(name, _)| name.get_ref().eq_ignore_ascii_case(key))?;
        let span = value.span();
        // TOML drops a line break that comes straight after three opening quotes.
        let is_dropped = text.get(span.start + 3..)?.starts_with(['\r', '\n']);
        Some(
            (line_of(text, span.start) + usize::from(is_dropped) + line)
                .min(line_of(text, span.end)),
        )
    }
}

fn offset_of(table: &DeTable<'_>, path: &[&str]) -> Option<usize> {
    let (first, rest) = path.split_first()?;
    let (key, value) = table.iter().find(|(key, _)| key.get_ref().eq_ignore_ascii_case(first))?;
    let deeper = value.get_ref().as_table().and_then(|inner| offset_of(inner, rest));
    Some(deeper.unwrap_or(key.span().start))
}

/// Lower-cases every key and every value but the description and the script.
/// Fails with a key that is then there twice.
pub(crate) fn fold_case(table: Table) -> Result<Table, String> {
    let mut folded = Table::new();
    for (key, value) in table {
        let key = key.to_ascii_lowercase();
        let value = fold_value(&key, value)?;
        if folded.insert(key.clone(), value).is_some() {
            return Err(key);
        }
    }
    Ok(folded)
}

pub(super) fn fold_value(key: &str, value: Value) -> Result<Value, String> {
    Ok(match value {
        Value::String(text) if !matches!(key, "description" | "script") => {
            text.trim().to_ascii_lowercase().into()
        }
        Value::Object(table) => fold_case(table)?.into(),
        other => other,
    })
}
