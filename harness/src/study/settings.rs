//! A study's keys: its defaults, and what `--set` makes of them.

use std::fmt::{self, Display};

use itertools::Itertools;
use replicheck_model::Invalid;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{Size, Study};
use crate::error::suggest;
use crate::scenario::{Table, parse_toml, reworded};
use crate::{InputError, Override};

const MOST_VALUES: usize = 64;

pub(super) struct Keys {
    table: Table,
    /// The changes to these keys.
    own: Vec<(String, Override)>,
    /// The changes to the protocol's own.
    pub(super) passed_on: Vec<Override>,
    place: String,
}

impl Keys {
    pub(super) fn new(
        study: &Study,
        size: Size,
        overrides: &[Override],
    ) -> Result<Self, InputError> {
        let place = format!("study {}", study.name);
        let mut table = parse_toml(&place, study.quick)?;
        if size == Size::Full {
            table.extend(parse_toml(&place, study.full)?);
        }
        table.insert("seed".to_owned(), 0.into());
        let mut keys = Self { table, own: Vec::new(), passed_on: Vec::new(), place };
        overrides.iter().try_for_each(|change| keys.change(change))?;
        Ok(keys)
    }

    fn change(&mut self, change: &Override) -> Result<(), InputError> {
        let error = |cause: String| InputError::new(format!("--set {change}"), cause);
        let key = change.key().strip_prefix("params.").unwrap_or(change.key());
        let Some(is_list) = self.table.get(key).map(Value::is_array) else {
            let is_protocols = ["params.", "fixes."].iter().any(|it| change.key().starts_with(it));
            if is_protocols && self.table.contains_key("variant") {
                self.passed_on.push(change.clone());
                return Ok(());
            }
            return Err(error(format!(
                "unknown key `{key}`; {}",
                suggest(key, self.table.keys().map(String::as_str))
            )));
        };
        change.moved_to(key, is_list).apply(&mut self.table)?;
        if let Some(values) = self.table[key].as_array_mut() {
            *values = values.iter().unique().cloned().collect();
            values.sort_by(|a, b| a.as_f64().unwrap_or(0.0).total_cmp(&b.as_f64().unwrap_or(0.0)));
            if !(1..=MOST_VALUES).contains(&values.len()) {
                return Err(error(format!("`{key}` must have from 1 to {MOST_VALUES} values")));
            }
        }
        self.own.push((key.to_owned(), change.clone()));
        Ok(())
    }

    pub(super) fn read<T: DeserializeOwned>(&self) -> Result<T, InputError> {
        serde_path_to_error::deserialize(Value::Object(self.table.clone())).map_err(|error| {
            let key = error.path().iter().next().map(ToString::to_string).unwrap_or_default();
            self.error(&key, reworded(&key, &error.inner().to_string()))
        })
    }

    /// Blames the option that gave `key` its value, if one did.
    pub(super) fn error(&self, key: &str, cause: impl ToString) -> InputError {
        match self.own.iter().rfind(|(changed, _)| changed == key) {
            Some((_, change)) => InputError::new(format!("--set {change}"), cause),
            None => InputError::new(&self.place, cause),
        }
    }

    /// Fails unless each number under each key lies in the range beside it.
    pub(super) fn limit(&self, limits: &[(&str, f64, f64)]) -> Result<(), InputError> {
        for &(key, least, most) in limits {
            let value = &self.table[key];
            let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
            for number in values.iter().filter_map(Value::as_f64) {
                Invalid::unless_within(key, number, least, most)
                    .map_err(|it| self.error(key, it))?;
            }
        }
        Ok(())
    }
}

impl Display for Keys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let own = self.table.iter().map(|(key, value)| {
            format!("{key}={}", value.to_string().replace(['"', '[', ']'], ""))
        });
        own.chain(self.passed_on.iter().map(Override::to_string)).format(" ").fmt(f)
    }
}
