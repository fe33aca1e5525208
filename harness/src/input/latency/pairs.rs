//! Reads a latency file that has one pair of hosts on each row.

use std::collections::HashMap;

use clap::ValueEnum;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::entries::{Entries, is_entry, unit_in_title};
use super::{MOST_HOSTS, Measured, median};
use crate::input::table::{
    Row, Rows, check_no_units_column, folded, is_missing, label, listed, words,
};
use crate::{Columns, InputError, Unit};

const OPTION: &str = "--latency-columns";
const MOST_ROWS_ABOVE_A_HEADER: usize = 20;
const FROM: &[&str] = &["from", "src", "source", "origin", "sender"];
const TO: &[&str] = &["to", "dst", "dest", "destination", "target", "receiver"];
const HOST: &[&str] =
    &["host", "node", "region", "site", "city", "zone", "ip", "id", "name", "addr", "address"];
const ROUND_TRIP: &[&str] = &["rtt", "latency", "ping", "round", "trip", "roundtrip"];
const STATISTIC: &[&str] = &["time", "in", "avg", "average", "mean", "median", "min", "max", "p"];

/// What a column of a list of pairs is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum LatencyRole {
    /// The host that measured.
    From,
    /// The host that answered.
    To,
    /// The round-trip time.
    Rtt,
    /// The delay one way, which is taken for half of a round trip.
    OneWay,
}

impl LatencyRole {
    fn name(self) -> &'static str {
        match self {
            Self::From => "from",
            Self::To => "to",
            Self::Rtt => "rtt",
            Self::OneWay => "one-way",
        }
    }

    /// A heading has a role only if every word of it is known.
    fn of(heading: &str) -> Option<Self> {
        let mut words = words(heading);
        let has_unit =
            words.extract_if(.., |it| it != "min" && Unit::named(it).is_some()).count() > 0;
        let is_all = |lists: [&[&str]; 2]| {
            words.iter().all(|it| lists.iter().any(|list| list.contains(&&**it)))
        };
        let is = |needed: &[&str], allowed| {
            words.iter().any(|it| needed.contains(&&**it)) && is_all([needed, allowed])
        };
        match () {
            () if is(FROM, HOST) => Some(Self::From),
            () if is(TO, HOST) => Some(Self::To),
            () if is(ROUND_TRIP, STATISTIC) || (has_unit && is_all([&[], STATISTIC])) => {
                Some(Self::Rtt)
            }
            () => None,
        }
    }
}

/// The hosts that have been named, and the round trips between them.
#[derive(Default)]
struct Samples {
    hosts: HashMap<String, usize>,
    seconds: Vec<((usize, usize), f64)>,
}

impl Samples {
    fn host(&mut self, row: &Row<'_>, column: usize) -> Result<usize, InputError> {
        let next = self.hosts.len();
        match *self.hosts.entry(folded(row.field(column))).or_insert(next) {
            _ if row.field(column).is_empty() => Err(row.blame(column, "but must name a host")),
            MOST_HOSTS.. => Err(row.error(format!("is past the limit of {MOST_HOSTS} hosts"))),
            host => Ok(host),
        }
    }

    /// A pair that was measured several times gets its median.
    fn into_matrix(mut self, form: &'static str) -> Measured {
        let hosts = self.hosts.len();
        let mut seconds = vec![0.0; hosts * hosts];
        self.seconds.retain(|(_, seconds)| *seconds > 0.0);
        self.seconds.sort_unstable_by_key(|(pair, _)| *pair);
        for of_pair in self.seconds.chunk_by(|a, b| a.0 == b.0) {
            let ((from, to), mut all) = (of_pair[0].0, of_pair.iter().map(|it| it.1).collect_vec());
            seconds[from * hosts + to] = median(&mut all).unwrap_or_default();
        }
        Measured { hosts, seconds, form, columns: Vec::new(), ignored: Vec::new() }
    }
}

fn uncertain(top: &Row<'_>, doubt: &str) -> InputError {
    top.error(format!("{doubt}. The columns are {}. Give {OPTION} the roles from, to and rtt (or one-way), as in {OPTION} from=1,to=2,rtt=3", listed(top)))
}

/// Whether three rows of three numbers could be the three pairs of three hosts.
fn may_be_three_pairs(rows: &[Row<'_>]) -> bool {
    let pair = |row: &Row<'_>| {
        let [a, b] = [0, 1].map(|it| row.field(it).parse::<u32>().ok());
        let is_measured = row.field(2).parse::<f64>().is_ok_and(|it| it > 0.0);
        Some([a?.min(b?), a?.max(b?)])
            .filter(|[a, b]| a != b && is_measured && row.fields.len() == 3)
    };
    let pairs = rows.iter().filter_map(pair).unique().collect_vec();
    rows.len() == 3 && pairs.len() == 3 && pairs.iter().flatten().unique().count() == 3
}

/// The roles that the file itself gives its columns, or `None` if it is no list of pairs.
fn evident_roles(
    header: Option<&Row<'_>>,
    body: &Rows<'_>,
) -> Result<Option<Vec<(LatencyRole, usize)>>, InputError> {
    let first = body.clone().take(4).collect_vec();
    let is_name = |field: &str| !is_entry(field);
    let has_two_names =
        first.first().is_some_and(|row| is_name(row.field(1)) && row.fields.len() > 2);
    let Some(header) = header else {
        return match &first[..] {
            [top, ..] if has_two_names && is_name(top.field(0)) && top.fields.len() == 3 => {
                Ok(Some(
                    [LatencyRole::From, LatencyRole::To, LatencyRole::Rtt]
                        .into_iter()
                        .zip(0..)
                        .collect(),
                ))
            }
            [top, ..] if may_be_three_pairs(&first) => Err(uncertain(
                top,
                "may be a matrix, which needs labels to settle it, or a list of pairs",
            )),
            _ => Ok(None),
        };
    };
    let headed = header
        .fields
        .iter()
        .zip(0..)
        .filter_map(|(it, column)| Some((LatencyRole::of(it)?, column)));
    let roles = headed.collect_vec();
    // Among other columns, `time_ms` may be when it was measured, and `ping` which probe it was.
    let is_plainly_rtt = |it: &(LatencyRole, usize)| {
        it.0 == LatencyRole::Rtt
            && words(header.field(it.1))
                .iter()
                .any(|word| word != "ping" && ROUND_TRIP.contains(&&**word))
    };
    let count = |role| roles.iter().filter(|it| it.0 == role).count();
    match [LatencyRole::From, LatencyRole::To, LatencyRole::Rtt].map(count) {
        [1, 1, 1] if header.fields.len() == 3 || roles.iter().any(is_plainly_rtt) => {
            Ok(Some(roles))
        }
        [from, to, _] if from > 0 && to > 0 => Err(uncertain(
            header,
            "the headings do not say which one column has the round trips, and which the hosts",
        )),
        _ if has_two_names
            && header.fields.len() == first[0].fields.len()
            && first.iter().all(|it| is_name(it.field(1))) =>
        {
            Err(uncertain(
                header,
                "looks like a list of pairs, but the headings do not say which column is which",
            ))
        }
        _ => Ok(None),
    }
}

fn is_header(row: &Row<'_>) -> bool {
    row.fields.iter().filter_map(|it| LatencyRole::of(it)).count() >= 2
}

/// The rows above the data, and the data.
fn divide<'a>(rows: Rows<'a>) -> (Vec<Row<'a>>, Rows<'a>) {
    let is_value = |field: &str| is_entry(field) && !is_missing(field);
    let above = rows.clone().take(MOST_ROWS_ABOVE_A_HEADER);
    let mut titles = above.take_while(|row| rows.is_title(row, is_value)).collect_vec();
    // Below a header, a pair whose time is missing has no number either.
    let header = titles.iter().rposition(|row| !rows.is_prose(row) && is_header(row));
    titles.truncate(header.map_or(usize::MAX, |it| it + 1));
    let body = rows.skipping(titles.len());
    (titles, body)
}

/// The pairs, if that is what the rows are.
pub(super) fn read<'a>(
    rows: Rows<'a>,
    given: Option<&Columns<LatencyRole>>,
    entries: &mut Entries<'a>,
) -> Result<Option<Measured>, InputError> {
    let (mut titles, mut body) = divide(rows.clone());
    let Some(first) = body.clone().next() else { return Ok(None) };
    let header = titles.pop_if(|last| {
        !rows.is_prose(last)
            && last.fields.len() >= first.fields.len().max(3)
            && first.reaches(last.fields.len() - 1)
    });
    let is_header = |row: &Row<'_>| is_header(row) || given.is_some_and(|it| it.are_headed_in(row));
    let comment = || {
        rows.leading_comments().pop().filter(|it| it.fields.len() == first.width && is_header(it))
    };
    let header = header.or_else(comment);
    let top = header.as_ref().unwrap_or(&first);
    let roles = match given {
        Some(columns) => columns.find(top, OPTION)?,
        None => match evident_roles(header.as_ref(), &body)? {
            Some(roles) => roles,
            None => return Ok(None),
        },
    };
    let column = |role| roles.iter().find(|it| it.0 == role).map(|it| it.1);
    let (from, to, time, trips) =
        match [LatencyRole::From, LatencyRole::To, LatencyRole::Rtt, LatencyRole::OneWay]
            .map(column)
        {
            [Some(from), Some(to), Some(time), None] => (from, to, time, 1.0),
            [Some(from), Some(to), None, Some(time)] => (from, to, time, 2.0),
            _ => {
                return Err(InputError::new(
                    OPTION,
                    "needs the roles from, to and either rtt or one-way",
                ));
            }
        };
    let headed =
        header.iter().flat_map(|it| words(it.field(time))).filter_map(|it| Unit::named(&it));
    let unit = headed
        .filter(|unit| unit.in_seconds(1.0) <= 1.0)
        .chain(titles.iter().filter_map(unit_in_title))
        .next();
    header
        .iter()
        .filter(|it| it.separator == first.separator)
        .for_each(|header| body.expect(header));
    entries.begin(body.clone(), unit, Some(vec![time]));
    if !entries.has_unit() {
        check_no_units_column(header.as_ref(), "--latency-unit")?;
    }
    let (mut samples, width) = (Samples::default(), top.fields.len().max(time + 1));
    for row in body.filter(|row| header.as_ref().is_none_or(|it| it.fields != row.fields)) {
        if row.fields.len() > width || !row.reaches(time) {
            return Err(row.error(format!(
                "has {} fields, and the rows above have {width}",
                row.fields.len()
            )));
        }
        let pair = (samples.host(&row, from)?, samples.host(&row, to)?);
        samples.seconds.push((pair, trips * entries.read(&row, time)?));
    }
    let name = |column| label(header.as_ref(), column);
    Ok(Some(Measured {
        columns: roles
            .iter()
            .map(|&(role, column)| (role.name().to_owned(), name(column)))
            .collect(),
        ignored: (0..width).filter(|it| ![from, to, time].contains(it)).map(name).collect(),
        ..samples.into_matrix("pairs")
    }))
}

/// Reads an object that has, for each host, an object with its round trips to some others.
pub(super) fn read_keyed<'a>(
    rows: Rows<'a>,
    entries: &mut Entries<'a>,
) -> Result<Measured, InputError> {
    let titles = rows.clone().take_while(|row| rows.is_prose(row)).collect_vec();
    let mut body = rows.skipping(titles.len());
    let (header, mut samples) = (body.next(), Samples::default());
    entries.begin(body.clone(), titles.iter().find_map(unit_in_title), None);
    // The hosts are numbered in the order of the rows, as those of a matrix are.
    let froms: Vec<_> = body.clone().map(|row| samples.host(&row, 0)).try_collect()?;
    let tos = header.iter().flat_map(|row| (1..row.fields.len()).map(move |column| (row, column)));
    let tos: Vec<_> = tos.map(|(row, column)| samples.host(row, column)).try_collect()?;
    if froms.len() + tos.len() > 2 && tos.iter().all(|&to| to >= froms.len()) {
        let found = header.as_ref().map(listed).unwrap_or_default();
        return Err(body.error(format!("has none of its hosts among the keys within them, which give the columns {found}; expected the like of {{\"a\": {{\"b\": 20}}, \"b\": {{\"a\": 21}}}}, or a list of objects with `from`, `to` and `rtt`")));
    }
    for (row, from) in body.zip(froms) {
        for (column, &to) in (1..).zip(&tos) {
            samples.seconds.push(((from, to), entries.read(&row, column)?));
        }
    }
    Ok(samples.into_matrix("matrix"))
}
