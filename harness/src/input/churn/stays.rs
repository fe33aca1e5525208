//! Reads a churn file, in any of its forms, as each node's stays online.

use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;
use std::time::Duration;

use itertools::Itertools;

use super::headings::{Said, speaks_of_outages};
use super::history::History;
use super::shape::{RowKind, Shape};
use super::times::{Moment, Times};
use super::{Availability, ChurnForm, ChurnRole, ChurnShape};
use crate::input::reading::{length, percent};
use crate::input::table::{Row, Table, folded, is_missing, label};
use crate::input::{MOST_NODES, MOST_SESSIONS};
use crate::{Content, InputError, Notation, Reading};

/// A file in which nodes are online for less of the time than this may have been misread.
const LEAST_USUAL_AVAILABILITY: f64 = 0.05;
/// So may one that spans less than a minute, or more than 20 years.
const USUAL_SPAN_SECONDS: Range<f64> = 60.0..20.0 * 365.0 * 86_400.0;

/// What the rows have said so far.
struct Reader<'s, 'a> {
    shape: &'s Shape<'a>,
    times: Times<'a>,
    histories: Vec<History>,
    /// For each name, its place in `histories`.
    places: HashMap<String, usize>,
    entries: usize,
}

fn says_up(row: &Row<'_>, (role, column): (ChurnRole, usize)) -> Result<bool, InputError> {
    let said =
        Said::of(row.field(column)).ok_or_else(|| row.blame(column, "but must be `up` or `down`; if the column is no state, leave it out of --churn-columns"));
    Ok(said?.is_up(role))
}

impl Reader<'_, '_> {
    /// The place of the node that `row` names in `column`.
    fn node(&mut self, row: &Row<'_>, column: usize) -> Result<usize, InputError> {
        let name = folded(row.field(column));
        if ["", "null", "nan", "\\n"].contains(&&*name) {
            return Err(row.blame(column, "but must name a node"));
        }
        if ["total", "totals", "grand total", "sum"].contains(&&*name) {
            return Err(row.blame(
                column,
                "which looks like a sum and not a node; delete it, or rename the node",
            ));
        }
        let next = self.places.len();
        let place = *self.places.entry(name).or_insert(next);
        self.histories.resize_with(self.places.len(), History::default);
        Ok(place)
    }

    fn read_list(&mut self, row: &Row<'_>) -> Result<(), InputError> {
        let known = self.places.len();
        let node = self.node(row, 0)?;
        self.histories[node].stays = self.times.list(row)?;
        self.entries += self.histories[node].stays.len();
        match node < known {
            true => Err(row.error(format!("node `{}` has a line already", row.quote(0)))),
            false => Ok(()),
        }
    }

    /// `nodes` has each node's column, and its place.
    fn read_wide(
        &mut self,
        row: &Row<'_>,
        time: usize,
        nodes: &[(usize, usize)],
    ) -> Result<(), InputError> {
        let now = self.times.moment(row, time)?;
        for &(column, node) in nodes.iter().filter(|(column, _)| !is_missing(row.field(*column))) {
            self.histories[node].events.push((now, says_up(row, (ChurnRole::State, column))?));
            self.entries += 1;
        }
        Ok(())
    }

    fn read_one(&mut self, row: &Row<'_>) -> Result<(), InputError> {
        let Shape { roles, form, .. } = self.shape;
        let column = |role| roles.of(role).unwrap_or_default();
        let node = self.node(row, column(ChurnRole::Node))?;
        let is_up =
            || roles.state().map_or(Ok(*form != Some(ChurnForm::Outages)), |it| says_up(row, it));
        let ending = [ChurnRole::End, ChurnRole::Length]
            .into_iter()
            .find_map(|it| Some((it, roles.of(it)?)));
        let history = &mut self.histories[node];
        match ending {
            Some(ending) => {
                let interval = self.times.interval(row, column(ChurnRole::Start), ending)?;
                if is_up()? { history.stays.push(interval) } else { history.outages.push(interval) }
            }
            None => {
                history.events.push((self.times.moment(row, column(ChurnRole::Time))?, is_up()?))
            }
        }
        self.entries += 1;
        Ok(())
    }

    fn read_all(&mut self) -> Result<(), InputError> {
        let (shape, width) = (self.shape, self.shape.width());
        let is_headed =
            |column| shape.parts.header.as_ref().is_none_or(|it| !it.field(column).is_empty());
        let mut nodes = Vec::new();
        for column in shape.spare().filter(|&it| shape.rows == RowKind::Wide && is_headed(it)) {
            let node =
                shape.parts.header.as_ref().map_or(Ok(nodes.len()), |it| self.node(it, column))?;
            if let Some(header) = shape.parts.header.as_ref().filter(|_| node < nodes.len()) {
                return Err(header.blame(column, "and so is an earlier one"));
            }
            nodes.push((column, node));
        }
        self.histories.resize_with(nodes.len(), History::default);
        for row in shape.parts.records() {
            if row.fields.len() > width {
                return Err(row.error(format!(
                    "has {} fields, and the rows above have {width}",
                    row.fields.len()
                )));
            }
            match shape.rows {
                RowKind::List => self.read_list(&row)?,
                RowKind::Wide => self.read_wide(&row, shape.times()[0], &nodes)?,
                RowKind::Interval | RowKind::Event => self.read_one(&row)?,
            }
            for (count, most, what) in [
                (self.histories.len(), MOST_NODES, "nodes"),
                (self.entries, MOST_SESSIONS, "intervals or events"),
            ] {
                if count > most {
                    return Err(row.error(format!("is past the limit of {most} {what}")));
                }
            }
        }
        self.histories.iter_mut().for_each(History::sort_events);
        Ok(())
    }

    /// The form of a file whose rows have states. A list of changes has no repeats, and one of
    /// samples has little else.
    fn form_by_states(&self) -> Result<ChurnForm, InputError> {
        let all = || self.histories.iter();
        if self.shape.rows == RowKind::Interval {
            return Ok(if all().all(|it| it.stays.is_empty()) {
                ChurnForm::Outages
            } else {
                ChurnForm::Stays
            });
        }
        let (pairs, repeats) =
            all().map(History::repeats).fold((0, 0), |a, b| (a.0 + b.0, a.1 + b.1));
        match repeats {
            0 => Ok(ChurnForm::Changes),
            _ if 2 * repeats > pairs || !all().any(|it| it.begins_by_going_down(self.times.earliest)) => Ok(ChurnForm::Samples),
            _ => Err(self.shape.parts.body.error(
                "some nodes begin with `down`, and the rows do not show whether they were up before; settle it with --churn-form changes if they were, and --churn-form samples if not",
            )),
        }
    }
}

pub(super) fn parse(
    place: &str,
    text: &str,
    notation: Notation,
    given: &ChurnShape,
) -> Result<Availability, InputError> {
    let table = Table::of(place, text)?;
    let shape = Shape::of(table.rows(place), given)?;
    let (histories, places) = Default::default();
    let mut reader = Reader {
        shape: &shape,
        times: Times::new(&shape, notation)?,
        histories,
        places,
        entries: 0,
    };
    reader.read_all()?;
    let body = &shape.parts.body;
    if reader.histories.is_empty() || reader.times.earliest > reader.times.latest {
        return Err(body.error("has no rows with times in them"));
    }
    if let Some(doubt) = reader.times.doubt() {
        return Err(body.error(doubt));
    }
    let form = shape.form.map_or_else(|| reader.form_by_states(), Ok)?;
    let (named, span) = (reader.histories.len(), reader.times.earliest..reader.times.latest);
    let nodes = reader.histories.into_iter().map(|history| history.into_stays(form, &span));
    let mut availability = normalised(nodes.filter(|stays| !stays.is_empty()).collect())
        .ok_or_else(|| {
            body.error(format!("no node is ever online, with the rows read as {}", form.name()))
        })?;

    let online: f64 =
        availability.nodes.iter().flatten().map(|it| (it.end - it.start).as_secs_f64()).sum();
    let span_s = Duration::from_micros(span.end.abs_diff(span.start)).as_secs_f64();
    let (mean_online, mean_availability) = (online / span_s, online / span_s / named as f64);
    let is_doubtful =
        form == ChurnForm::Stays && given.form.is_none() && shape.roles.state().is_none();
    let mut warnings = Vec::new();
    if mean_online < 1.0 || mean_availability < LEAST_USUAL_AVAILABILITY {
        let advice =
            if is_doubtful { "; if the rows are outages, add --churn-form outages" } else { "" };
        warnings.push(format!(
            "{mean_online:.2} nodes are online on average, and each is for {} of the time{advice}",
            percent(mean_availability)
        ));
    } else if is_doubtful
        && Path::new(place).file_name().is_some_and(|it| speaks_of_outages(&it.to_string_lossy()))
    {
        warnings.push(
            "its name speaks of outages; if the rows are those, add --churn-form outages"
                .to_owned(),
        );
    }
    if !USUAL_SPAN_SECONDS.contains(&span_s) {
        warnings.push(format!(
            "it spans {}; if its unit is another, name it with --churn-unit",
            length(span_s)
        ));
    }
    let ignored = shape.spare().filter(|_| shape.rows != RowKind::Wide);
    availability.reading = Some(Box::new(Reading {
        form: form.name(),
        columns: shape.describe(),
        ignored: ignored.map(|it| label(shape.parts.header.as_ref(), it)).collect_vec(),
        unit: reader.times.seen.describe(),
        content: Content::Churn { nodes: named, span_s, mean_online, mean_availability },
        warnings,
    }));
    Ok(availability)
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
    Some(Availability::of(nodes.into_iter().map(sessions).collect()))
}
