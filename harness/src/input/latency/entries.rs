//! Reads the entries of a latency file, in whichever unit they are.

use crate::input::reading::Units;
use crate::input::table::{Numbers, Row, Rows, Separator, has_unit, is_missing, is_number};
use crate::{InputError, Notation, Unit};

const LONGEST_SECONDS: f64 = 3_600.0;

pub(super) fn is_entry(field: &str) -> bool {
    is_missing(field) || is_number(field) || has_unit(field)
}

/// The unit that a heading gives. No round trip is in minutes, and `rtt_min` is the least of some.
pub(super) fn unit_in(heading: &str) -> Option<Unit> {
    let without_least = heading.replace("_min", "").replace("(min)", "");
    Unit::in_title(&without_least).filter(|unit| unit.in_seconds(1.0) <= 1.0)
}

pub(super) fn unit_in_title(title: &Row<'_>) -> Option<Unit> {
    match title.separator {
        Separator::Space => unit_in(&title.fields.join(" ")),
        _ => title.fields.iter().find_map(|it| unit_in(it)),
    }
}

pub(super) struct Entries<'a> {
    numbers: Numbers<'a>,
    unit: Option<Unit>,
    in_comments: Option<Unit>,
    pub(super) seen: Units,
    has_assumed_unit: bool,
}

impl<'a> Entries<'a> {
    pub(super) fn new(rows: Rows<'a>, notation: Notation) -> Self {
        let in_comments = rows.leading_comments().iter().find_map(unit_in_title);
        let (numbers, seen) = (Numbers::new(rows, notation.decimal), Units::default());
        Self { numbers, unit: notation.unit, in_comments, seen, has_assumed_unit: false }
    }

    /// Says which rows and columns have the entries, and which unit the ones above them name.
    pub(super) fn begin(
        &mut self,
        body: Rows<'a>,
        named: Option<Unit>,
        columns: Option<Vec<usize>>,
    ) {
        self.numbers = self.numbers.of_table(body).only_in(columns);
        self.unit = self.unit.or(named).or(self.in_comments);
    }

    pub(super) fn has_unit(&self) -> bool {
        self.unit.is_some()
    }

    /// Whether a number was taken for milliseconds, since nothing said otherwise.
    pub(super) fn has_assumed_unit(&self) -> bool {
        self.has_assumed_unit
    }

    /// In seconds. One that is missing is 0.
    pub(super) fn read(&mut self, row: &Row<'_>, column: usize) -> Result<f64, InputError> {
        if is_missing(row.field(column)) {
            return Ok(0.0);
        }
        let seconds = match self.numbers.read_with_units(row, column)? {
            Some(seconds) => {
                self.seen.saw_unit_in_field();
                seconds
            }
            None => {
                let (count, unit) =
                    (self.numbers.read(row, column)?, self.unit.unwrap_or(Unit::Ms));
                if count > 0.0 {
                    self.has_assumed_unit = self.unit.is_none();
                    self.seen.saw_number(unit);
                }
                unit.in_seconds(count)
            }
        };
        match seconds > LONGEST_SECONDS {
            true => Err(row.error(format!(
                "has a round trip of {}, which is over an hour; name the unit with --latency-unit",
                row.quote(column)
            ))),
            false => Ok(seconds),
        }
    }
}
