//! Reads numbers with either mark for decimals, and without guessing.

use std::cell::OnceCell;

use itertools::Itertools;

use super::rows::{Row, Rows, Separator};
use crate::{Decimal, InputError, Unit};

const MISSING: [&str; 14] =
    ["-", "--", "–", "?", "*", "na", "n/a", "#n/a", "nan", "null", "none", "inf", "nat", "\\n"];

/// Whether a field is empty, or has one of the marks that programs write for no value.
pub(in crate::input) fn is_missing(field: &str) -> bool {
    field.is_empty() || MISSING.iter().any(|mark| mark.eq_ignore_ascii_case(field))
}

/// The numbers and units of a field such as `41ms`, `1.5 hours` or `1h30m`.
fn with_units(field: &str) -> Option<Vec<(&str, Unit)>> {
    let (mut rest, mut parts) = (field, Vec::new());
    while !rest.is_empty() {
        let (number, tail) = rest.split_at(rest.find(char::is_alphabetic)?);
        let (word, tail) =
            tail.split_at(tail.find(|it: char| !it.is_alphabetic()).unwrap_or(tail.len()));
        let unit = if word == "m" { Unit::Min } else { Unit::named(&word.to_lowercase())? };
        parts.push((Some(number.trim()).filter(|it| is_number(it))?, unit));
        rest = tail;
    }
    Some(parts).filter(|parts| !parts.is_empty())
}

pub(in crate::input) fn has_unit(field: &str) -> bool {
    field.ends_with(char::is_alphabetic) && with_units(field).is_some()
}

fn read_as(text: &str, decimal: Decimal) -> Option<f64> {
    let (mark, other) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let (whole, fraction) = text.split_once(mark).unzip();
    let mut groups = whole.unwrap_or(text).split([other, ' ', '\'', '\u{a0}', '\u{202f}']);
    let mut plain = groups.next()?.to_owned();
    let leading = plain.trim_start_matches('-');
    let may_group = (1..=3).contains(&leading.len()) && !leading.starts_with('0');
    for group in groups {
        let is_group = group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit());
        plain += Some(group).filter(|_| may_group && is_group)?;
    }
    plain.extend(fraction.into_iter().flat_map(|fraction| [".", fraction]));
    plain.parse().ok().filter(|number: &f64| number.is_finite())
}

fn readings(text: &str) -> [Option<f64>; 2] {
    [Decimal::Point, Decimal::Comma].map(|decimal| read_as(text, decimal))
}

/// An IPv4 address is a name, though its points could mark thousands.
pub(in crate::input) fn is_number(text: &str) -> bool {
    readings(text) != [None, None] && text.parse::<std::net::Ipv4Addr>().is_err()
}

/// Reads the numbers of one table.
pub(in crate::input) struct Numbers<'a> {
    table: Rows<'a>,
    given: Option<Decimal>,
    /// The columns that have the numbers, unless any may.
    columns: Option<Vec<usize>>,
    /// The mark of the numbers that can be read in only one way, if they agree.
    shown: OnceCell<Option<Decimal>>,
}

impl<'a> Numbers<'a> {
    pub(in crate::input) fn new(table: Rows<'a>, given: Option<Decimal>) -> Self {
        Self { table, given, columns: None, shown: OnceCell::new() }
    }

    /// Takes no hint of the notation from any other column.
    pub(in crate::input) fn only_in(self, columns: Option<Vec<usize>>) -> Self {
        Self { columns, ..self }
    }

    /// Reads those of another table, in the same notation.
    pub(in crate::input) fn of_table(&self, table: Rows<'a>) -> Self {
        Self::new(table, self.given)
    }

    fn shown(&self) -> Option<Decimal> {
        let evidence = |text: &str| match readings(text) {
            [Some(_), None] => Some(Decimal::Point),
            [None, Some(_)] if is_number(text) => Some(Decimal::Comma),
            _ => None,
        };
        let fields = self.table.clone().flat_map(|row| match &self.columns {
            Some(columns) => columns.iter().map(|&column| row.field(column)).collect(),
            None => row.fields,
        });
        let fields = fields.map(|field| with_units(field).map_or(field, |parts| parts[0].0));
        *self.shown.get_or_init(|| fields.filter_map(evidence).all_equal_value().ok())
    }

    pub(in crate::input) fn read(&self, row: &Row<'_>, column: usize) -> Result<f64, InputError> {
        self.read_part(row, column, row.field(column))
    }

    /// The seconds in a field that has its own units, if it is one.
    pub(in crate::input) fn read_with_units(
        &self,
        row: &Row<'_>,
        column: usize,
    ) -> Result<Option<f64>, InputError> {
        let field = Some(row.field(column)).filter(|it| it.ends_with(char::is_alphabetic));
        let seconds =
            |(text, unit): (&str, Unit)| Ok(unit.in_seconds(self.read_part(row, column, text)?));
        field.and_then(with_units).map(|parts| parts.into_iter().map(seconds).sum()).transpose()
    }

    fn read_part(&self, row: &Row<'_>, column: usize, text: &str) -> Result<f64, InputError> {
        if let Ok(whole) = text.parse::<u32>() {
            return Ok(whole.into());
        }
        let number = match (self.given, readings(text)) {
            (Some(decimal), _) => read_as(text, decimal),
            (None, [Some(point), Some(comma)]) if point != comma => {
                // Semicolons are used where the comma marks decimals.
                let is_plain = !text.contains(',') && row.separator != Separator::Semicolon;
                let decimal = self.shown().or(is_plain.then_some(Decimal::Point));
                let mark = if text.contains(',') { "comma" } else { "point" };
                let cause = format!(
                    "where the {mark} may mark thousands or decimals; settle it with --decimal point or --decimal comma"
                );
                read_as(text, decimal.ok_or_else(|| row.blame(column, &cause))?)
            }
            (None, [point, comma]) => point.or(comma),
        };
        number.ok_or_else(|| row.blame(column, "which is not a number"))
    }
}
