//! Reads the times and the lengths in a churn file.

use std::ops::Range;

use itertools::Itertools;

use super::ChurnRole;
use super::headings::Said;
use super::shape::{RowKind, Shape};
use crate::input::reading::Units;
use crate::input::table::{
    Numbers, Row, Timestamps, check_no_units_column, compact_timestamp, is_missing, is_number,
    listed,
};
use crate::{DateOrder, InputError, Notation, Unit};

/// Later than any Unix time in seconds, and earlier than any in milliseconds.
const LATEST_SECONDS: f64 = 1e11;
/// A spreadsheet may save a date of this century's first half as a number of days in this range.
const SPREADSHEET_DAYS: Range<Moment> = 36_526_000_000..54_789_000_000;
const LISTS: &str = "a file with no header has `node,start,end`, `node,time,up|down` or `id count start end ...`, and any other needs --churn-columns";

/// Microseconds from any origin. Whole ones, so that every notation gives the same.
pub(super) type Moment = i64;
/// The end of an interval that lasts as long as the file does.
pub(super) const OPEN: Moment = Moment::MAX;

/// Times of two kinds cannot be compared.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Number,
    Local,
    Zoned,
}

impl Kind {
    fn name(self) -> &'static str {
        match self {
            Self::Number => "a number",
            Self::Local => "a timestamp without a zone",
            Self::Zoned => "a timestamp with a zone",
        }
    }
}

pub(super) struct Times<'a> {
    numbers: Numbers<'a>,
    timestamps: Timestamps<'a>,
    /// The units of times and of lengths, as far as the file or the user has named them.
    time_unit: Option<Unit>,
    length_unit: Option<Unit>,
    /// Whether `20240131` is a date.
    has_compact_dates: bool,
    kind: Option<Kind>,
    pub(super) seen: Units,
    pub(super) earliest: Moment,
    pub(super) latest: Moment,
}

/// The seconds in a length such as `1:30:00`.
fn as_clock(text: &str) -> Option<f64> {
    let [hours, minutes, seconds] = text.split(':').collect_array()?;
    let whole = |text: &str| text.parse::<u32>().ok().map(f64::from);
    Some(3_600.0 * whole(hours)? + 60.0 * whole(minutes)? + seconds.parse::<f64>().ok()?)
}

fn as_moment(seconds: f64, row: &Row<'_>, column: usize) -> Result<Moment, InputError> {
    match seconds {
        0.0..LATEST_SECONDS => Ok((seconds * 1e6).round() as Moment),
        ..0.0 => Err(row.blame(column, "but a time is not negative")),
        _ if compact_timestamp(row.field(column)).is_some() => Err(row.blame(
            column,
            "which may be a timestamp; add --date-order ymd if so, and --churn-unit if not",
        )),
        _ => Err(row.blame(column, "which is over 3,000 years; name the unit with --churn-unit")),
    }
}

impl<'a> Times<'a> {
    pub(super) fn new(shape: &Shape<'a>, notation: Notation) -> Result<Self, InputError> {
        let Shape { parts, roles, .. } = shape;
        let headed = shape.times().into_iter().filter_map(|column| parts.heading(column).unit());
        let of_times = headed.dedup().at_most_one().map_err(|_| {
            let cause = "gives its times in two units";
            parts.header.as_ref().map_or_else(|| parts.body.error(cause), |it| it.error(cause))
        })?;
        let length = roles.of(ChurnRole::Length);
        // A unit in the heading of a length says nothing of the start, which is often a Unix time.
        let (time_unit, length_unit) = match (of_times, length.map(|it| parts.heading(it).unit())) {
            (Some(unit), Some(None)) => (Some(unit), notation.unit.or(parts.unit_in_titles())),
            (None, Some(Some(unit))) => (notation.unit.or(parts.unit_in_titles()), Some(unit)),
            (time, length) => {
                let unit = |named: Option<Unit>| notation.unit.or(named).or(parts.unit_in_titles());
                (unit(time), unit(length.flatten()))
            }
        };
        let columns = (shape.rows != RowKind::List)
            .then(|| shape.times().into_iter().chain(length).collect());
        if notation.unit.is_none() {
            check_no_units_column(parts.header.as_ref(), "--churn-unit")?;
        }
        Ok(Self {
            numbers: Numbers::new(parts.body.clone(), notation.decimal).only_in(columns),
            has_compact_dates: notation.date_order == Some(DateOrder::Ymd)
                && notation.unit.is_none(),
            timestamps: Timestamps::new(parts.body.clone(), shape.times(), notation.date_order),
            time_unit,
            length_unit,
            kind: None,
            seen: Units::default(),
            earliest: Moment::MAX,
            latest: Moment::MIN,
        })
    }

    /// A number in its own units or in `unit`. With neither it is in seconds, unless something `other`
    /// in the file shows that it need not be.
    fn number(
        &mut self,
        row: &Row<'_>,
        column: usize,
        unit: Option<Unit>,
        other: Option<&str>,
    ) -> Result<Moment, InputError> {
        if let Some(seconds) = self.numbers.read_with_units(row, column)? {
            self.seen.saw_unit_in_field();
            return as_moment(seconds, row, column);
        }
        let count = self.numbers.read(row, column)?;
        if let Some(other) = other.filter(|_| unit.is_none() && count != 0.0) {
            return Err(row.blame(
                column,
                &format!("which has no unit, and {other}; name it with --churn-unit"),
            ));
        }
        let unit = unit.unwrap_or(Unit::S);
        if count != 0.0 {
            self.seen.saw_number(unit);
        }
        as_moment(unit.in_seconds(count), row, column)
    }

    pub(super) fn moment(&mut self, row: &Row<'_>, column: usize) -> Result<Moment, InputError> {
        let text = row.field(column);
        let is_dated = text.contains([':', '/']) || text.matches(['-', '.', ' ']).count() >= 2;
        let (kind, moment) = if let Some(seconds) =
            self.has_compact_dates.then(|| compact_timestamp(text)).flatten()
        {
            self.seen.saw("timestamps");
            (Kind::Local, seconds * 1_000_000)
        } else if is_dated
            && !is_number(text)
            && self.numbers.read_with_units(row, column)?.is_none()
        {
            let stamp = self.timestamps.read(row, column)?;
            let kind = if stamp.has_zone { Kind::Zoned } else { Kind::Local };
            self.seen.saw("timestamps");
            (kind, ((stamp.since_epoch.as_nanos() + 500).div_euclid(1_000)) as Moment)
        } else {
            let other = self
                .length_unit
                .filter(|it| *it != Unit::S)
                .map(|_| "need not be in that of the lengths");
            (Kind::Number, self.number(row, column, self.time_unit, other)?)
        };
        let first = *self.kind.get_or_insert(kind);
        if first != kind {
            let cause = format!("{}, but the first time is {}", kind.name(), first.name());
            return Err(row.blame(column, &cause));
        }
        Ok(self.witness(moment))
    }

    fn witness(&mut self, moment: Moment) -> Moment {
        (self.earliest, self.latest) = (self.earliest.min(moment), self.latest.max(moment));
        moment
    }

    fn length(&mut self, row: &Row<'_>, column: usize) -> Result<Moment, InputError> {
        if let Some(seconds) = as_clock(row.field(column)) {
            self.seen.saw("hours:minutes:seconds");
            return as_moment(seconds, row, column);
        }
        let other = match (self.kind, self.time_unit) {
            (Some(Kind::Local | Kind::Zoned), _) => Some("the starts are timestamps"),
            (_, Some(unit)) if unit != Unit::S => Some("need not be in that of the starts"),
            _ => None,
        };
        self.number(row, column, self.length_unit, other)
    }

    pub(super) fn list(&mut self, row: &Row<'_>) -> Result<Vec<Range<Moment>>, InputError> {
        if row.fields.len() < 2 {
            return Err(row.error(format!("has one field; {LISTS}")));
        }
        let advised = |error: InputError| InputError {
            cause: format!("{}. The row has {}; {LISTS}", error.cause, listed(row)),
            ..error
        };
        let (count, times) = (self.numbers.read(row, 1).map_err(advised)?, row.fields.len() - 2);
        if count * 2.0 != times as f64 || times % 2 == 1 {
            return Err(advised(
                row.error(format!("the count of intervals is {count}, but {times} times follow")),
            ));
        }
        let interval = |column| match self.moment(row, column)?..self.moment(row, column + 1)? {
            stay if stay.end < stay.start => {
                Err(row.error(format!("interval {} ends before it starts", column / 2)))
            }
            stay => Ok(stay),
        };
        (2..row.fields.len()).step_by(2).map(interval).collect()
    }

    /// `role` is that of the column `end`, which may have a length.
    pub(super) fn interval(
        &mut self,
        row: &Row<'_>,
        start: usize,
        (role, end): (ChurnRole, usize),
    ) -> Result<Range<Moment>, InputError> {
        let start = self.moment(row, start)?;
        let text = row.field(end);
        let end = match role {
            _ if is_missing(text) && row.reaches(end) => OPEN,
            ChurnRole::Length => {
                let length = self.length(row, end)?;
                self.witness(start + length)
            }
            _ => self.moment(row, end)?,
        };
        let advice = match () {
            () if start <= end => return Ok(start..end),
            () if Said::of(text).is_some() => {
                "if 1 and 0 mean up and down, add the header `node,time,state`"
            }
            () => {
                "if that column is a length, or the columns are in another order, say so with --churn-columns"
            }
        };
        Err(row.error(format!("ends before it starts; {advice}")))
    }

    /// Why numbers with no unit may be dates and not seconds, if they may.
    pub(super) fn doubt(&self) -> Option<&'static str> {
        let is_bare = self.time_unit.is_none()
            && self.kind == Some(Kind::Number)
            && self.seen.describe() == Unit::S.plural();
        let ends = [self.earliest, self.latest];
        match () {
            () if !is_bare => None,
            () if ends.iter().all(|it| SPREADSHEET_DAYS.contains(it)) => Some(
                "the times may be seconds, or a spreadsheet's dates in days; settle it with --churn-unit s or d",
            ),
            () if ends
                .iter()
                .all(|it| compact_timestamp(&(it / 1_000_000).to_string()).is_some()) =>
            {
                Some(
                    "the times may be seconds, or dates such as 20240131; settle it with --churn-unit s or --date-order ymd",
                )
            }
            () => None,
        }
    }
}
