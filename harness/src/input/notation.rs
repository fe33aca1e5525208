//! What a table of numbers may leave open, and its reader can be told.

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

    /// The unit in a title such as `RTT (ms)` or `rtt_ms`. In capitals, `US` is a place.
    pub(super) fn bracketed_in(title: &str) -> Option<Self> {
        let words =
            title.split(['(', '[', '_']).skip(1).filter_map(|rest| rest.split([')', ']']).next());
        words.filter(|word| *word != "US").find_map(|word| Self::named(&word.to_lowercase()))
    }

    /// The unit that `word`, in lower case, stands for.
    pub(super) fn named(word: &str) -> Option<Self> {
        Some(match word {
            "d" | "day" | "days" => Self::D,
            "h" | "hr" | "hrs" | "hour" | "hours" => Self::H,
            "min" | "mins" | "minute" | "minutes" => Self::Min,
            "s" | "sec" | "secs" | "seconds" => Self::S,
            "ms" | "msec" | "millis" | "milliseconds" => Self::Ms,
            "us" | "µs" | "μs" | "usec" | "micros" | "microseconds" => Self::Us,
            "ns" | "nanos" | "nanoseconds" => Self::Ns,
            _ => return None,
        })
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
