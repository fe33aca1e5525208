//! Divides a churn file into its titles, its header and its data.

use std::cell::OnceCell;

use itertools::Itertools;

use super::headings::{Heading, Said, is_of_an_outage};
use super::{ChurnRole, ChurnShape};
use crate::input::table::{
    Row, Rows, Separator, has_unit, is_missing, is_number, is_timestamp, label, listed,
};
use crate::{InputError, Unit};

const MOST_ROWS_ABOVE_A_HEADER: usize = 20;
const FIELDS_SURVEYED: usize = 200_000;
pub(super) const OPTION: &str = "--churn-columns";
pub(super) const ROLES: &str = "the roles node, start and end (or length), or node, time and state";

/// What kinds of field a column has, apart from those with no value.
#[derive(Clone, Copy, Default)]
pub(super) struct Contents {
    pub(super) has_up: bool,
    pub(super) has_down: bool,
    /// The like of `true` and `0`.
    pub(super) has_yes_or_no: bool,
    pub(super) has_other: bool,
    pub(super) speaks_of_outages: bool,
}

impl Contents {
    fn add(&mut self, field: &str) {
        self.speaks_of_outages |= is_of_an_outage(field);
        match Said::of(field) {
            Some(Said::Up) => self.has_up = true,
            Some(Said::Down) => self.has_down = true,
            Some(Said::Yes | Said::No) => self.has_yes_or_no = true,
            None => self.has_other = true,
        }
    }

    pub(super) fn are_states(self) -> bool {
        !self.has_other && (self.has_up || self.has_down || self.has_yes_or_no)
    }
}

/// A file, divided into its titles, its header and its data.
pub(super) struct Parts<'a> {
    pub(super) titles: Vec<Row<'a>>,
    pub(super) header: Option<Row<'a>>,
    pub(super) body: Rows<'a>,
    contents: OnceCell<Vec<Contents>>,
}

pub(super) fn is_value(field: &str) -> bool {
    is_number(field) || is_timestamp(field) || has_unit(field)
}

/// How many of a row's fields are headings with a known meaning.
fn known_headings(row: &Row<'_>) -> usize {
    let is_known = |it: Heading| it.naming().is_some() || it.role(true).is_some() || it.is_count();
    row.fields.iter().filter(|field| is_known(Heading::of(field))).count()
}

impl<'a> Parts<'a> {
    pub(super) fn of(rows: Rows<'a>, given: &ChurnShape) -> Self {
        let is_event = |row: &Row<'_>| {
            row.fields.len() == 3
                && row.fields.iter().any(|it| is_value(it))
                && Said::of(row.field(2)).is_some()
        };
        let is_asked_for =
            |row: &Row<'_>| given.columns.as_ref().is_some_and(|it| it.are_headed_in(row));
        // The nodes that head the columns may have numbers for names.
        let heads_nodes = |row: &Row<'_>| {
            !rows.is_prose(row) && Heading::of(row.field(0)).role(false) == Some(ChurnRole::Time)
        };
        let is_title =
            |row: &Row<'_>| (rows.is_title(row, is_value) && !is_event(row)) || heads_nodes(row);
        let above = rows.clone().take(MOST_ROWS_ABOVE_A_HEADER).collect_vec();
        let is_named = |row: &Row<'_>| {
            // A title of several words is no header, even with these among them.
            let least = if row.separator == Separator::Space {
                row.fields.len().div_ceil(2).max(2)
            } else {
                2
            };
            !rows.is_prose(row)
                && is_title(row)
                && (known_headings(row) >= least || heads_nodes(row) || is_asked_for(row))
        };
        let leading = above.iter().take_while(|row| row.fields.len() < 3 || is_title(row));
        let named = leading.positions(is_named).last();
        // Below a header, even a row with no number in it is data.
        let count = named.map_or_else(|| rows.clone().take_while(is_title).count(), |it| it + 1);
        let mut body = rows.clone().skipping(count);
        let mut titles = rows.leading_comments();
        let comments = titles.len();
        titles
            .extend(rows.clone().take(count).skip(count.saturating_sub(MOST_ROWS_ABOVE_A_HEADER)));
        let first = body.clone().next();
        let fits = |row: &Row<'_>| {
            first
                .as_ref()
                .is_some_and(|it| (it.fields.len()..=it.width).contains(&row.fields.len()))
        };
        let is_comment = titles.len() == comments;
        let header = titles.pop_if(|last| match is_comment {
            true => fits(last) && (known_headings(last) >= 2 || is_asked_for(last)),
            // Among spaces, only three words above three fields are likelier a header than a title.
            false => {
                named.is_some()
                    || (fits(last)
                        && !rows.is_prose(last)
                        && (last.separator != Separator::Space || last.width == 3))
            }
        });
        if let Some(header) =
            header.as_ref().filter(|it| !is_comment && !Heading::of(it.field(1)).is_count())
        {
            body.expect(header);
        }
        Self { titles, header, body, contents: OnceCell::new() }
    }

    /// The rows of data, without a header that is repeated or tabs that only align.
    pub(super) fn records(&self) -> impl Iterator<Item = Row<'a>> {
        let header = self.header.as_ref().map(|row| &row.fields);
        let tidy = move |mut row: Row<'a>| {
            if row.separator == Separator::Tab && row.fields.len() > header.map_or(3, Vec::len) {
                row.fields.retain(|field| !field.is_empty());
            }
            row
        };
        self.body.clone().filter(move |row| Some(&row.fields) != header).map(tidy)
    }

    /// The header or, if there is none, the first row of data.
    pub(super) fn top(&self) -> Option<Row<'a>> {
        self.header.clone().or_else(|| self.records().next())
    }

    pub(super) fn heading(&self, column: usize) -> Heading {
        Heading::of(self.header.as_ref().map_or("", |row| row.field(column)))
    }

    /// Whether a column has something in it, and `is_so` of all of that.
    pub(super) fn is_all(&self, column: usize, is_so: impl Fn(&str) -> bool) -> bool {
        let mut fields =
            self.records().map(|row| row.field(column)).filter(|it| !is_missing(it)).peekable();
        fields.peek().is_some() && fields.all(is_so)
    }

    /// What the first rows have in a column. One pass serves them all, since a file may have thousands.
    pub(super) fn contents(&self, column: usize) -> Contents {
        let survey = || {
            let width = self.top().map_or(0, |row| row.fields.len());
            let mut all = vec![Contents::default(); width];
            for row in self.records().take(FIELDS_SURVEYED / width.max(1) + 1) {
                all.iter_mut()
                    .zip(row.fields)
                    .filter(|it| !is_missing(it.1))
                    .for_each(|(it, field)| it.add(field));
            }
            all
        };
        self.contents.get_or_init(survey).get(column).copied().unwrap_or_default()
    }

    /// The unit that a title gives. Of several cells, a later one may head some other column.
    pub(super) fn unit_in_titles(&self) -> Option<Unit> {
        self.titles.iter().find_map(|title| match title.separator {
            Separator::Space => Unit::in_title(&title.fields.join(" ")),
            _ => Unit::in_title(title.field(0)),
        })
    }

    pub(super) fn refusal(&self, doubt: &str, advice: &str) -> InputError {
        match self.top() {
            Some(top) => top.error(format!("{doubt}. The columns are {}. {advice}", listed(&top))),
            None => self.body.error("has no rows"),
        }
    }

    pub(super) fn uncertain(&self, doubt: &str) -> InputError {
        let advice = format!(
            "Give {OPTION} {ROLES}, as in {OPTION} node=1,start=2,end=3. If each node has a column of its own, give it only time"
        );
        self.refusal(doubt, &advice)
    }

    pub(super) fn quoted(&self, columns: &[usize]) -> String {
        columns.iter().map(|&it| format!("`{}`", label(self.header.as_ref(), it))).join(" or ")
    }
}
