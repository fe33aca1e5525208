//! Latency files: the round-trip time between each pair of hosts.

mod entries;
mod matrix;
mod pairs;

use std::path::Path;
use std::time::Duration;

use derive_where::derive_where;
use itertools::{Itertools, iproduct};

use self::entries::Entries;
pub use self::pairs::LatencyRole;
use super::reading::percent;
use super::table::{Table, words};
use super::{Columns, Content, MIB, Notation, Reading, read_text};
use crate::InputError;

const MOST_HOSTS: usize = 5_000;
/// A median outside this range of milliseconds suggests another unit.
const USUAL_MEDIAN_MS: std::ops::RangeInclusive<f64> = 1.0..=5_000.0;
/// If more of the pairs than this were never measured, the median says more than the file does.
const MOST_USUALLY_MISSING: f64 = 0.25;

/// Round-trip times between hosts. Two that say the same are equal, however they were written.
#[derive(Clone)]
#[derive_where(Debug, PartialEq, Eq, Hash)]
pub struct RoundTrips {
    hosts: usize,
    /// Row after row.
    nanoseconds: Vec<u64>,
    #[derive_where(skip)]
    shortest: Duration,
    #[derive_where(skip)]
    reading: Box<Reading>,
}

/// What a file says, in either form.
struct Measured {
    hosts: usize,
    /// Row after row. An entry of 0 or less is missing.
    seconds: Vec<f64>,
    form: &'static str,
    columns: Vec<(String, String)>,
    ignored: Vec<String>,
}

fn median(values: &mut [f64]) -> Option<f64> {
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

impl Measured {
    fn get(&self, from: usize, to: usize) -> Option<f64> {
        Some(self.seconds[from * self.hosts + to]).filter(|it| *it > 0.0)
    }

    fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        iproduct!(0..self.hosts, 0..self.hosts).filter(|(from, to)| from != to)
    }

    fn warnings(&self, median_seconds: f64) -> Vec<String> {
        let missing = self.pairs().filter(|&(a, b)| self.get(a, b).or(self.get(b, a)).is_none());
        let missing = missing.count() as f64 / (self.hosts * (self.hosts - 1)) as f64;
        let mut own = (0..self.hosts).map(|it| self.get(it, it).unwrap_or(0.0)).collect_vec();
        let warnings = [
            (missing > MOST_USUALLY_MISSING).then(|| {
                format!("{} of the pairs of hosts have no round trip, and get the median", percent(missing))
            }),
            (median(&mut own) >= Some(median_seconds)).then(|| {
                "most hosts are no nearer to themselves than to others; are the rows and the columns the same hosts, in the same order?".to_owned()
            }),
            (1e3 * median_seconds > *USUAL_MEDIAN_MS.end()).then(|| {
                "the median round trip is over 5 seconds; if its unit is another, name it with --latency-unit".to_owned()
            }),
        ];
        warnings.into_iter().flatten().collect()
    }
}

impl RoundTrips {
    /// Reads a square matrix or a list of pairs, by default in milliseconds. An entry that is empty,
    /// `NA`, or 0 or less is missing: the opposite direction stands in for it or, failing that, the
    /// median.
    pub fn read(path: &Path, notation: Notation) -> Result<Self, InputError> {
        Self::read_as(path, notation, None)
    }

    /// Reads a file that, if `columns` are given, is a list of pairs with those columns.
    pub fn read_as(
        path: &Path,
        notation: Notation,
        columns: Option<&Columns<LatencyRole>>,
    ) -> Result<Self, InputError> {
        Self::parse_as(&path.display().to_string(), &read_text(path, 256 * MIB)?, notation, columns)
    }

    /// Parses the text of a file. `place` names it in errors.
    pub fn parse(place: &str, text: &str, notation: Notation) -> Result<Self, InputError> {
        Self::parse_as(place, text, notation, None)
    }

    /// Parses the text of a file that, if `columns` are given, is a list of pairs with those columns.
    pub fn parse_as(
        place: &str,
        text: &str,
        notation: Notation,
        columns: Option<&Columns<LatencyRole>>,
    ) -> Result<Self, InputError> {
        let table = Table::of(place, text)?;
        let rows = table.rows(place);
        let mut entries = Entries::new(rows.clone(), notation);
        let measured = match pairs::read(rows.clone(), columns, &mut entries)? {
            Some(measured) => measured,
            None if table.is_keyed() => pairs::read_keyed(rows.clone(), &mut entries)?,
            None => matrix::read(rows.clone(), &mut entries)?,
        };
        let mut known =
            measured.pairs().filter_map(|(from, to)| measured.get(from, to)).collect_vec();
        let median = median(&mut known).ok_or_else(|| {
            rows.error("has no round-trip time between two hosts; expected a square matrix, or rows of `from,to,rtt`")
        })?;
        drop(known);
        let median_ms = (1e12 * median).round() / 1e9;
        if entries.has_assumed_unit() && !USUAL_MEDIAN_MS.contains(&median_ms) {
            return Err(rows.error(format!(
                "the median is {median_ms}, which is unlikely in milliseconds; name the unit with --latency-unit s, ms or us"
            )));
        }
        let entry = |(from, to): (usize, usize)| {
            let entry = measured.get(from, to).or(measured.get(to, from));
            Duration::from_secs_f64(entry.unwrap_or(if from == to { 0.0 } else { median }))
                .as_nanos() as u64
        };
        let (hosts, mut warnings) = (measured.hosts, measured.warnings(median));
        let above = rows.leading_comments().into_iter().chain(rows.clone().take(3));
        if columns.is_none()
            && above
                .flat_map(|row| row.fields)
                .flat_map(words)
                .tuple_windows()
                .any(|(a, b)| a == "one" && b == "way")
        {
            warnings.push(
                "it speaks of delays one way, but its times are taken for round trips".to_owned(),
            );
        }
        let nanoseconds: Vec<_> = iproduct!(0..hosts, 0..hosts).map(entry).collect();
        let shortest = nanoseconds.iter().copied().filter(|&it| it > 0).min().unwrap_or_default();
        let Measured { form, columns, ignored, .. } = measured;
        let (unit, content) = (entries.seen.describe(), Content::Latency { hosts, median_ms });
        let reading = Box::new(Reading { form, columns, ignored, unit, content, warnings });
        Ok(Self { hosts, nanoseconds, shortest: Duration::from_nanos(shortest), reading })
    }

    /// How its file was read.
    pub fn reading(&self) -> &Reading {
        &self.reading
    }

    /// The shortest round trip that was measured.
    pub fn shortest(&self) -> Duration {
        self.shortest
    }

    /// How many hosts were measured.
    pub fn hosts(&self) -> usize {
        self.hosts
    }

    /// The round trip between two hosts. Numbers past the last host wrap around.
    pub fn between(&self, from: usize, to: usize) -> Duration {
        Duration::from_nanos(self.nanoseconds[from % self.hosts * self.hosts + to % self.hosts])
    }
}
