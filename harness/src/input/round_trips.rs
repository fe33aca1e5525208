//! Latency matrices: the round-trip time between each pair of hosts.

use std::path::Path;
use std::time::Duration;

use itertools::Itertools;

use super::text::{MIB, data_rows, read_text};
use crate::InputError;

/// A median outside this range of milliseconds suggests another unit.
const USUAL_MEDIAN_MS: std::ops::RangeInclusive<f64> = 1.0..=5_000.0;
const LONGEST_SECONDS: f64 = 3_600.0;

/// The unit of a matrix's entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Unit {
    /// Seconds.
    S,
    /// Milliseconds.
    Ms,
    /// Microseconds.
    Us,
}

/// Round-trip times between hosts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RoundTrips {
    rows: Vec<Vec<Duration>>,
}

impl RoundTrips {
    /// Reads a square matrix, in milliseconds unless `unit` says otherwise. An entry of 0 or less
    /// is missing: the opposite direction stands in for it or, failing that, the median.
    pub fn read(path: &Path, unit: Option<Unit>) -> Result<Self, InputError> {
        Self::parse(&path.display().to_string(), &read_text(path, 256 * MIB)?, unit)
    }

    /// Parses the text of such a file. `place` names it in errors.
    pub fn parse(place: &str, text: &str, unit: Option<Unit>) -> Result<Self, InputError> {
        let per_second = match unit.unwrap_or(Unit::Ms) {
            Unit::S => 1.0,
            Unit::Ms => 1e3,
            Unit::Us => 1e6,
        };
        let hosts = data_rows(place, text).count();
        let mut matrix: Vec<Vec<f64>> = Vec::new();
        for row in data_rows(place, text) {
            let entries: Vec<_> =
                (0..row.fields.len()).map(|field| row.number(field)).try_collect()?;
            if entries.len() != hosts {
                return Err(row.error(format!(
                    "has {} entries, but the matrix has {hosts} rows and must be square",
                    entries.len()
                )));
            }
            if let Some(entry) = entries.iter().find(|&entry| entry / per_second > LONGEST_SECONDS)
            {
                return Err(row.error(format!("has a round trip of {entry}, which is over an hour; name the unit with --latency-unit")));
            }
            matrix.push(entries);
        }
        let pairs = (0..hosts).cartesian_product(0..hosts).filter(|(from, to)| from != to);
        let known = pairs
            .map(|(from, to)| matrix[from][to])
            .filter(|&entry| entry > 0.0)
            .sorted_by(f64::total_cmp)
            .collect_vec();
        let Some(&median) = known.get(known.len() / 2) else {
            return Err(InputError::on_line(
                place,
                1,
                "has no round-trip time between two hosts; expected a square matrix",
            ));
        };
        if unit.is_none() && !USUAL_MEDIAN_MS.contains(&median) {
            let cause = format!(
                "the median is {median}, which is unlikely in milliseconds; name the unit with --latency-unit s, ms or us"
            );
            return Err(InputError::on_line(place, 1, cause));
        }
        let entry = |from: usize, to: usize| {
            let measured =
                [matrix[from][to], matrix[to][from]].into_iter().find(|&entry| entry > 0.0);
            Duration::from_secs_f64(
                measured.unwrap_or(if from == to { 0.0 } else { median }) / per_second,
            )
        };
        Ok(Self {
            rows: (0..hosts).map(|from| (0..hosts).map(|to| entry(from, to)).collect()).collect(),
        })
    }

    /// How many hosts were measured.
    pub fn hosts(&self) -> usize {
        self.rows.len()
    }

    /// The round trip between two hosts. Numbers past the last host wrap around.
    pub fn between(&self, from: usize, to: usize) -> Duration {
        self.rows[from % self.rows.len()][to % self.rows.len()]
    }
}
