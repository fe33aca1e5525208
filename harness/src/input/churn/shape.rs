//! Works out which form a churn file has and what its columns are, or says why that is not certain.

use itertools::Itertools;

use super::headings::{Naming, Said, speaks_of_outages};
use super::parts::{OPTION, Parts, ROLES, is_value};
use super::{ChurnForm, ChurnRole, ChurnShape};
use crate::InputError;
use crate::input::table::{Row, Rows, folded, is_number, label};

const STAYS_OR_OUTAGES: &str = "Settle it with --churn-form stays or --churn-form outages";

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

pub(super) struct Shape<'a> {
    pub(super) parts: Parts<'a>,
    pub(super) rows: RowKind,
    pub(super) roles: Roles,
    /// `None` if the states in the rows decide it.
    pub(super) form: Option<ChurnForm>,
}

fn is_whole(field: &str) -> bool {
    field.parse::<u64>().is_ok()
}

impl Parts<'_> {
    /// Without a header, only the three plain forms are read, and only if no other order fits too.
    fn plain_roles(&self) -> Result<Option<Roles>, InputError> {
        use ChurnRole::{End, Node, Start, State, Time};
        let Some(first) = self.records().find(|row| row.fields.len() >= 3) else { return Ok(None) };
        let is_word = |field: &str| Said::of(field).is_some() && !is_number(field);
        let ends_in_a_word = first.fields.last().is_some_and(|it| is_word(it));
        let is_list = first.fields.len() > 3 && !ends_in_a_word && is_whole(first.field(1));
        let rises_after = |column: usize| {
            let number = |row: &Row<'_>, column| row.field(column).parse::<f64>().ok();
            self.records().all(|row| {
                number(&row, column).is_some_and(|it| Some(it) <= number(&row, column + 1))
            })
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
            () if self.is_all(2, is_whole) && rises_after(0) && !rises_after(1) => {
                return Err(self.uncertain("the node could be in the first column or in the last"));
            }
            () => [Node, Start, End],
        };
        Ok(Some(Roles(roles.into_iter().zip(0..).collect())))
    }

    /// The roles that the headings give, but for the node's.
    fn headed_roles(&self, width: usize) -> Result<(Roles, Option<ChurnForm>), InputError> {
        let role =
            |column| Some((self.heading(column).role(self.contents(column).are_states())?, column));
        let (mut found, mut form) = ((0..width).filter_map(role).collect_vec(), None);
        let has = |found: &[(ChurnRole, usize)], role| found.iter().any(|it| it.0 == role);
        // Of `up` and `down`, whichever comes first begins the interval.
        let edges = (0..width).filter_map(|column| Some((self.heading(column).as_edge()?, column)));
        for (edge, column) in edges.filter(|&(_, column)| !self.contents(column).are_states()) {
            let free = [ChurnRole::Start, ChurnRole::End].into_iter().find(|&it| !has(&found, it));
            found.extend(free.map(|role| (role, column)));
            form = form.or((free == Some(ChurnRole::Start)).then_some(edge));
        }
        if has(&found, ChurnRole::End) {
            found.retain(|it| it.0 != ChurnRole::Length);
        }
        let has_duration =
            found.iter().any(|it| it.0 == ChurnRole::Length && self.heading(it.1).is_duration());
        if !has(&found, ChurnRole::Start) && (has(&found, ChurnRole::End) || has_duration) {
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

    fn spare(&self, roles: &Roles) -> Vec<usize> {
        let width = self.header.as_ref().map_or(0, |it| it.fields.len());
        (0..width).filter(|&it| !roles.uses(it)).collect()
    }

    /// Whether each of the `spare` columns is a node's. One with no heading numbers the rows.
    fn is_wide(&self, spare: &[usize]) -> Result<bool, InputError> {
        let heading = |column| self.header.as_ref().map_or("", |row| row.field(column));
        let mut nodes = spare.iter().copied().filter(|&it| !heading(it).is_empty()).peekable();
        let is_node = |it: usize| {
            let is_role =
                self.heading(it).naming().is_some() && !heading(it).contains(char::is_numeric);
            !self.contents(it).has_other && !is_role && folded(heading(it)) != "value"
        };
        if nodes.peek().is_none() || !nodes.clone().all(is_node) {
            return Ok(false);
        }
        let is_in_doubt = |it| self.contents(it).has_yes_or_no && speaks_of_outages(heading(it));
        match nodes.any(is_in_doubt) {
            true => Err(self.refusal(
                "a 1 may mean that a node is down",
                "If it means up, add --churn-form wide; if not, write `up` and `down`",
            )),
            false => Ok(true),
        }
    }

    /// Adds the node's column to `roles`, unless each node has its own.
    fn complete(&self, mut roles: Roles) -> Result<Roles, InputError> {
        let spare = self.spare(&roles);
        if roles.rows() == Some(RowKind::Wide) && self.is_wide(&spare)? {
            return Ok(roles);
        }
        roles.0.insert(0, (ChurnRole::Node, usize::MAX));
        if roles.rows().is_none() {
            return Err(self
                .uncertain("the headings do not say which columns have the times and the states"));
        }
        roles.0[0].1 = self.node_among(&spare)?;
        Ok(roles)
    }

    /// What, besides the headings of its times, suggests that a file is about outages.
    fn hint_of_outages(&self, roles: &Roles) -> Option<String> {
        let suggests = |&it: &usize| {
            self.heading(it).suggests_outages() || self.contents(it).speaks_of_outages
        };
        let column = self.spare(roles).into_iter().find(suggests).map(|it| self.quoted(&[it]));
        let is_titled = || self.titles.iter().any(|it| speaks_of_outages(&it.fields.join(" ")));
        column.or_else(|| is_titled().then(|| "a title".to_owned()))
    }

    /// Fails if a column that the headings leave out, or one of states, may not mean what it seems to.
    fn check_the_rest(&self, roles: &Roles, form: Option<ChurnForm>) -> Result<(), InputError> {
        let doubt =
            |column, what: &str| Err(self.uncertain(&format!("{} {what}", self.quoted(&[column]))));
        for column in self.spare(roles).into_iter().filter(|&it| !self.heading(it).is_blank()) {
            let contents = self.contents(column);
            let may_be_states = contents.are_states()
                || contents.has_up
                || (contents.has_down && !contents.speaks_of_outages);
            if may_be_states && roles.state().is_none() && form != Some(ChurnForm::Outages) {
                return doubt(column, "may say whether the node is up");
            } else if self.heading(column).is_only_a_unit() {
                return doubt(column, "may be a part of the time");
            }
        }
        let Some((ChurnRole::State, column)) = roles.state() else { return Ok(()) };
        let contents = self.contents(column);
        let is_code = self.heading(column).has_codes() && self.is_all(column, is_number);
        match () {
            () if form == Some(ChurnForm::Outages) => {
                doubt(column, "says that a node is up during an outage")
            }
            () if contents.has_yes_or_no && (is_code || self.hint_of_outages(roles).is_some()) => {
                doubt(column, "may have the role state, in which a 1 means up, or the role down")
            }
            () => Ok(()),
        }
    }

    /// What the headings of their times say that intervals are.
    fn headed_form(
        &self,
        roles: &Roles,
        by_order: Option<ChurnForm>,
    ) -> Result<Option<ChurnForm>, InputError> {
        let is_time = |role| matches!(role, ChurnRole::Start | ChurnRole::End | ChurnRole::Length);
        let times = roles.0.iter().filter(|it| is_time(it.0)).map(|it| self.heading(it.1));
        let said =
            times.filter(|it| it.as_edge().is_none()).filter_map(|it| it.form()).chain(by_order);
        said.dedup().at_most_one().map_err(|_| {
            self.refusal("the headings speak of both stays and outages", STAYS_OR_OUTAGES)
        })
    }

    /// The roles of a file that has a header, and its form if that says it.
    fn by_header(
        &self,
        width: usize,
        given: Option<ChurnForm>,
    ) -> Result<(Roles, Option<ChurnForm>), InputError> {
        let (roles, by_order) = self.headed_roles(width)?;
        let mut roles = self.complete(roles)?;
        let form = given.map_or_else(|| self.headed_form(&roles, by_order), |it| Ok(Some(it)))?;
        // The status of an outage says whether it is over, and not whether its node is up.
        if form == Some(ChurnForm::Outages) {
            let may_be_up = |it| self.contents(it).has_up || self.contents(it).has_yes_or_no;
            roles.0.retain(|&(role, column)| role != ChurnRole::State || may_be_up(column));
        }
        if roles.rows() != Some(RowKind::Wide) {
            self.check_the_rest(&roles, form)?;
        }
        Ok((roles, form))
    }
}

impl<'a> Shape<'a> {
    pub(super) fn of(rows: Rows<'a>, given: &ChurnShape) -> Result<Self, InputError> {
        let parts = Parts::of(rows, given);
        let (roles, form) = match (&given.columns, given.form, &parts.header) {
            (Some(columns), form, _) => {
                let top = parts.top().ok_or_else(|| parts.body.error("has no rows"))?;
                let roles = Roles(columns.find(&top, OPTION)?);
                let is_open = form.is_none() && roles.state().is_none();
                let headed = if is_open { parts.headed_form(&roles, None)? } else { None };
                (Some(roles), form.or(headed))
            }
            (None, Some(ChurnForm::Lists), _) => (None, given.form),
            (None, Some(ChurnForm::Wide), _) => {
                let time =
                    (0..2).find(|&it| parts.heading(it).role(false) == Some(ChurnRole::Time));
                (Some(Roles(vec![(ChurnRole::Time, time.unwrap_or(0))])), given.form)
            }
            (None, form, None) => (parts.plain_roles()?, form),
            (None, form, Some(_)) if parts.heading(1).is_count() => (None, form),
            (None, form, Some(header)) => {
                parts.by_header(header.fields.len(), form).map(|it| (Some(it.0), it.1))?
            }
        };
        let rows = roles.as_ref().map_or(Some(RowKind::List), Roles::rows);
        let rows =
            rows.ok_or_else(|| InputError::new(OPTION, format!("needs {ROLES}, or only time")))?;
        let roles = roles.unwrap_or_default();
        let form = match (form, rows) {
            (Some(form), _) if RowKind::from(form) != rows => {
                return Err(parts
                    .uncertain(&format!("its columns do not fit --churn-form {}", form.name())));
            }
            (Some(form), _) => Some(form),
            (None, RowKind::Interval) if roles.state().is_none() => {
                match parts.hint_of_outages(&roles) {
                    Some(hint) => {
                        return Err(parts.refusal(
                            &format!("{hint} suggests that the rows are outages"),
                            STAYS_OR_OUTAGES,
                        ));
                    }
                    None => Some(ChurnForm::Stays),
                }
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
