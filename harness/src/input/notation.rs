//! What a table of numbers may leave open, and its reader can be told.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

/// A unit of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Unit {
    /// Days.
    D,
    /// Hours.
    H,
    /// Minutes.
    Min,
    /// Seconds.
    S,
    /// Milliseconds.
    Ms,
    /// Microseconds.
    Us,
    /// Nanoseconds.
    Ns,
}

impl Unit {
    pub(super) fn in_seconds(self, count: f64) -> f64 {
        match self {
            Self::D => count * 86_400.0,
            Self::H => count * 3_600.0,
            Self::Min => count * 60.0,
            Self::S => count,
            Self::Ms => count / 1e3,
            Self::Us => count / 1e6,
            Self::Ns => count / 1e9,
        }
    }

    /// The unit in a title such as `RTT (ms)`, `rtt_ms` or `Times in hours`. In capitals, `US` is a
    /// place.
    pub(super) fn in_title(title: &str) -> Option<Self> {
        let bracketed =
            title.split(['(', '[', '_']).skip(1).filter_map(|rest| rest.split([')', ']']).next());
        let words =
            title.split(|letter: char| !letter.is_alphanumeric()).filter(|it| !it.is_empty());
        let is_lead = |word: &str| ["in", "unit", "units"].contains(&&*word.to_lowercase());
        let led = words.clone().tuple_windows().filter(|(lead, _)| is_lead(lead)).map(|it| it.1);
        // A title may well speak of 30 days, but these can only be the unit.
        let fine = words.filter(|word| {
            word.len() > 1
                && Self::named(&word.to_lowercase())
                    .is_some_and(|it| it.is_fraction() && *word != "us")
        });
        let all = bracketed.chain(led).chain(fine);
        all.filter(|word| *word != "US").find_map(|word| Self::named(&word.to_lowercase()))
    }

    /// Whether it is less than a second.
    fn is_fraction(self) -> bool {
        self.in_seconds(1.0) < 1.0
    }

    /// The unit that `word`, in lower case, stands for.
    pub(super) fn named(word: &str) -> Option<Self> {
        Some(match word {
            "d" | "day" | "days" => Self::D,
            "h" | "hr" | "hrs" | "hour" | "hours" => Self::H,
            "min" | "mins" | "minute" | "minutes" => Self::Min,
            "s" | "sec" | "secs" | "second" | "seconds" => Self::S,
            "ms" | "msec" | "msecs" | "millis" | "millisecond" | "milliseconds" => Self::Ms,
            "us" | "µs" | "μs" | "usec" | "usecs" | "micros" | "microsecond" | "microseconds" => {
                Self::Us
            }
            "ns" | "nsec" | "nsecs" | "nanos" | "nanosecond" | "nanoseconds" => Self::Ns,
            _ => return None,
        })
    }

    /// Its name in a sentence.
    pub(super) fn plural(self) -> &'static str {
        match self {
            Self::D => "days",
            Self::H => "hours",
            Self::Min => "minutes",
            Self::S => "seconds",
            Self::Ms => "milliseconds",
            Self::Us => "microseconds",
            Self::Ns => "nanoseconds",
        }
    }
}

/// What marks the decimals. The other of the two may then mark thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// The order of a date's parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DateOrder {
    /// Day, month, year.
    Dmy,
    /// Month, day, year.
    Mdy,
    /// Year, month, day.
    Ymd,
}

/// How a churn or latency file is written. What is `None` is taken from the file, which is refused
/// if it could be read in two ways.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Notation {
    /// The unit of its numbers.
    pub unit: Option<Unit>,
    /// What marks their decimals.
    pub decimal: Option<Decimal>,
    /// How its dates are written.
    pub date_order: Option<DateOrder>,
}
