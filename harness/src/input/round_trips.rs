//! Latency matrices: the round-trip time between each pair of hosts.

use std::path::Path;
use std::time::Duration;

use itertools::{Itertools, iproduct};

use super::grid::Grid;
use super::rows::Rows;
use super::{MIB, Notation, Unit, read_text};
use crate::InputError;

/// A median outside this range of milliseconds suggests another unit.
const USUAL_MEDIAN_MS: std::ops::RangeInclusive<f64> = 1.0..=5_000.0;
const LONGEST_SECONDS: f64 = 3_600.0;

/// Round-trip times between hosts.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct RoundTrips {
    hosts: usize,
    /// Row after row.
    nanoseconds: Vec<u64>,
}

impl RoundTrips {
    /// Reads a square matrix, by default in milliseconds. An entry that is empty, `NA`, or 0 or less
    /// is missing: the opposite direction stands in for it or, failing that, the median.
    pub fn read(path: &Path, notation: Notation) -> Result<Self, InputError> {
        Self::parse(&path.display().to_string(), &read_text(path, 256 * MIB)?, notation)
    }

    /// Parses the text of such a file. `place` names it in errors.
    pub fn parse(place: &str, text: &str, notation: Notation) -> Result<Self, InputError> {
        let grid = Grid::of(Rows::new(place, text))?;
        let (hosts, named) = (grid.size, notation.unit.or(grid.unit));
        let (unit, mut entries) = (named.unwrap_or(Unit::Ms), Vec::new());
        for row in grid.rows(notation.decimal) {
            let (row, cells) = row?;
            if let Some(entry) =
                cells.iter().flatten().find(|it| unit.in_seconds(**it) > LONGEST_SECONDS)
            {
                return Err(row.error(format!("has a round trip of {entry}, which is over an hour; name the unit with --latency-unit")));
            }
            entries.extend(cells.into_iter().map(Option::unwrap_or_default));
        }
        let measured =
            |from: usize, to: usize| Some(entries[from * hosts + to]).filter(|it| *it > 0.0);
        let pairs = || iproduct!(0..hosts, 0..hosts);
        let mut known = pairs()
            .filter(|(from, to)| from != to)
            .filter_map(|(from, to)| measured(from, to))
            .collect_vec();
        if known.is_empty() {
            return Err(grid
                .body
                .error("has no round-trip time between two hosts; expected a square matrix"));
        }
        let middle = known.len() / 2;
        let median = *known.select_nth_unstable_by(middle, f64::total_cmp).1;
        drop(known);
        if named.is_none() && !USUAL_MEDIAN_MS.contains(&median) {
            return Err(grid.body.error(format!(
                "the median is {median}, which is unlikely in milliseconds; name the unit with --latency-unit s, ms or us"
            )));
        }
        let entry = |(from, to): (usize, usize)| {
            let entry = measured(from, to).or(measured(to, from));
            let seconds = unit.in_seconds(entry.unwrap_or(if from == to { 0.0 } else { median }));
            Duration::from_secs_f64(seconds).as_nanos() as u64
        };
        Ok(Self { hosts, nanoseconds: pairs().map(entry).collect() })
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
