//! Works out which form a churn file has, and where its data begins.

use itertools::Itertools;

use super::Unit;
use super::numbers::is_number;
use super::rows::{Row, Rows, Separator};
use super::timestamps::is_timestamp;
use crate::InputError;

const MOST_ROWS_ABOVE_A_HEADER: usize = 20;
const NODE: [&str; 8] = ["node", "peer", "host", "hostname", "machine", "server", "client", "ip"];
const LABEL: [&str; 3] = ["id", "name", "address"];
const START: [&str; 9] =
    ["start", "started", "begin", "from", "since", "join", "joined", "up", "online"];
const END: [&str; 9] = ["end", "ended", "stop", "to", "until", "leave", "left", "down", "offline"];
const TIME: [&str; 7] = ["time", "timestamp", "datetime", "date", "when", "ts", "t"];
const STATE: [&str; 7] = ["state", "status", "event", "action", "up", "online", "alive"];

/// What each row says. The numbers are columns.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    /// `id count start1 end1 ... startN endN`.
    Lists,
    Intervals {
        node: usize,
        start: usize,
        end: usize,
        /// Some files also list the times that a node is down.
        state: Option<usize>,
    },
    Events {
        node: usize,
        time: usize,
        state: usize,
    },
}

pub(super) struct Columns<'a> {
    pub(super) form: Form,
    /// The unit that the header or a title names.
    pub(super) unit: Option<Unit>,
    header: Option<Row<'a>>,
    /// The rows below any titles and the header.
    pub(super) body: Rows<'a>,
}

/// Whether a word says that a node is online from now on, or that it is not.
pub(super) fn is_up(word: &str) -> Option<bool> {
    match &*word.to_ascii_lowercase() {
        "up" | "online" | "on" | "join" | "joined" | "start" | "true" | "yes" | "1" => Some(true),
        "down" | "offline" | "off" | "leave" | "left" | "stop" | "false" | "no" | "0" => {
            Some(false)
        }
        _ => None,
    }
}

fn is_value(field: &str) -> bool {
    is_number(field) || is_timestamp(field)
}

/// The words of a heading such as `Start (ms)`, `start_ms` or `startMs`, in lower case.
fn words(heading: &str) -> Vec<String> {
    let mut spaced = String::new();
    for letter in heading.chars() {
        if letter.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(letter);
    }
    spaced
        .split(|letter: char| !letter.is_alphabetic())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
        .collect()
}

/// A header's columns, each as the words of its heading.
struct Headings<'r, 'a> {
    row: &'r Row<'a>,
    words: Vec<Vec<String>>,
}

impl Headings<'_, '_> {
    /// The columns, other than `taken`, that have the first of `names` that any has.
    fn find(&self, names: &[&str], taken: &[usize]) -> Vec<usize> {
        let having = |name: &&str| {
            let all = self.words.iter().positions(|words| words.iter().any(|word| word == name));
            all.filter(|column| !taken.contains(column)).collect_vec()
        };
        names.iter().map(having).find(|found| !found.is_empty()).unwrap_or_default()
    }

    fn only(&self, columns: &[usize], what: &str) -> Result<usize, InputError> {
        columns.iter().copied().exactly_one().map_err(|_| {
            let names = columns.iter().map(|&column| self.row.field(column)).join("` or `");
            let doubt =
                if names.is_empty() { "no column".to_owned() } else { format!("`{names}`") };
            self.row.error(format!("{doubt} could be the {what}; head just one column `{what}`"))
        })
    }

    /// A row's number, or a node's type, must not be taken for its name.
    fn node(&self, taken: &[usize]) -> Result<usize, InputError> {
        let others =
            (0..self.words.len()).filter(|it| !taken.contains(it) && !self.words[*it].is_empty());
        let is_name = |&column: &usize| {
            let is_of = |names: &[&str], word: &String| names.contains(&word.as_str());
            self.words[column].iter().all(|word| is_of(&NODE, word) || is_of(&LABEL, word))
        };
        let says_node =
            |&column: &usize| self.words[column].iter().any(|word| NODE.contains(&word.as_str()));
        let names = others.clone().filter(is_name).collect_vec();
        let best = names.iter().copied().filter(says_node).collect_vec();
        let exact =
            best.iter().copied().filter(|&column| self.words[column] == ["node"]).collect_vec();
        let unheaded = (0..self.words.len()).filter(|it| !taken.contains(it)).collect_vec();
        let candidates = [exact, best, names, others.collect(), unheaded];
        self.only(candidates.iter().find(|it| !it.is_empty()).map_or(&[], |it| it), "node")
    }

    fn form(&self) -> Result<Option<Form>, InputError> {
        let (start, end) = (self.find(&START, &[]), self.find(&END, &[]));
        if self.find(&["count"], &[]) == [1]
            && self.find(&START, &[0, 1]).first().is_none_or(|&it| it == 2)
        {
            return Ok(Some(Form::Lists));
        }
        if !start.is_empty() && !end.is_empty() && start != end {
            let (start, end) = (self.only(&start, "start")?, self.only(&end, "end")?);
            let state = self.find(&STATE[..2], &[start, end]).first().copied();
            let node = self.node(&[start, end].into_iter().chain(state).collect_vec())?;
            return Ok(Some(Form::Intervals { node, start, end, state }));
        }
        if !start.is_empty() && !self.find(&["duration", "length", "uptime"], &[0]).is_empty() {
            return Err(self.row.error("gives the length of each stay; expected `node,start,end`"));
        }
        let time = self.find(&TIME, &[]);
        let state = self.find(&STATE, &[&time[..], &self.find(&["id"], &[])].concat());
        if time.is_empty() || state.is_empty() {
            return Ok(None);
        }
        let (time, state) = (self.only(&time, "time")?, self.only(&state, "state")?);
        Ok(Some(Form::Events { node: self.node(&[time, state])?, time, state }))
    }
}

/// The form that `row` gives, if it is a header with known names.
fn named_form(row: &Row<'_>) -> Result<Option<Form>, InputError> {
    let headings =
        Headings { row, words: row.fields.iter().map(|heading| words(heading)).collect() };
    // A title of several words is no header, even with these among them.
    let is_prose = row.separator == Separator::Space
        && ![&NODE[..], &LABEL].iter().any(|names| headings.find(names, &[]) == [0]);
    if row.fields.len() < 3 || is_prose || row.fields.iter().any(|field| is_value(field)) {
        return Ok(None);
    }
    headings.form()
}

impl Form {
    /// The columns with times in them or, of a list, the first two.
    pub(super) fn times(self) -> Vec<usize> {
        match self {
            Self::Lists => vec![2, 3],
            Self::Intervals { start, end, .. } => vec![start, end],
            Self::Events { time, .. } => vec![time],
        }
    }

    /// The unit that `header` gives its times.
    fn unit(self, header: &Row<'_>) -> Result<Option<Unit>, InputError> {
        let named = self.times().into_iter().flat_map(|column| words(header.field(column)));
        match named.filter_map(|word| Unit::named(&word)).all_equal_value() {
            Ok(unit) => Ok(Some(unit)),
            Err(None) => Ok(None),
            Err(Some(_)) => Err(header.error("gives its times in two units")),
        }
    }
}

impl<'a> Columns<'a> {
    pub(super) fn of(rows: Rows<'a>) -> Result<Self, InputError> {
        let is_event = |row: &Row<'_>| match row.fields[..] {
            [_, time, state] => is_value(time) && is_up(state).is_some(),
            _ => false,
        };
        let is_title = |row: &Row<'_>| rows.is_title(row, is_value) && !is_event(row);
        let mut named = None;
        let above = rows.clone().take_while(|row| row.fields.len() < 3 || is_title(row));
        let above = above.take(MOST_ROWS_ABOVE_A_HEADER).enumerate();
        for (place, row) in above.filter(|(_, row)| !rows.is_prose(row)) {
            named = named_form(&row)?.map(|form| (form, place, row)).or(named);
        }
        let (form, skipped, header) = match named {
            Some((form, place, row)) => (Some(form), place + 1, Some(row)),
            None => (None, 0, None),
        };
        // Below a header, even a row with no number in it is data.
        let titles = rows.clone().take_while(|row| header.is_none() && is_title(row));
        let (titles, last_title) = titles.fold((0, None), |(count, _), row| (count + 1, Some(row)));
        let mut body = rows.clone().skipping(skipped + titles);
        if let Some(header) = header.as_ref().filter(|_| form != Some(Form::Lists)) {
            body.expect(header);
        }
        let mut columns = Self { form: Form::Lists, unit: None, header, body };
        columns.form = form.unwrap_or_else(|| columns.plain_form());
        let heading = columns
            .header
            .as_ref()
            .or(last_title.as_ref().filter(|it| it.separator != Separator::Space));
        let unit = heading.map(|row| columns.form.unit(row)).transpose()?.flatten();
        // Of several cells, a later one may head some other column.
        let unit_in = |title: &Row<'_>| match title.separator {
            Separator::Space => Unit::bracketed_in(&title.fields.join(" ")),
            _ => Unit::bracketed_in(title.field(0)),
        };
        let mut titles = rows.take(skipped.saturating_sub(1) + titles);
        columns.unit = unit.or_else(|| titles.find_map(|title| unit_in(&title)));
        Ok(columns)
    }

    /// The most fields that a row may have.
    pub(super) fn width(&self) -> usize {
        match self.form {
            Form::Lists => usize::MAX,
            _ => self.header.as_ref().map_or(3, |header| header.fields.len()),
        }
    }

    /// A list has an even number of fields, and the other two forms have three.
    fn plain_form(&self) -> Form {
        match self.records().find(|row| row.fields.len() >= 3).as_ref().map(|row| &row.fields[..]) {
            Some([_, _, last]) if is_up(last).is_some() && !is_number(last) => {
                Form::Events { node: 0, time: 1, state: 2 }
            }
            Some([_, _, _]) => Form::Intervals { node: 0, start: 1, end: 2, state: None },
            _ => Form::Lists,
        }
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
}
