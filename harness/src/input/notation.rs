//! What a table of numbers may leave open, and its reader can be told.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::table::words;

/// A title with one of these is about the file's times, and so is a unit in it.
const TIMES: [&str; 17] = [
    "time",
    "times",
    "timestamps",
    "unit",
    "units",
    "uptime",
    "start",
    "sessions",
    "rtt",
    "rtts",
    "latency",
    "latencies",
    "trip",
    "trips",
    "ping",
    "delay",
    "delays",
];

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

    /// The unit in a title such as `LAN (us)`, `rtt_ms` or `Times in hours`, but not in `host(s)`,
    /// `east_us` or `probe interval (min): 5`. In capitals, `US` is a place.
    pub(super) fn in_title(title: &str) -> Option<Self> {
        let named = |word: &str| Self::named(&word.to_lowercase()).filter(|_| word != "US");
        let is_about_times = words(title).iter().any(|word| TIMES.contains(&&**word));
        let brackets = title.match_indices(['(', '[']).filter_map(|(at, _)| {
            let (inner, after) = title[at + 1..].split_once([')', ']'])?;
            let last = words(&title[..at]).pop().unwrap_or_default();
            let is_plural = inner == "s"
                && title[..at].ends_with(char::is_alphabetic)
                && !TIMES.contains(&&*last);
            (!is_plural && (is_about_times || !after.contains(char::is_alphanumeric)))
                .then_some(inner)
        });
        let spaced = title.split(|it: char| it.is_whitespace() || ",.:;=()[]".contains(it));
        let spaced = spaced.filter(|it| is_about_times && !it.is_empty());
        let is_lead = |word: &str| ["in", "unit", "units"].contains(&&*word.to_lowercase());
        let led = spaced.clone().tuple_windows().filter(|(lead, _)| is_lead(lead)).map(|it| it.1);
        let suffixes = spaced.clone().filter_map(|word| {
            let (stem, suffix) = word.rsplit_once('_')?;
            words(stem).iter().any(|it| TIMES.contains(&&**it)).then_some(suffix)
        });
        // A title may well speak of 30 days, but hardly of milliseconds unless they are its unit.
        let is_fine =
            |word: &str| word != "us" && named(word).is_some_and(|it| it.in_seconds(1.0) < 1.0);
        let uncounted = spaced
            .tuple_windows()
            .filter(|(before, word)| is_fine(word) && before.parse::<f64>().is_err());
        brackets.chain(led).chain(suffixes).chain(uncounted.map(|it| it.1)).find_map(named)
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
