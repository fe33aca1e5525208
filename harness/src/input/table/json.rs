//! Reads JSON, or JSON Lines, as a table.
//!
//! Each element of a list is a row. So is each member of an object, with its key for a first field.
//! An object inside a row gives it more columns, and a list inside it makes it into several rows.

use std::fmt;

use itertools::Itertools;
use serde::de::{Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::Converted;
use crate::InputError;

const DEEPEST: usize = 8;
const MOST_COLUMNS: usize = 10_000;
/// Rows repeat their keys and fill their gaps, so a table can be far larger than its file.
const LONGEST_TABLE: usize = 512 << 20;
/// The heading of the column that has the keys.
const KEY: &str = "key";

/// A member of an object or, without a key, an element of a list.
type Child<'a> = (Option<String>, &'a RawValue);

struct Children;

impl<'a> Visitor<'a> for Children {
    type Value = Vec<Child<'a>>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list or an object")
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut list: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| list.next_element().transpose()).map_ok(|it| (None, it)).collect()
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose())
            .map_ok(|(key, it)| (Some(key), it))
            .collect()
    }
}

fn children(value: &RawValue) -> Vec<Child<'_>> {
    serde_json::Deserializer::from_str(value.get()).deserialize_any(Children).unwrap_or_default()
}

fn is_list(value: &RawValue) -> bool {
    value.get().starts_with('[')
}

fn is_container(value: &RawValue) -> bool {
    value.get().starts_with(['[', '{'])
}

/// Whether it has rows in it, and is not one itself.
fn has_rows(value: &RawValue) -> bool {
    is_container(value) && {
        let all = children(value);
        all.iter().any(|(_, it)| is_container(it)) || (all.is_empty() && is_list(value))
    }
}

fn scalar(value: &RawValue) -> String {
    match value.get() {
        "null" => String::new(),
        text => serde_json::from_str(text).unwrap_or_else(|_| text.to_owned()),
    }
}

/// A field, with its heading if it came from an object.
type Field = (Option<String>, String);

struct Flattener<'a> {
    place: &'a str,
    text: &'a str,
    /// An offset in the text and its line, so that lines are counted once.
    counted: (usize, usize),
    titles: Converted,
    headings: Vec<String>,
    /// Without their trailing empty fields, since the headings may yet grow.
    rows: Converted,
}

impl Flattener<'_> {
    fn line(&mut self, value: &RawValue) -> usize {
        let offset = value.get().as_ptr().addr() - self.text.as_ptr().addr();
        let (from, line) = Some(self.counted).filter(|it| it.0 <= offset).unwrap_or((0, 1));
        self.counted = (offset, line + self.text[from..offset].matches('\n').count());
        self.counted.1
    }

    fn error(&mut self, value: &RawValue, cause: impl ToString) -> InputError {
        InputError::on_line(self.place, self.line(value), cause)
    }

    fn deeper(&mut self, value: &RawValue, depth: usize) -> Result<usize, InputError> {
        match depth < DEEPEST {
            true => Ok(depth + 1),
            false => Err(self.error(value, format!("is nested more than {DEEPEST} deep"))),
        }
    }

    /// Finds the rows in `value`, which may be wrapped in objects that describe them.
    fn document(&mut self, value: &RawValue, depth: usize) -> Result<(), InputError> {
        let (mut members, depth) = (children(value), self.deeper(value, depth)?);
        if is_list(value) {
            return members
                .iter()
                .try_for_each(|(_, row)| self.record(row, Vec::new(), None, depth));
        }
        // pandas puts these beside its `data`, and they say nothing that the rows do not.
        if members.iter().any(|(key, _)| key.as_deref() == Some("data")) {
            members.retain(|(key, _)| !matches!(key.as_deref(), Some("index" | "schema")));
        }
        let nested = members.iter().positions(|(_, it)| has_rows(it)).collect_vec();
        if let [wrapped] = nested[..] {
            for (_, (key, other)) in members.iter().enumerate().filter(|(at, _)| *at != wrapped) {
                self.describe(key.as_deref().unwrap_or_default(), other)?;
            }
            let ((key, rows), line) = (&members[wrapped], self.line(members[wrapped].1));
            self.titles.push(line, key);
            return self.document(rows, depth);
        }
        self.rows.is_keyed = true;
        for (key, row) in members {
            if !is_container(row) && row.get() != "null" {
                let cause = format!(
                    "`{}` is not a row; expected a list or an object",
                    key.unwrap_or_default()
                );
                return Err(self.error(row, cause));
            }
            self.record(row, vec![(None, key.unwrap_or_default())], None, depth)?;
        }
        Ok(())
    }

    /// Takes in what stands beside the rows: a list of headings, or the like of a title.
    fn describe(&mut self, key: &str, value: &RawValue) -> Result<(), InputError> {
        let line = self.line(value);
        if !is_list(value) {
            let text = match is_container(value) {
                true => value.get().replace(['"', '{', '}', ','], " "),
                false => scalar(value),
            };
            self.titles.push(line, [format!("{key}: {text}")]);
        } else if self.headings.is_empty() {
            self.headings = children(value).iter().map(|(_, it)| scalar(it)).collect();
        } else {
            return Err(self.error(
                value,
                format!("`{key}` is a second list beside the rows; keep only the headings"),
            ));
        }
        Ok(())
    }

    /// Adds the rows of `value`, each beginning with `fields`. `name` is its key, if it is in a row.
    fn record(
        &mut self,
        value: &RawValue,
        mut fields: Vec<Field>,
        name: Option<&str>,
        depth: usize,
    ) -> Result<(), InputError> {
        let depth = self.deeper(value, depth)?;
        if !is_container(value) && fields.is_empty() {
            return Err(self.error(value, "is not a row; expected a list or an object"));
        }
        if is_list(value) && has_rows(value) {
            let rows = children(value);
            if rows.iter().all(|(_, row)| is_container(row)) {
                return rows
                    .iter()
                    .try_for_each(|(_, row)| self.record(row, fields.clone(), name, depth));
            }
        }
        let mut lists = Vec::new();
        self.gather(value, name, (&mut fields, &mut lists), depth)?;
        match &lists[..] {
            [] => self.add(value, fields),
            [(name, list)] => self.record(list, fields, name.as_deref(), depth),
            [_, (_, second), ..] => {
                Err(self.error(second, "is a second list in one row; keep one"))
            }
        }
    }

    fn gather<'v>(
        &mut self,
        value: &'v RawValue,
        name: Option<&str>,
        (fields, lists): (&mut Vec<Field>, &mut Vec<Child<'v>>),
        depth: usize,
    ) -> Result<(), InputError> {
        for (number, (key, child)) in (1..).zip(children(value)) {
            let heading = match (name, key) {
                (Some(name), key) => {
                    Some(format!("{name}.{}", key.unwrap_or_else(|| format!("{number}"))))
                }
                (None, key) => key,
            };
            if is_list(child) && has_rows(child) && !children(child).is_empty() {
                lists.push((heading, child));
            } else if is_container(child) {
                let depth = self.deeper(child, depth)?;
                self.gather(child, heading.as_deref(), (fields, lists), depth)?;
            } else {
                fields.push((heading, scalar(child)));
            }
        }
        Ok(())
    }

    fn add(&mut self, value: &RawValue, fields: Vec<Field>) -> Result<(), InputError> {
        let is_headed = fields.iter().any(|(heading, _)| heading.is_some());
        let mut row = Vec::<Option<String>>::new();
        for (place, (heading, text)) in fields.into_iter().enumerate() {
            let column = match heading.or_else(|| is_headed.then(|| KEY.to_owned())) {
                Some(heading) => self.column(heading, row.len()),
                None => place,
            };
            if column >= MOST_COLUMNS {
                return Err(
                    self.error(value, format!("is past the limit of {MOST_COLUMNS} columns"))
                );
            }
            row.resize(row.len().max(column + 1), None);
            if row[column].replace(text).is_some() {
                let cause = format!("has `{}` twice", self.headings[column]);
                return Err(self.error(value, cause));
            }
        }
        let line = self.line(value);
        self.rows.push(line, row.into_iter().map(Option::unwrap_or_default));
        match self.rows.text.len() > LONGEST_TABLE {
            true => Err(self
                .error(value, format!("makes a table of more than {} MiB", LONGEST_TABLE >> 20))),
            false => Ok(()),
        }
    }

    /// Most rows have their keys in one order, so the search begins at `likely`.
    fn column(&mut self, heading: String, likely: usize) -> usize {
        let mut all = (likely..self.headings.len()).chain(0..likely.min(self.headings.len()));
        all.find(|&it| self.headings[it] == heading).unwrap_or_else(|| {
            self.headings.push(heading);
            self.headings.len() - 1
        })
    }

    fn finish(self) -> Converted {
        let Self { titles: mut table, headings, rows, .. } = self;
        table.is_keyed = rows.is_keyed && !headings.is_empty();
        if !headings.is_empty() {
            table.push(rows.lines.first().copied().unwrap_or(1), &headings);
        }
        table.text += &rows.text;
        table.lines.extend(rows.lines);
        table
    }
}

/// The table in `text`, if that is JSON.
pub(super) fn convert(place: &str, text: &str) -> Result<Option<Converted>, InputError> {
    let start = text.trim_start();
    let second = start.get(1..).unwrap_or_default().trim_start();
    let is_lines_of_lists =
        || start.lines().next().is_some_and(|it| serde_json::from_str::<&RawValue>(it).is_ok());
    // A title or an IPv6 address may begin with a bracket too.
    if !(start.starts_with('{') && second.starts_with(['"', '}'])
        || start.starts_with('[') && (second.starts_with(['[', '{', ']']) || is_lines_of_lists()))
    {
        return Ok(None);
    }
    let documents = serde_json::Deserializer::from_str(text).into_iter::<&RawValue>();
    let documents: Vec<_> = documents.try_collect().map_err(|error: serde_json::Error| {
        let cause = error.to_string().replace(&format!(" line {}", error.line()), "");
        InputError::on_line(place, error.line(), format!("is not JSON: {cause}"))
    })?;
    let (titles, headings, rows) = Default::default();
    let mut flattener = Flattener { place, text, counted: (0, 1), titles, headings, rows };
    match documents[..] {
        [only] if has_rows(only) => flattener.document(only, 0)?,
        _ => documents.iter().try_for_each(|row| flattener.record(row, Vec::new(), None, 0))?,
    }
    Ok(Some(flattener.finish()))
}
