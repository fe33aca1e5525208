//! Works out which form a churn file has and what its columns are, or says why that is not certain.

use itertools::Itertools;

use super::headings::{Heading, Naming, Said, speaks_of_outages};
use super::{ChurnForm, ChurnRole, ChurnShape};
use crate::input::table::{
    Row, Rows, Separator, has_unit, is_missing, is_number, is_timestamp, label, listed,
};
use crate::{InputError, Unit};

const MOST_ROWS_ABOVE_A_HEADER: usize = 20;
const OPTION: &str = "--churn-columns";
const ROLES: &str = "the roles node, start and end (or length), or node, time and state";

/// Which column has each role.
#[derive(Clone, Default)]
pub(super) struct Roles(Vec<(ChurnRole, usize)>);

impl Roles {
    pub(super) fn of(&self, role: ChurnRole) -> Option<usize> {
        self.0.iter().find(|it| it.0 == role).map(|it| it.1)
    }

    /// The column that says whether a node is up, with its role.
    pub(super) fn state(&self) -> Option<(ChurnRole, usize)> {
        self.0.iter().copied().find(|it| matches!(it.0, ChurnRole::State | ChurnRole::Down))
    }

    fn uses(&self, column: usize) -> bool {
        self.0.iter().any(|it| it.1 == column)
    }

    /// What these roles make of a row, if they are all that it needs and no more.
    fn rows(&self) -> Option<RowKind> {
        use ChurnRole::{Down, End, Length, Node, Start, State, Time};
        let has = |role| self.of(role).is_some();
        match [Node, Start, End, Length, Time].map(has) {
            _ if has(State) && has(Down) => None,
            [true, true, end, length, false] if end != length => Some(RowKind::Interval),
            [true, false, false, false, true] if self.state().is_some() => Some(RowKind::Event),
            [false, false, false, false, true] if self.state().is_none() => Some(RowKind::Wide),
            _ => None,
        }
    }
}

/// What one row has in it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RowKind {
    Interval,
    Event,
    Wide,
    List,
}

impl From<ChurnForm> for RowKind {
    fn from(form: ChurnForm) -> Self {
        match form {
            ChurnForm::Stays | ChurnForm::Outages => Self::Interval,
            ChurnForm::Changes | ChurnForm::Samples => Self::Event,
            ChurnForm::Wide => Self::Wide,
            ChurnForm::Lists => Self::List,
        }
    }
}

/// A file, divided into its titles, its header and its data.
pub(super) struct Parts<'a> {
    titles: Vec<Row<'a>>,
    pub(super) header: Option<Row<'a>>,
    pub(super) body: Rows<'a>,
}

pub(super) struct Shape<'a> {
    pub(super) parts: Parts<'a>,
    pub(super) rows: RowKind,
    pub(super) roles: Roles,
    /// `None` if the states in the rows decide it.
    pub(super) form: Option<ChurnForm>,
}

fn is_value(field: &str) -> bool {
    is_number(field) || is_timestamp(field) || has_unit(field)
}

fn is_whole(field: &str) -> bool {
    field.parse::<u64>().is_ok()
}

/// How many of a row's fields are headings with a known meaning.
fn known_headings(row: &Row<'_>) -> usize {
    let is_known = |it: Heading| it.naming().is_some() || it.role(true).is_some() || it.is_count();
    row.fields.iter().filter(|field| is_known(Heading::of(field))).count()
}

impl<'a> Parts<'a> {
    fn of(rows: Rows<'a>, given: &ChurnShape) -> Self {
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
        Self { titles, header, body }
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
    fn top(&self) -> Option<Row<'a>> {
        self.header.clone().or_else(|| self.records().next())
    }

    pub(super) fn heading(&self, column: usize) -> Heading {
        Heading::of(self.header.as_ref().map_or("", |row| row.field(column)))
    }

    /// Whether a column has something in it, and `is_so` of all of that.
    fn is_all(&self, column: usize, is_so: impl Fn(&str) -> bool) -> bool {
        let mut fields =
            self.records().map(|row| row.field(column)).filter(|it| !is_missing(it)).peekable();
        fields.peek().is_some() && fields.all(is_so)
    }

    fn has_states(&self, column: usize) -> bool {
        self.is_all(column, |field| Said::of(field).is_some())
    }

    /// The unit that a title gives. Of several cells, a later one may head some other column.
    pub(super) fn unit_in_titles(&self) -> Option<Unit> {
        self.titles.iter().find_map(|title| match title.separator {
            Separator::Space => Unit::in_title(&title.fields.join(" ")),
            _ => Unit::in_title(title.field(0)),
        })
    }

    fn refusal(&self, doubt: &str, advice: &str) -> InputError {
        match self.top() {
            Some(top) => top.error(format!("{doubt}. The columns are {}. {advice}", listed(&top))),
            None => self.body.error("has no rows"),
        }
    }

    fn uncertain(&self, doubt: &str) -> InputError {
        let advice = format!("Give {OPTION} {ROLES}, as in {OPTION} node=1,start=2,end=3");
        self.refusal(doubt, &advice)
    }

    fn quoted(&self, columns: &[usize]) -> String {
        columns.iter().map(|&it| format!("`{}`", label(self.header.as_ref(), it))).join(" or ")
    }

    /// Without a header, only the three plain forms are read, and only if no other order fits too.
    fn plain_roles(&self) -> Result<Option<Roles>, InputError> {
        use ChurnRole::{End, Node, Start, State, Time};
        let Some(first) = self.records().find(|row| row.fields.len() >= 3) else { return Ok(None) };
        let is_word = |field: &str| Said::of(field).is_some() && !is_number(field);
        let ends_in_a_word = first.fields.last().is_some_and(|it| is_word(it));
        let is_list = first.fields.len() > 3 && !ends_in_a_word && is_whole(first.field(1));
        let is_ordered = |row: Row<'_>| {
            let [a, b] = [0, 1].map(|it| row.field(it).parse::<f64>().ok());
            a.is_some() && a <= b
        };
        let roles = match () {
            () if is_list => return Ok(None),
            () if first.fields.len() > 3 => {
                return Err(self.uncertain("has no header to say what its columns are"));
            }
            () if ends_in_a_word && self.is_all(0, is_value) && !is_value(first.field(1)) => {
                [Time, Node, State]
            }
            () if ends_in_a_word && self.is_all(0, is_value) && self.is_all(1, is_whole) => {
                let advice = format!(
                    "Settle it with {OPTION} node=1,time=2,state=3 or {OPTION} time=1,node=2,state=3"
                );
                return Err(
                    self.refusal("either of the first two columns could be the time", &advice)
                );
            }
            () if ends_in_a_word => [Node, Time, State],
            () if self.is_all(2, is_whole) && self.records().all(is_ordered) => {
                return Err(self.uncertain("the node could be in the first column or in the last"));
            }
            () => [Node, Start, End],
        };
        Ok(Some(Roles(roles.into_iter().zip(0..).collect())))
    }

    /// The roles that the headings give, but for the node's.
    fn headed_roles(&self, width: usize) -> Result<(Roles, Option<ChurnForm>), InputError> {
        let role = |column| Some((self.heading(column).role(self.has_states(column))?, column));
        let (mut found, mut form) = ((0..width).filter_map(role).collect_vec(), None);
        let has = |found: &[(ChurnRole, usize)], role| found.iter().any(|it| it.0 == role);
        // Of `up` and `down`, whichever comes first begins the interval.
        let edges = (0..width).filter_map(|column| Some((self.heading(column).as_edge()?, column)));
        for (edge, column) in edges.filter(|&(_, column)| !self.has_states(column)) {
            let free = [ChurnRole::Start, ChurnRole::End].into_iter().find(|&it| !has(&found, it));
            found.extend(free.map(|role| (role, column)));
            form = form.or((free == Some(ChurnRole::Start)).then_some(edge));
        }
        if has(&found, ChurnRole::End) {
            found.retain(|it| it.0 != ChurnRole::Length);
        }
        if !has(&found, ChurnRole::Start)
            && (has(&found, ChurnRole::End) || has(&found, ChurnRole::Length))
        {
            found
                .iter_mut()
                .filter(|it| it.0 == ChurnRole::Time)
                .for_each(|it| it.0 = ChurnRole::Start);
        }
        if has(&found, ChurnRole::Start) {
            found.retain(|it| it.0 != ChurnRole::Time);
        }
        if let Some((role, _)) = found.iter().duplicates_by(|it| it.0).next() {
            let rivals = found.iter().filter(|it| it.0 == *role).map(|it| it.1).collect_vec();
            return Err(self.uncertain(&format!(
                "{} could be the {}",
                self.quoted(&rivals),
                role.name()
            )));
        }
        Ok((Roles(found), form))
    }

    /// A row's number, or a node's type, must not be taken for its name.
    fn node_among(&self, spare: &[usize]) -> Result<usize, InputError> {
        let naming = |column: &usize| self.heading(*column).naming();
        let best = spare.iter().filter_map(naming).min();
        let rivals = match best {
            Some(Naming::Node | Naming::Synonym) => {
                spare.iter().copied().filter(|it| naming(it) == best).collect_vec()
            }
            _ if spare.len() == 1 => spare.to_vec(),
            _ => spare.iter().copied().filter(|&it| !self.heading(it).is_blank()).collect(),
        };
        match rivals[..] {
            [only] if best.is_some() || spare.len() == 1 => Ok(only),
            [] => Err(self.uncertain("no column is headed as the node")),
            _ => Err(self.uncertain(&format!("{} could be the node", self.quoted(&rivals)))),
        }
    }

    /// Adds the node's column to `roles`, unless each node has its own.
    fn complete(&self, mut roles: Roles, width: usize) -> Result<Roles, InputError> {
        let spare = (0..width).filter(|&it| !roles.uses(it)).collect_vec();
        let is_of_states = |row: Row<'_>| {
            spare.iter().map(|&it| row.field(it)).all(|it| is_missing(it) || Said::of(it).is_some())
        };
        if roles.rows() == Some(RowKind::Wide)
            && !spare.is_empty()
            && self.records().all(is_of_states)
        {
            return Ok(roles);
        }
        roles.0.insert(0, (ChurnRole::Node, usize::MAX));
        if roles.rows().is_none() {
            return Err(self
                .uncertain("the headings do not say which columns have the times and the states"));
        }
        roles.0[0].1 = self.node_among(&spare)?;
        match spare
            .iter()
            .find(|&&it| !roles.uses(it) && !self.heading(it).is_blank() && self.has_states(it))
        {
            Some(&column) if roles.state().is_none() => {
                let doubt = format!("{} may say whether the node is up", self.quoted(&[column]));
                Err(self.uncertain(&doubt))
            }
            _ => Ok(roles),
        }
    }

    /// Whether intervals that have no states are stays or outages.
    fn form_of_intervals(
        &self,
        roles: &Roles,
        by_order: Option<ChurnForm>,
    ) -> Result<ChurnForm, InputError> {
        let refuse = |doubt: &str| {
            self.refusal(doubt, "Settle it with --churn-form stays or --churn-form outages")
        };
        let times =
            roles.0.iter().filter(|it| it.0 != ChurnRole::Node).map(|it| self.heading(it.1));
        let said =
            times.filter(|it| it.as_edge().is_none()).filter_map(|it| it.form()).chain(by_order);
        match said.dedup().at_most_one() {
            Ok(Some(form)) => return Ok(form),
            Ok(None) => {}
            Err(_) => return Err(refuse("the headings speak of both stays and outages")),
        }
        let mut spare =
            (0..self.header.as_ref().map_or(0, |it| it.fields.len())).filter(|&it| !roles.uses(it));
        if let Some(column) = spare.find(|&it| self.heading(it).suggests_outages()) {
            return Err(refuse(&format!(
                "{} suggests that the rows are outages",
                self.quoted(&[column])
            )));
        }
        match self.titles.iter().flat_map(|it| &it.fields).any(|it| speaks_of_outages(it)) {
            true => Err(refuse("a title suggests that the rows are outages")),
            false => Ok(ChurnForm::Stays),
        }
    }
}

impl<'a> Shape<'a> {
    pub(super) fn of(rows: Rows<'a>, given: &ChurnShape) -> Result<Self, InputError> {
        let parts = Parts::of(rows, given);
        let first_is_time = || Roles(vec![(ChurnRole::Time, 0)]);
        let (roles, by_order) = match (&given.columns, given.form, &parts.header) {
            (Some(columns), ..) => {
                let top = parts.top().ok_or_else(|| parts.body.error("has no rows"))?;
                (Some(Roles(columns.find(&top, OPTION)?)), None)
            }
            (None, Some(ChurnForm::Lists), _) => (None, None),
            (None, Some(ChurnForm::Wide), _) => (Some(first_is_time()), None),
            (None, _, None) => (parts.plain_roles()?, None),
            (None, _, Some(_)) if parts.heading(1).is_count() => (None, None),
            (None, _, Some(header)) => {
                let (roles, by_order) = parts.headed_roles(header.fields.len())?;
                (Some(parts.complete(roles, header.fields.len())?), by_order)
            }
        };
        let rows = roles.as_ref().map_or(Some(RowKind::List), Roles::rows);
        let rows =
            rows.ok_or_else(|| InputError::new(OPTION, format!("needs {ROLES}, or only time")))?;
        let roles = roles.unwrap_or_default();
        let form = match (given.form, rows) {
            (Some(form), _) if RowKind::from(form) != rows => {
                return Err(parts
                    .uncertain(&format!("its columns do not fit --churn-form {}", form.name())));
            }
            (Some(form), _) => Some(form),
            (None, RowKind::Interval) if roles.state().is_none() => {
                Some(parts.form_of_intervals(&roles, by_order)?)
            }
            (None, RowKind::List) => Some(ChurnForm::Lists),
            (None, RowKind::Wide) => Some(ChurnForm::Wide),
            (None, _) => None,
        };
        Ok(Self { parts, rows, roles, form })
    }

    /// The columns with times in them or, of a list, the first two.
    pub(super) fn times(&self) -> Vec<usize> {
        let of_roles =
            [ChurnRole::Start, ChurnRole::End, ChurnRole::Time].map(|it| self.roles.of(it));
        if self.rows == RowKind::List {
            vec![2, 3]
        } else {
            of_roles.into_iter().flatten().collect()
        }
    }

    /// The most fields that a row may have.
    pub(super) fn width(&self) -> usize {
        match (self.rows, &self.parts.header) {
            (RowKind::List, _) => usize::MAX,
            (_, Some(header)) => header.fields.len(),
            (_, None) => self
                .parts
                .top()
                .map_or(0, |row| row.fields.len())
                .max(self.roles.0.iter().map(|it| it.1 + 1).max().unwrap_or(0)),
        }
    }

    /// The columns that have no role.
    pub(super) fn spare(&self) -> impl Iterator<Item = usize> {
        (0..if self.rows == RowKind::List { 0 } else { self.width() })
            .filter(|&it| !self.roles.uses(it))
    }

    /// Each role with its column, as the option would give them.
    pub(super) fn describe(&self) -> Vec<(String, String)> {
        let described = |&(role, column): &(ChurnRole, usize)| {
            (role.name().to_owned(), label(self.parts.header.as_ref(), column))
        };
        self.roles.0.iter().map(described).collect()
    }
}
