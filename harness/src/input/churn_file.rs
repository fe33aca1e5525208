//! Reads a churn file, in any of its three forms, as each node's stays online.

use std::collections::HashMap;
use std::ops::Range;
use std::time::Duration;

use itertools::Itertools;

use super::churn_columns::{Columns, Form, is_up};
use super::numbers::{Numbers, is_number};
use super::rows::{Row, Rows, folded};
use super::timestamps::Timestamps;
use super::{Availability, MOST_NODES, MOST_SESSIONS, Notation, Unit};
use crate::InputError;

const FORMS: &str = "expected `node,start,end`, `node,time,up|down` or `id count start end ...`";
/// Later than any Unix time in seconds, and earlier than any in milliseconds.
const LATEST_SECONDS: f64 = 1e11;

/// A spreadsheet may save a date of this century's first half as a number of days in this range.
const SPREADSHEET_DAYS: Range<Moment> = 36_526_000_000..54_789_000_000;

/// Microseconds from any origin. Whole ones, so that every notation gives the same.
type Moment = i64;
/// The end of a stay that lasts as long as the file does.
const STILL_UP: Moment = Moment::MAX;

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

struct Clock<'a> {
    numbers: Numbers<'a>,
    timestamps: Timestamps<'a>,
    unit: Unit,
    kind: Option<Kind>,
    earliest: Moment,
    latest: Moment,
}

impl Clock<'_> {
    fn read(&mut self, row: &Row<'_>, column: usize) -> Result<Moment, InputError> {
        let text = row.field(column);
        let is_dated = text.contains([':', '/']) || text.matches(['-', '.', ' ']).count() >= 2;
        let (kind, moment) = if is_dated && !is_number(text) {
            let stamp = self.timestamps.read(row, column)?;
            let kind = if stamp.has_zone { Kind::Zoned } else { Kind::Local };
            (kind, ((stamp.since_epoch.as_nanos() + 500).div_euclid(1_000)) as Moment)
        } else {
            match self.unit.in_seconds(self.numbers.read(row, column)?) {
                seconds @ 0.0..LATEST_SECONDS => (Kind::Number, (seconds * 1e6).round() as Moment),
                ..0.0 => return Err(row.blame(column, "but a time is not negative")),
                _ => {
                    let cause = "which is over 3,000 years; name the unit with --churn-unit";
                    return Err(row.blame(column, cause));
                }
            }
        };
        let first = *self.kind.get_or_insert(kind);
        if first != kind {
            let cause = format!("{}, but the first time is {}", kind.name(), first.name());
            return Err(row.blame(column, &cause));
        }
        (self.earliest, self.latest) = (self.earliest.min(moment), self.latest.max(moment));
        Ok(moment)
    }

    fn list(&mut self, row: &Row<'_>) -> Result<Vec<Range<Moment>>, InputError> {
        if row.fields.len() < 2 {
            return Err(row.error(format!("has one field; {FORMS}")));
        }
        let (count, times) = (self.numbers.read(row, 1)?, row.fields.len() - 2);
        if count * 2.0 != times as f64 || times % 2 == 1 {
            return Err(row.error(format!(
                "the count of intervals is {count}, but {times} times follow; {FORMS}"
            )));
        }
        let interval = |column| match self.read(row, column)?..self.read(row, column + 1)? {
            stay if stay.end < stay.start => {
                Err(row.error(format!("interval {} ends before it starts", column / 2)))
            }
            stay => Ok(stay),
        };
        (2..row.fields.len()).step_by(2).map(interval).collect()
    }

    fn interval(
        &mut self,
        row: &Row<'_>,
        start: usize,
        end: usize,
    ) -> Result<Range<Moment>, InputError> {
        let is_open = row.field(end).is_empty() && end < row.width;
        match self.read(row, start)?..if is_open { STILL_UP } else { self.read(row, end)? } {
            stay if stay.start <= stay.end => Ok(stay),
            _ if is_up(row.field(end)).is_some() => Err(row.error(
                "ends before it starts; if 1 and 0 mean up and down, add the header `node,time,state`",
            )),
            _ => Err(row.error("ends before it starts")),
        }
    }
}

/// What the rows say of one node.
#[derive(Default)]
struct History {
    stays: Vec<Range<Moment>>,
    /// When it was said to be up, or not.
    events: Vec<(Moment, bool)>,
}

impl History {
    /// In order, none empty and no two touching.
    fn into_stays(mut self, latest: Moment) -> Vec<Range<Moment>> {
        self.events.sort_unstable();
        let mut up_since = None;
        for at_once in self.events.chunk_by(|a, b| a.0 == b.0) {
            // Up and down in one instant leave a node as it was, in whichever order they are listed.
            match (at_once.iter().all_equal_value(), up_since) {
                (Ok(&(now, true)), None) => up_since = Some(now),
                (Ok(&(now, false)), Some(_)) => {
                    self.stays.extend(up_since.take().map(|it| it..now))
                }
                _ => {}
            }
        }
        self.stays.extend(up_since.map(|start| start..STILL_UP));
        self.stays.sort_unstable_by_key(|stay| stay.start);
        let join = |a: Range<Moment>, b: Range<Moment>| {
            if b.start <= a.end { Ok(a.start..a.end.max(b.end)) } else { Err((a, b)) }
        };
        let closed = self.stays.into_iter().map(|stay| stay.start..stay.end.min(latest));
        closed.filter(|stay| !stay.is_empty()).coalesce(join).collect()
    }
}

fn says_up(row: &Row<'_>, column: usize) -> Result<bool, InputError> {
    is_up(row.field(column)).ok_or_else(|| row.blame(column, "but must be `up` or `down`"))
}

pub(super) fn parse(
    place: &str,
    text: &str,
    notation: Notation,
) -> Result<Availability, InputError> {
    let columns = Columns::of(Rows::new(place, text))?;
    let node = match columns.form {
        Form::Lists => 0,
        Form::Intervals { node, .. } | Form::Events { node, .. } => node,
    };
    let mut clock = Clock {
        numbers: Numbers::new(columns.body.clone(), notation.decimal),
        timestamps: Timestamps::new(
            columns.body.clone(),
            columns.form.times(),
            notation.date_order,
        ),
        unit: notation.unit.or(columns.unit).unwrap_or(Unit::S),
        kind: None,
        earliest: Moment::MAX,
        latest: Moment::MIN,
    };
    let (mut histories, mut entries) = (HashMap::<String, History>::new(), 0);
    for row in columns.records() {
        if row.fields.len() > columns.width() {
            return Err(row.error(format!(
                "has {} fields, and the rows above have {}",
                row.fields.len(),
                columns.width()
            )));
        }
        let name = folded(row.field(node));
        if name.is_empty() {
            return Err(row.blame(node, "but must name a node"));
        }
        if ["total", "totals", "grand total", "sum"].contains(&&*name) {
            return Err(row.blame(
                node,
                "which looks like a sum and not a node; delete the row, or rename the node",
            ));
        }
        let is_known = histories.contains_key(&name);
        let history = histories.entry(name).or_default();
        match columns.form {
            Form::Lists if is_known => {
                return Err(row.error(format!("node `{}` has a line already", row.field(node))));
            }
            Form::Lists => history.stays = clock.list(&row)?,
            Form::Intervals { start, end, state, .. } => {
                let stay = clock.interval(&row, start, end)?;
                if state.map_or(Ok(true), |state| says_up(&row, state))? {
                    history.stays.push(stay);
                }
            }
            Form::Events { time, state, .. } => {
                history.events.push((clock.read(&row, time)?, says_up(&row, state)?));
            }
        }
        entries += if columns.form == Form::Lists { history.stays.len() } else { 1 };
        for (count, most, what) in [
            (histories.len(), MOST_NODES, "nodes"),
            (entries, MOST_SESSIONS, "intervals or events"),
        ] {
            if count > most {
                return Err(row.error(format!("is past the limit of {most} {what}")));
            }
        }
    }
    let may_be_days = clock.kind == Some(Kind::Number)
        && [clock.earliest, clock.latest].iter().all(|it| SPREADSHEET_DAYS.contains(it));
    if may_be_days && notation.unit.or(columns.unit).is_none() {
        let cause = "the times may be seconds, or a spreadsheet's dates in days; settle it with --churn-unit s or d";
        return Err(columns.body.error(cause));
    }
    let nodes = histories.into_values().map(|history| history.into_stays(clock.latest));
    normalised(nodes.filter(|stays| !stays.is_empty()).collect())
        .ok_or_else(|| columns.body.error(format!("no node is ever online; {FORMS}")))
}

/// Counts time from the first arrival, and orders the nodes by their stays. A run then depends
/// neither on their names nor on the order of the rows.
fn normalised(mut nodes: Vec<Vec<Range<Moment>>>) -> Option<Availability> {
    let ends = |stay: &Range<Moment>| (stay.start, stay.end);
    nodes.sort_unstable_by(|a, b| a.iter().map(ends).cmp(b.iter().map(ends)));
    let origin = nodes.first()?[0].start;
    let since = |moment: Moment| Duration::from_micros(moment.abs_diff(origin));
    let sessions =
        |stays: Vec<Range<Moment>>| stays.iter().map(|it| since(it.start)..since(it.end)).collect();
    Some(Availability { nodes: nodes.into_iter().map(sessions).collect() })
}
