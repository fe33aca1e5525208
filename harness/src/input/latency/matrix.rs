//! Reads a square table of numbers, with or without titles and labels.

use std::collections::HashMap;

use itertools::Itertools;

use super::entries::{Entries, is_entry, unit_in, unit_in_title};
use super::{MOST_HOSTS, Measured};
use crate::input::table::{Row, Rows, Separator, folded, has_unit, is_missing, is_number, listed};
use crate::{InputError, Unit};

/// A list of pairs, or a table of statistics, has only a few columns.
const MOST_HOSTS_IN_DOUBT: usize = 5;

struct Grid<'a> {
    /// The unit that a title names.
    unit: Option<Unit>,
    size: usize,
    body: Rows<'a>,
    /// 1 if the rows have labels.
    first_column: usize,
    /// For each row, the column with the same label.
    columns: Vec<usize>,
    /// Whether it could well be some other table that happens to be square.
    is_in_doubt: bool,
}

/// Whether `fields` count from 0 or from 1, as the labels that programs make up do.
fn is_numbering(fields: &[&str]) -> bool {
    let counts_from =
        |first| (first..).zip(fields).all(|(number, it): (usize, _)| it.parse() == Ok(number));
    fields.len() > 1 && (counts_from(0) || counts_from(1))
}

/// Whether `top`, which has numbers in it, labels the columns of the rows that begin with `below`.
fn is_numeric_header(
    top: &Row<'_>,
    next: Option<&Row<'_>>,
    below: &[&str],
) -> Result<bool, InputError> {
    let (corner, names) = (top.field(0), &top.fields[1..]);
    if !names.iter().sorted().eq(below.iter().sorted())
        || is_number(corner)
        || has_unit(corner)
        || names.is_empty()
    {
        return Ok(top.width == below.len() && is_numbering(&top.fields));
    }
    // A symmetric matrix with no diagonal also has the same first row and column.
    let has_diagonal = next.is_some_and(|row| !is_missing(row.field(1)));
    let is_header =
        has_diagonal || is_numbering(names) || !top.fields.iter().all(|it| is_entry(it));
    if !is_header && names.iter().all_unique() && names.iter().all(|it| it.parse::<u64>().is_ok()) {
        return Err(top.error("may be labels or round trips; put a word in the first cell if they are labels, and 0 if not"));
    }
    Ok(is_header)
}

/// The place in `header` of each of `labels`, or just their order if it has none of them.
fn align(header: Option<&Row<'_>>, labels: &[&str]) -> Result<Vec<usize>, InputError> {
    let in_order = (0..labels.len()).collect();
    let fits = |row: &&Row<'_>| (labels.len()..=labels.len() + 1).contains(&row.fields.len());
    let Some(header) = header.filter(fits) else { return Ok(in_order) };
    let names = header.fields[header.fields.len() - labels.len()..].iter();
    let mut places: HashMap<_, _> = names.map(|name| folded(name)).zip(0..).collect();
    let found = labels.iter().map(|label| places.remove(&folded(label))).collect_vec();
    match found.iter().position(Option::is_none) {
        None => Ok(found.into_iter().flatten().collect()),
        Some(_) if found.iter().all(Option::is_none) => Ok(in_order),
        Some(row) => {
            Err(header.error(format!("has no column of its own for the row `{}`", labels[row])))
        }
    }
}

impl<'a> Grid<'a> {
    fn of(rows: Rows<'a>) -> Result<Self, InputError> {
        let (mut header, mut unit, mut titles) = (None::<Row<'_>>, None, 0);
        for title in rows.clone().take_while(|row| rows.is_title(row, is_entry)) {
            (unit, titles) =
                (header.replace(title).as_ref().and_then(unit_in_title).or(unit), titles + 1);
        }
        let mut body = rows.skipping(titles);
        let mut firsts = body.clone().map(|row| row.field(0)).take(MOST_HOSTS + 2).collect_vec();
        let top = body.clone().take(2).collect_vec();
        if !top.is_empty() && is_numeric_header(&top[0], top.get(1), &firsts[1..])? {
            unit = header.as_ref().and_then(unit_in_title).or(unit);
            header = body.next();
            firsts.remove(0);
        }
        let size = firsts.len();
        if size > MOST_HOSTS {
            return Err(body
                .skipping(MOST_HOSTS)
                .error(format!("is past the limit of {MOST_HOSTS} hosts")));
        }
        let has_labels = firsts.first().is_some_and(|first| !is_entry(first))
            || ((header.is_some() || is_numbering(&firsts))
                && body.clone().any(|row| row.fields.len() > size)
                && firsts.iter().all_unique());
        // A host's label may end like a unit, so of a row that could be labels only a corner counts.
        let named = header.as_ref().and_then(|row| match row.fields.len().checked_sub(size) {
            Some(0) if row.separator != Separator::Space || has_labels => None,
            Some(1) if has_labels => unit_in(row.field(0)),
            _ => unit_in_title(row),
        });
        let unit = named.or(unit);
        let columns = align(header.as_ref().filter(|_| has_labels), &firsts)?;
        let labels = header.filter(|_| has_labels);
        let is_matched =
            labels.as_ref().map(|row| row.fields.iter().any(|it| folded(it) == folded(firsts[0])));
        let is_in_doubt = is_matched.map_or(size <= MOST_HOSTS_IN_DOUBT, |it| !it);
        Ok(Self { unit, size, body, first_column: has_labels.into(), columns, is_in_doubt })
    }
}

pub(super) fn read<'a>(rows: Rows<'a>, entries: &mut Entries<'a>) -> Result<Measured, InputError> {
    let Grid { unit, size, body, first_column, columns, is_in_doubt } = Grid::of(rows)?;
    entries.begin(body.clone(), unit, None);
    let mut seconds = Vec::new();
    for (host, row) in body.enumerate() {
        let width = first_column + size;
        if row.fields.len() > width || !row.reaches(width - 1) {
            return Err(row.error(format!(
                "has {} entries, but the matrix has {size} rows and must be square. The row has {}. If each row is a pair of hosts, say so as in --latency-columns from=1,to=2,rtt=3",
                row.fields.len() - first_column,
                listed(&row)
            )));
        }
        for column in &columns {
            seconds.push(entries.read(&row, first_column + column)?);
        }
        let own = &seconds[host * size..];
        if is_in_doubt && own.iter().any(|&it| it > 0.0 && it < own[host]) {
            return Err(row.error(format!(
                "may not be a row of a matrix, since its host would be nearer to another than to itself. It has {}. If it is one, give the rows and the columns the same labels. If it is a pair of hosts, say so as in --latency-columns from=1,to=2,rtt=3",
                listed(&row)
            )));
        }
    }
    Ok(Measured { hosts: size, seconds, form: "matrix", columns: Vec::new(), ignored: Vec::new() })
}
