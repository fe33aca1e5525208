//! Reads dates with times of day, and does not guess which part is the month.

use std::cell::OnceCell;

use itertools::Itertools;
use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, Time};

use super::rows::{Row, Rows};
use crate::{DateOrder, InputError};

const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);
const ORDERS: [DateOrder; 3] = [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd];
const CLOCKS: [&str; 4] = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%.f %p", "%I:%M %p"];
const EXPECTED: &str = "which is not a time; expected seconds, or the like of 2024-01-31 10:00:00";

/// A moment, counted from 1970.
pub(in crate::input) struct Stamp {
    pub(in crate::input) since_epoch: SignedDuration,
    pub(in crate::input) has_zone: bool,
}

/// The three parts of the date, and what follows it.
fn split(text: &str) -> Option<([&str; 3], &str)> {
    let clock = text.find(':').map(|colon| text[..colon].trim_end_matches(char::is_numeric).len());
    let (date, clock) = text.split_at(clock.unwrap_or(text.len()));
    let parts = date.trim_end_matches(['T', 't']).split(['/', '.', '-', ' ', ',']);
    Some((parts.filter(|part| !part.is_empty()).collect_array()?, clock))
}

fn date([a, b, c]: [&str; 3], order: DateOrder) -> Option<Date> {
    let (year, month, day) = match order {
        DateOrder::Dmy => (c, b, a),
        DateOrder::Mdy => (c, a, b),
        DateOrder::Ymd => (a, b, c),
    };
    let is_named = month.starts_with(char::is_alphabetic);
    let format = match (year.len(), is_named) {
        (4, false) => "%Y %m %d",
        (4, true) => "%Y %b %d",
        (2, false) => "%y %m %d",
        (2, true) => "%y %b %d",
        _ => return None,
    };
    let month = if is_named { month.get(..3)? } else { month };
    Date::strptime(format, format!("{year} {month} {day}")).ok()
}

/// A date that says its own order: by a leading year, or by a month's name and a year in full.
fn evident_date(parts: [&str; 3]) -> Option<Date> {
    let is_named = parts.iter().any(|part| part.starts_with(char::is_alphabetic));
    let is_evident = parts[0].len() == 4 || (is_named && parts[2].len() == 4);
    ORDERS.iter().filter(|_| is_evident).find_map(|&order| date(parts, order))
}

/// The time of day, and how far its zone is ahead of UTC if it names one.
fn clock(text: &str) -> Option<(Time, Option<SignedDuration>)> {
    let text = text.to_ascii_uppercase().replace(',', ".");
    let (text, zone) = text.split_at(text.find(['Z', 'U', 'G', '+', '-']).unwrap_or(text.len()));
    let offset = match zone {
        "" => None,
        "Z" | "UTC" | "GMT" => Some(SignedDuration::ZERO),
        _ => {
            let digits = zone.trim_start_matches(char::is_alphabetic).strip_prefix(['+', '-'])?;
            let (hours, minutes) =
                digits.split_once(':').or(digits.split_at_checked(digits.len().min(2)))?;
            let minutes: u8 = if minutes.is_empty() { 0 } else { minutes.parse().ok()? };
            let ahead = 60 * i64::from(hours.parse::<u8>().ok()?) + i64::from(minutes);
            Some(SignedDuration::from_mins(if zone.contains('-') { -ahead } else { ahead }))
        }
    };
    let time = match text.trim() {
        "" => Time::midnight(),
        text => CLOCKS.iter().find_map(|format| Time::strptime(format, text).ok())?,
    };
    Some((time, offset))
}

/// The seconds since 1970 of `20240131` or `20240131100000`.
pub(in crate::input) fn compact_timestamp(text: &str) -> Option<i64> {
    let padded = format!("{text:0<14}");
    let time =
        DateTime::strptime("%Y%m%d%H%M%S", padded).ok().filter(|_| matches!(text.len(), 8 | 14))?;
    (1990..2100).contains(&time.year()).then(|| time.duration_since(EPOCH).as_secs())
}

/// Whether `text` has the shape of a timestamp.
pub(in crate::input) fn is_timestamp(text: &str) -> bool {
    split(text).is_some_and(|(parts, _)| ORDERS.iter().any(|&order| date(parts, order).is_some()))
}

/// Reads the timestamps of one table.
pub(in crate::input) struct Timestamps<'a> {
    table: Rows<'a>,
    columns: Vec<usize>,
    given: Option<DateOrder>,
    /// The orders in which every date in those columns can be read.
    possible: OnceCell<Vec<DateOrder>>,
}

impl<'a> Timestamps<'a> {
    pub(in crate::input) fn new(
        table: Rows<'a>,
        columns: Vec<usize>,
        given: Option<DateOrder>,
    ) -> Self {
        Self { table, columns, given, possible: OnceCell::new() }
    }

    fn possible(&self) -> &[DateOrder] {
        self.possible.get_or_init(|| {
            let mut orders = ORDERS.to_vec();
            for row in self.table.clone() {
                let texts = self.columns.iter().map(|&column| row.field(column));
                let dates = texts.filter(|text| is_timestamp(text)).filter_map(split);
                for (parts, _) in dates.filter(|(parts, _)| evident_date(*parts).is_none()) {
                    orders.retain(|&order| date(parts, order).is_some());
                }
            }
            orders
        })
    }

    pub(in crate::input) fn read(&self, row: &Row<'_>, column: usize) -> Result<Stamp, InputError> {
        let (text, blame) = (row.field(column), |cause: &str| row.blame(column, cause));
        let (parts, rest) = split(text).ok_or_else(|| blame(EXPECTED))?;
        let (time, offset) = clock(rest).ok_or_else(|| blame(EXPECTED))?;
        let day = match (evident_date(parts), self.given) {
            (Some(day), _) => day,
            _ if !is_timestamp(text) => return Err(blame(EXPECTED)),
            (_, Some(order)) => {
                date(parts, order).ok_or_else(|| blame("which is no date in that --date-order"))?
            }
            _ => {
                let mut days = self.possible().iter().filter_map(|&order| date(parts, order));
                days.all_equal_value().map_err(|_| {
                    blame("and the file does not show which part is the day and which the month; settle it with --date-order dmy, mdy or ymd")
                })?
            }
        };
        let local = day.to_datetime(time).duration_since(EPOCH);
        Ok(Stamp { since_epoch: local - offset.unwrap_or_default(), has_zone: offset.is_some() })
    }
}
