//! `--set KEY=VALUE`.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Table;
use super::source::{fold_value, parse_toml};
use crate::InputError;

const DEEPEST_KEY: usize = 8;

/// A new value for one dotted scenario key, parsed from `faults.drop=2`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Override {
    key: String,
    text: String,
}

impl FromStr for Override {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let is_key = |key: &str| {
            key.split('.').count() <= DEEPEST_KEY && key.split('.').all(|part| !part.is_empty())
        };
        match text.split_once('=') {
            Some((key, value)) if is_key(key.trim()) => {
                Ok(Self { key: key.trim().to_ascii_lowercase(), text: value.trim().to_owned() })
            }
            _ => Err("expected KEY=VALUE, such as faults.drop=2".to_owned()),
        }
    }
}

impl fmt::Display for Override {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}={}", self.key, self.text)
    }
}

impl Override {
    pub(crate) fn count(key: &str, count: usize) -> Self {
        Self { key: key.to_owned(), text: count.to_string() }
    }

    pub(crate) fn key(&self) -> &str {
        &self.key
    }

    /// The same change to `key`, as a list even if it was given as one value, or without brackets.
    pub(crate) fn moved_to(&self, key: &str, as_list: bool) -> Self {
        let is_bare = as_list && !self.text.starts_with('[');
        Self {
            key: key.to_owned(),
            text: if is_bare { format!("[{}]", self.text) } else { self.text.clone() },
        }
    }

    /// Whether one of this key and `key` is the other, or lies under it.
    pub(crate) fn concerns(&self, key: &str) -> bool {
        let mine =
            self.key.strip_prefix("sim.").filter(|_| !key.starts_with("sim")).unwrap_or(&self.key);
        mine.split('.').zip(key.split('.')).all(|(mine, theirs)| mine == theirs)
    }

    pub(crate) fn apply(&self, mut table: &mut Table) -> Result<(), InputError> {
        let error = |cause: String| InputError::new(format!("--set {self}"), cause);
        // A shell eats quotes, so whatever is not a TOML value is a string.
        let parsed = parse_toml("", &format!("value = {}", self.text))
            .ok()
            .and_then(|mut line| line.remove("value"));
        let value = parsed.unwrap_or_else(|| self.text.as_str().into());
        let value =
            fold_value(&self.key, value).map_err(|key| error(format!("`{key}` is given twice")))?;
        let mut path = self.key.split('.');
        let last = path.next_back().unwrap_or_default();
        for key in path {
            let inner = table.entry(key).or_insert_with(|| Value::Object(Table::new()));
            table =
                inner.as_object_mut().ok_or_else(|| error(format!("`{key}` is not a table")))?;
        }
        table.insert(last.to_owned(), value);
        Ok(())
    }
}
