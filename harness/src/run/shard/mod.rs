//! Work that is split over machines, or over several attempts.
//!
//! A command's work falls into *pieces*: a layout's search, a stretch of seeds, a run of a study.
//! Each is a pure function of the command and the build, and is entered in a [`Journal`]. A shard
//! does some of the pieces and draws no conclusion. A merge is the same command again, with every
//! piece already in the journal; so is a command that resumes, with some.

mod file;
mod journal;

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

pub(crate) use self::file::{Build, ShardFile, digest};
pub(crate) use self::journal::{Journal, Part};

const MOST_SHARDS: usize = 100_000;

/// Share K of N, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct Shard {
    number: usize,
    of: usize,
}

impl Shard {
    pub(crate) const WHOLE: Self = Self { number: 1, of: 1 };

    /// This one and the others of its number.
    pub(crate) fn siblings(self) -> impl Iterator<Item = Self> {
        (1..=self.of).map(move |number| Self { number, ..self })
    }

    pub(crate) fn count(self) -> usize {
        self.of
    }

    /// Pieces are dealt out in turn.
    fn is_dealt(self, piece: usize) -> bool {
        piece % self.of == self.number - 1
    }

    /// Its stretch of `seeds`. Each `turn` moves the stretches on by one, so that scenarios with
    /// fewer seeds than there are shards do not all fall to the same.
    fn stretch(self, seeds: &Range<u64>, turn: usize) -> Range<u64> {
        let place = (self.number - 1 + self.of - turn % self.of) % self.of;
        let length = u128::from(seeds.end - seeds.start);
        let edge =
            |place: usize| seeds.start + (length * place as u128).div_ceil(self.of as u128) as u64;
        edge(place)..edge(place + 1)
    }

    pub(crate) fn file_suffix(self) -> String {
        format!("shard-{}-of-{}", self.number, self.of)
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parts = text.split_once('/').and_then(|(k, n)| k.parse().ok().zip(n.parse().ok()));
        let shard = parts.map(|(number, of)| Self { number, of });
        shard.filter(|it| (1..=it.of).contains(&it.number) && it.of <= MOST_SHARDS).ok_or_else(
            || format!("expected K/N, such as 2/8, with K from 1 to N and N at most {MOST_SHARDS}"),
        )
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.of)
    }
}

impl TryFrom<String> for Shard {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Shard> for String {
    fn from(shard: Shard) -> Self {
        shard.to_string()
    }
}
