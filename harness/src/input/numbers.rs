//! Reads numbers with either mark for decimals, and without guessing.

use std::cell::OnceCell;

use itertools::Itertools;

use super::Decimal;
use super::rows::{Row, Rows, Separator};
use crate::InputError;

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
pub(super) fn is_number(text: &str) -> bool {
    readings(text) != [None, None] && text.parse::<std::net::Ipv4Addr>().is_err()
}

/// Reads the numbers of one table.
pub(super) struct Numbers<'a> {
    table: Rows<'a>,
    given: Option<Decimal>,
    /// The mark of the numbers that can be read in only one way, if they agree.
    shown: OnceCell<Option<Decimal>>,
}

impl<'a> Numbers<'a> {
    pub(super) fn new(table: Rows<'a>, given: Option<Decimal>) -> Self {
        Self { table, given, shown: OnceCell::new() }
    }

    fn shown(&self) -> Option<Decimal> {
        let evidence = |text: &str| match readings(text) {
            [Some(_), None] => Some(Decimal::Point),
            [None, Some(_)] if is_number(text) => Some(Decimal::Comma),
            _ => None,
        };
        let fields = self.table.clone().flat_map(|row| row.fields);
        *self.shown.get_or_init(|| fields.filter_map(evidence).all_equal_value().ok())
    }

    pub(super) fn read(&self, row: &Row<'_>, column: usize) -> Result<f64, InputError> {
        let text = row.field(column);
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
