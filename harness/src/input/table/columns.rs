//! Names a table's columns: by what a user says, and in messages.

use std::str::FromStr;

use clap::ValueEnum;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::rows::{Row, folded};
use crate::InputError;
use crate::error::suggest;

const MOST_LISTED: usize = 12;

/// Which column has each role. It is written as `node=instance,start=2`: a column is given by its
/// heading, or by its number from 1.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Columns<Role>(Vec<(Role, String)>);

impl<Role: ValueEnum + PartialEq> FromStr for Columns<Role> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut columns = Vec::<(Role, String)>::new();
        for part in text.split(',') {
            let Some((name, column)) = part.split_once('=') else {
                // A heading may have a comma in it.
                let (_, last) = columns.last_mut().ok_or("expected ROLE=COLUMN,...")?;
                last.extend([",", part].into_iter().filter(|_| !part.trim().is_empty()));
                continue;
            };
            let role = Role::from_str(name.trim(), true).map_err(|_| {
                let known = Role::value_variants().iter().filter_map(Role::to_possible_value);
                let known = known.collect_vec();
                format!(
                    "`{name}` is no role; {}",
                    suggest(name, known.iter().map(|it| it.get_name()))
                )
            })?;
            if columns.iter().any(|(other, _)| *other == role) {
                return Err(format!("`{name}` is given twice"));
            }
            columns.push((role, column.trim().to_owned()));
        }
        Ok(Self(columns))
    }
}

impl<Role: Copy> Columns<Role> {
    /// Whether `row` has a heading that is asked for by name.
    pub(in crate::input) fn are_headed_in(&self, row: &Row<'_>) -> bool {
        let mut names = self.0.iter().map(|(_, it)| it).filter(|it| it.parse::<usize>().is_err());
        names.any(|name| row.fields.iter().any(|heading| folded(heading) == folded(name)))
    }

    /// The place of each among the fields of `top`, which is the header if there is one.
    pub(in crate::input) fn find(
        &self,
        top: &Row<'_>,
        option: &str,
    ) -> Result<Vec<(Role, usize)>, InputError> {
        let error = |cause: String| top.error(format!("{cause}; the columns are {}", listed(top)));
        let mut found = Vec::new();
        for (role, name) in &self.0 {
            let headed = top.fields.iter().positions(|heading| folded(heading) == folded(name));
            let column = match name.parse::<usize>() {
                Ok(number) => number.checked_sub(1).filter(|&it| it < top.width),
                Err(_) => headed.at_most_one().map_err(|_| {
                    error(format!("two columns are headed `{name}`, so give {option} a number"))
                })?,
            };
            let column = column
                .ok_or_else(|| error(format!("has no column `{name}`, which {option} names")))?;
            if found.iter().any(|&(_, other)| other == column) {
                return Err(error(format!("{option} gives `{name}` two roles")));
            }
            found.push((*role, column));
        }
        Ok(found)
    }
}

/// A column's heading or, if it has none, its number.
pub(in crate::input) fn label(header: Option<&Row<'_>>, column: usize) -> String {
    let heading = header.map(|row| row.quote(column)).filter(|it| !it.is_empty());
    heading.unwrap_or_else(|| (column + 1).to_string())
}

/// A column of units is not read, so the user must name the unit with `option`.
pub(in crate::input) fn check_no_units_column(
    header: Option<&Row<'_>>,
    option: &str,
) -> Result<(), InputError> {
    let found = header.and_then(|row| {
        Some((row, row.fields.iter().position(|it| ["unit", "units"].contains(&&*folded(it)))?))
    });
    found.map_or(Ok(()), |(row, column)| {
        Err(row.blame(column, &format!("but a column of units is not read; if every row has the same, name it with {option}")))
    })
}

/// The fields of a row, numbered.
pub(in crate::input) fn listed(row: &Row<'_>) -> String {
    let shown =
        (0..row.fields.len().min(MOST_LISTED)).map(|it| format!("{} `{}`", it + 1, row.quote(it)));
    shown.chain((row.fields.len() > MOST_LISTED).then(|| "...".to_owned())).join(", ")
}

/// The words of a heading such as `Start (ms)`, `start_ms` or `startMs`, in lower case.
pub(in crate::input) fn words(heading: &str) -> Vec<String> {
    let mut spaced = String::new();
    for letter in heading.chars() {
        if letter.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(letter);
    }
    spaced
        .split(|letter: char| !letter.is_alphabetic())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
        .collect()
}
